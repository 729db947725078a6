"""Four numbers that a kernel works on at once.

The compiler's own vectorised loops check for overlap and finish one number at a time, which on rows
of ten or twenty costs more than the arithmetic. LLVM maps these to whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

WIDTH = 4

Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES, _POINTER = _LanesType(), types.CPointer(types.float64)


def _operation(signature: Any, build: Callable[..., Any]) -> Any:
    """An intrinsic of two arguments, or of three."""
    typed = signature, lambda target, builder, _, values: build(builder, *values)
    if len(signature.args) == 2:
        return intrinsic(lambda context, a, b: typed)
    return intrinsic(lambda context, a, b, c: typed)


def _address(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), _VECTOR.as_pointer())


def _repeat(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, WIDTH)
    first = builder.insert_element(vector(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _multiply_add(builder: Any, total: Any, a: Any, b: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
    return builder.call(function, [a, b, total])


def _from_lane(builder: Any, first: Any, before: Any, after: Any) -> Any:
    lanes = ir.VectorType(first.type, WIDTH)(list(range(WIDTH)))
    return builder.select(builder.icmp_signed(">=", lanes, _repeat(builder, first)), after, before)


def _store(builder: Any, pointer: Any, offset: Any, values: Any) -> None:
    builder.store(values, _address(builder, pointer, offset), align=8)


load = _operation(
    _LANES(_POINTER, types.intp),
    lambda builder, pointer, offset: builder.load(_address(builder, pointer, offset), align=8),
)
"""load(pointer, i) is pointer[i:i + 4]."""

store = _operation(types.void(_POINTER, types.intp, _LANES), _store)
"""store(pointer, i, lanes)"""

repeat: Any = intrinsic(
    lambda context, value: (
        _LANES(types.float64),
        lambda target, builder, _, values: _repeat(builder, values[0]),
    )
)
"""repeat(x) has x in every lane."""

plus_times = _operation(
    _LANES(_LANES, types.float64, _LANES),
    lambda builder, total, factor, values: _multiply_add(
        builder, total, _repeat(builder, factor), values
    ),
)
"""plus_times(total, x, lanes) is total + x lanes."""

from_lane = _operation(_LANES(types.intp, _LANES, _LANES), _from_lane)
"""from_lane(i, before, after) is `before` up to lane i, and `after` from there."""
