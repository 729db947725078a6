"""Raw pointers into arrays, for the inner loops of kernels."""

from collections.abc import Callable
from typing import Any, Protocol, SupportsIndex, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


class Pointer(Protocol):
    """The address of numbers of one type, indexed from there without a check."""

    def __getitem__(self, index: SupportsIndex, /) -> Any: ...

    def __setitem__(self, index: SupportsIndex, value: Any, /) -> None: ...


@intrinsic
def _pointer_into(context: Any, source: Any, offset: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(source, types.Array):
            start = target.make_array(source)(target, builder, start).data
        return builder.gep(start, [values[1]])

    if isinstance(source, types.CPointer) or source.layout == "C":
        return types.CPointer(source.dtype)(source, types.intp), generate
    return None


at = cast(Callable[[Pointer, int], Pointer], _pointer_into)
"""In a kernel, `at(array, i)[j]` is `array.ravel()[i + j]`; `array` may be such a pointer too.

A slice checks for negative indices at each access, which keeps short loops from being vectorised.
"""


@intrinsic
def _prefetch(context: Any, pointer: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> None:
        number, address, name = ir.IntType(32), ir.IntType(8).as_pointer(), "llvm.prefetch.p0"
        kind = ir.FunctionType(ir.VoidType(), [address, number, number, number])
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        builder.call(function, [builder.bitcast(values[0], address), *map(number, (0, 3, 1))])

    return types.void(pointer), generate


prefetch = cast(Callable[[Pointer], None], _prefetch)
"""Ask for a line of memory ahead of its use. The address may lie outside any array.

A processor foresees plain loads in rising order, but not masked ones, nor the rows of a sweep.
"""
