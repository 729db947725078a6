"""Small dense matrices, stored by rows behind pointers. At these sizes BLAS calls cost more."""

import math

from vem_petsc.compiled import Pointer, at, inlined, subroutine, summing
from vem_petsc.compiled.lanes import WIDTH, Lanes, from_lane, load, plus_times, repeat, store


@summing
def clear(values: Pointer, n: int) -> None:
    for i in range(n):
        values[i] = 0.0


@summing
def inner(a: Pointer, b: Pointer, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@summing
def add(out: Pointer, factor: float, values: Pointer, n: int) -> None:
    """out += factor values"""
    for i in range(n):
        out[i] += factor * values[i]


@summing
def scale(values: Pointer, factor: float, n: int) -> None:
    for i in range(n):
        values[i] *= factor


@inlined
def _update(row: Pointer, column: int, n: int, own: float, share: float, sums: Lanes) -> None:
    """row ← own row + share sums, from this column. At the end the lanes were moved back."""
    start = min(column, n - WIDTH)
    old = load(row, start)
    new = plus_times(plus_times(repeat(0.0), own, old), share, sums)
    store(row, start, from_lane(column - start, old, new))


@summing
def combine(
    out: Pointer,
    own: float,
    share: float,
    factors: Pointer,
    step: int,
    rows: Pointer,
    count: int,
    n: int,
) -> None:
    """out ← own out + share Σ_p factors[p step] rows[p, :], for `rows` of shape (count, n)."""
    if n < WIDTH:
        for j in range(n):
            total = 0.0
            for p in range(count):
                total += factors[p * step] * rows[p * n + j]
            out[j] = own * out[j] + share * total
        return
    for j in range(0, n, 2 * WIDTH):
        left, right = min(j, n - WIDTH), min(j + WIDTH, n - WIDTH)
        first = second = repeat(0.0)
        for p in range(count):
            first = plus_times(first, factors[p * step], load(rows, p * n + left))
            second = plus_times(second, factors[p * step], load(rows, p * n + right))
        _update(out, j, n, own, share, first)
        if j + WIDTH < n:
            _update(out, j + WIDTH, n, own, share, second)


@inlined
def add_rows(out: Pointer, factors: Pointer, step: int, rows: Pointer, count: int, n: int) -> None:
    """out += Σ_p factors[p step] rows[p, :]"""
    combine(out, 1.0, 1.0, factors, step, rows, count, n)


@summing
def multiply(
    out: Pointer, a: Pointer, steps: tuple[int, int], b: Pointer, shape: tuple[int, int, int]
) -> None:
    """out += a b, where a[i, p] is at i steps[0] + p steps[1]; `shape` is (rows, inner, columns).

    Four rows by eight columns of the product stay in registers.
    """
    rows, count, n = shape
    whole = rows - rows % 4 if n >= WIDTH else 0
    for i in range(0, whole, 4):
        for j in range(0, n, 2 * WIDTH):
            left, right = min(j, n - WIDTH), min(j + WIDTH, n - WIDTH)
            l0 = l1 = l2 = l3 = r0 = r1 = r2 = r3 = repeat(0.0)
            for p in range(count):
                column, x, y = (
                    at(a, i * steps[0] + p * steps[1]),
                    load(b, p * n + left),
                    load(b, p * n + right),
                )
                a0, a1, a2, a3 = (
                    column[0],
                    column[steps[0]],
                    column[2 * steps[0]],
                    column[3 * steps[0]],
                )
                l0, r0 = plus_times(l0, a0, x), plus_times(r0, a0, y)
                l1, r1 = plus_times(l1, a1, x), plus_times(r1, a1, y)
                l2, r2 = plus_times(l2, a2, x), plus_times(r2, a2, y)
                l3, r3 = plus_times(l3, a3, x), plus_times(r3, a3, y)
            _add_to_four_rows(at(out, i * n), j, n, l0, l1, l2, l3)
            if j + WIDTH < n:
                _add_to_four_rows(at(out, i * n), j + WIDTH, n, r0, r1, r2, r3)
    for i in range(whole, rows):
        add_rows(at(out, i * n), at(a, i * steps[0]), steps[1], b, count, n)


@inlined
def _add_to_four_rows(
    out: Pointer, column: int, n: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes
) -> None:
    _update(out, column, n, 1.0, 1.0, a)
    _update(at(out, n), column, n, 1.0, 1.0, b)
    _update(at(out, 2 * n), column, n, 1.0, 1.0, c)
    _update(at(out, 3 * n), column, n, 1.0, 1.0, d)


@summing
def factorize(a: Pointer, size: int, columns: int) -> None:
    """Overwrite the first columns of `a` with those of L, where L Lᵀ = a. NaN if there is none."""
    for j in range(columns):
        pivot = 0.0
        for i in range(j, size):
            rest = a[i * size + j]
            for p in range(j):
                rest -= a[i * size + p] * a[j * size + p]
            if i == j:
                pivot = 1 / math.sqrt(rest)
            a[i * size + j] = rest * pivot


@subroutine
def solve(factor: Pointer, width: int, rows: Pointer, size: int, n: int) -> None:
    """rows ← (L Lᵀ)⁻¹ rows, where L is the leading size × size block of a factor `width` wide."""
    for i in range(size):
        pivot = 1 / factor[i * width + i]
        combine(at(rows, i * n), pivot, -pivot, at(factor, i * width), 1, rows, i, n)
    for i in range(size - 1, -1, -1):
        pivot, below = 1 / factor[i * width + i], at(factor, (i + 1) * width + i)
        combine(
            at(rows, i * n), pivot, -pivot, below, width, at(rows, (i + 1) * n), size - 1 - i, n
        )
