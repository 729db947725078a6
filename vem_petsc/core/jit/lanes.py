"""Eight numbers that a kernel works on at once: a piece of a row, or one number of eight cells.

The compiler's own vectorised loops check for overlap and finish one number at a time, which on rows
of ten or twenty costs more than the arithmetic. LLVM maps these to whatever the processor has.
They take + - * / with each other and with numbers, and a number can stand wherever they do.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from vem_petsc.core.arrays import Array

WIDTH = 8

Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES, _POINTER = _LanesType(), types.CPointer(types.float64)


def new_lanes(count: int) -> Array:
    """Zeros for `lanes_at`, which needs them aligned."""
    space = np.zeros((count + 1) * WIDTH)
    start = -(space.ctypes.data // space.itemsize) % WIDTH
    return space[start : start + count * WIDTH]


def _repeat(builder: ir.IRBuilder, value: ir.Value) -> Any:
    vector = ir.VectorType(value.type, WIDTH)
    first = builder.insert_element(vector(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


@lower_cast(types.Number, _LanesType)
def _from_number(target: Any, builder: ir.IRBuilder, kind: Any, _: Any, value: ir.Value) -> Any:
    return _repeat(builder, target.cast(builder, value, kind, types.float64))


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def _typing(context: Any) -> Any:
        def typer(a: types.Type, b: types.Type) -> types.Type | None:
            fits = all(isinstance(kind, _LanesType | types.Number) for kind in (a, b))
            return _LANES if fits and _LANES in (a, b) else None

        return typer

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Number)
    @lower_builtin(operation, types.Number, _LanesType)
    def _lowering(target: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        a, b = (target.cast(builder, value, kind, _LANES) for value, kind in pairs)
        return getattr(builder, instruction)(a, b, flags=["contract"])


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _operation(signature: Any, build: Callable[..., Any]) -> Any:
    typed = signature, lambda target, builder, _, values: build(builder, *values)
    typers = (lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed)
    return intrinsic(typers[len(signature.args) - 1])


def _address(builder: ir.IRBuilder, pointer: ir.Value, offset: ir.Value) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), _VECTOR.as_pointer())


def _call(builder: ir.IRBuilder, name: str, *values: ir.Value) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * len(values)), f"llvm.{name}.v{WIDTH}f64"
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, values)


def _masked(builder: ir.IRBuilder, verb: str, result: ir.Type, *values: ir.Value) -> Any:
    name = f"llvm.masked.{verb}.v{WIDTH}f64.p0v{WIDTH}f64"
    kind = ir.FunctionType(result, [each.type for each in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, values)


def _below(builder: ir.IRBuilder, count: ir.Value) -> Any:
    lanes = ir.VectorType(count.type, WIDTH)(list(range(WIDTH)))
    return builder.icmp_signed("<", lanes, _repeat(builder, count))


def _load_first(builder: ir.IRBuilder, pointer: ir.Value, count: ir.Value) -> Any:
    address, mask = builder.bitcast(pointer, _VECTOR.as_pointer()), _below(builder, count)
    return _masked(builder, "load", _VECTOR, address, _INDEX(8), mask, _VECTOR(None))


def _store_first(builder: ir.IRBuilder, pointer: ir.Value, count: ir.Value, values: Any) -> None:
    address, mask = builder.bitcast(pointer, _VECTOR.as_pointer()), _below(builder, count)
    _masked(builder, "store", ir.VoidType(), values, address, _INDEX(8), mask)


def _total(builder: ir.IRBuilder, lanes: ir.Value) -> Any:
    for bit in range(1, WIDTH.bit_length()):
        partners = ir.VectorType(_INDEX, WIDTH)([i ^ (WIDTH >> bit) for i in range(WIDTH)])
        lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, partners))
    return builder.extract_element(lanes, _INDEX(0))


def _store(builder: ir.IRBuilder, pointer: ir.Value, offset: ir.Value, values: Any) -> None:
    builder.store(values, _address(builder, pointer, offset), align=8)


def _joined(builder: ir.IRBuilder, numbers: ir.Value) -> Any:
    lanes = _VECTOR(ir.Undefined)
    for i in range(WIDTH):
        lanes = builder.insert_element(lanes, builder.extract_value(numbers, i), _INDEX(i))
    return lanes


def _lanes_into(context: Any, array: types.Array, offset: types.Integer) -> Any:
    def generate(target: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        start = target.make_array(array)(target, builder, values[0]).data
        return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [values[1]])

    return types.CPointer(_LANES)(array, types.intp), generate


lanes_at: Any = intrinsic(_lanes_into)
"""For an array of `new_lanes`, lanes_at(array, i)[j] is its numbers from (i + j) WIDTH on."""

load = _operation(
    _LANES(_POINTER, types.intp),
    lambda builder, pointer, offset: builder.load(_address(builder, pointer, offset), align=8),
)
"""load(pointer, i) is pointer[i:i + WIDTH]."""

store = _operation(types.void(_POINTER, types.intp, _LANES), _store)
"""store(pointer, i, lanes)"""

repeat = _operation(_LANES(types.float64), _repeat)
"""repeat(x) has x in every lane."""

joined = _operation(_LANES(types.UniTuple(types.float64, WIDTH)), _joined)
"""joined(numbers) has one of a tuple in each lane."""

square_root = _operation(_LANES(_LANES), lambda builder, lanes: _call(builder, "sqrt", lanes))

load_first = _operation(_LANES(_POINTER, types.intp), _load_first)
"""load_first(pointer, n) is pointer[:WIDTH] with zeros from n on, where nothing is read."""

store_first = _operation(types.void(_POINTER, types.intp, _LANES), _store_first)
"""store_first(pointer, n, lanes) writes no more than n."""

total = _operation(types.float64(_LANES), _total)
"""The sum of the lanes."""
