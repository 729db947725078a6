"""Small dense matrices, stored by rows behind pointers. At these sizes BLAS calls cost more."""

from vem_petsc.core.jit import Pointer, at, inlined, prefetch, summing
from vem_petsc.core.jit.lanes import WIDTH, Lanes, load, load_first, repeat, store, total

# This many rows of a product, `WIDTH` long, stay in registers.
_ROWS = 8

# So many rows of a factor, and their like of the other, stay in the first cache.
_INNER = 96

AHEAD = 512
"""A kernel asks for the entries that it will come to after so many more."""


@summing
def clear(values: Pointer, n: int) -> None:
    for i in range(n):
        values[i] = 0.0


@summing
def copy(out: Pointer, values: Pointer, n: int) -> None:
    for i in range(n):
        out[i] = values[i]


@summing
def inner(a: Pointer, b: Pointer, n: int) -> float:
    sums = repeat(0.0)
    for i in range(0, n, WIDTH):
        sums += load_first(at(a, i), n - i) * load_first(at(b, i), n - i)
    return total(sums)


@summing
def add(out: Pointer, factor: float, values: Pointer, n: int) -> None:
    """out += factor values"""
    for i in range(n):
        out[i] += factor * values[i]


@inlined
def times_vector(
    out: Pointer, factor: float, rows: Pointer, shape: tuple[int, int], x: Pointer
) -> None:
    """out = factor rows x, for `rows` in a stream. `x` is finite up to a multiple of `WIDTH`."""
    count, n = shape
    for a in range(count):
        sums = repeat(0.0)
        for j in range(0, n, WIDTH):
            prefetch(at(rows, a * n + j + AHEAD))
            sums += load_first(at(rows, a * n + j), n - j) * load(x, j)
        out[a] = factor * total(sums)


@inlined
def combined(factors: Pointer, rows: Pointer, shape: tuple[int, int], j: int) -> Lanes:
    """Σ_p factors[p] rows[p, j:j + WIDTH], where `rows` is part of a stream."""
    count, n = shape
    sums, later = repeat(0.0), at(rows, count * (n + j) + AHEAD)
    for p in range(count):
        prefetch(at(later, p * WIDTH))
        sums += factors[p] * load_first(at(rows, p * n + j), n - j)
    return sums


def slack(n: int) -> int:
    """How far `multiply` reads and writes beyond matrices with rows of this length."""
    return _ROWS * n + WIDTH


@summing
def multiply(
    out: Pointer,
    a: Pointer,
    steps: tuple[int, int],
    b: Pointer,
    shape: tuple[int, int, int],
    lower: bool,
) -> None:
    """out = a b, where a[i, p] is at i steps[0] + p steps[1]; `shape` is (rows, inner, columns).

    With `lower`, the blocks above the diagonal are left to `mirror`. All arrays need `slack`:
    blocks are always whole, and so ordered that what spills over the end of a row is overwritten.
    """
    (rows, count, n), (down, along) = shape, steps
    paired = (n + WIDTH - 1) // (2 * WIDTH) * 2 * WIDTH
    for i in range(paired if lower else 0, rows if paired < n else 0, _ROWS):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = repeat(0.0)
        for p in range(count):
            column, row = at(a, i * down + p * along), load(b, p * n + paired)
            s0, s1 = s0 + column[0] * row, s1 + column[down] * row
            s2, s3 = s2 + column[2 * down] * row, s3 + column[3 * down] * row
            s4, s5 = s4 + column[4 * down] * row, s5 + column[5 * down] * row
            s6, s7 = s6 + column[6 * down] * row, s7 + column[7 * down] * row
        _put(at(out, i * n + paired), n, 2 * n, (s0, s1, s2, s3, s4, s5, s6, s7))
    # Half as many rows, twice as long, take a third fewer loads.
    part = _INNER if n > 4 * WIDTH else max(count, 1)
    for j in range(paired - 2 * WIDTH, -1, -2 * WIDTH):
        for first in range(0, max(count, 1), part):
            for i in range(j if lower else 0, rows, _ROWS // 2):
                target = at(out, i * n + j)
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = repeat(0.0)
                if first:
                    s0, s1 = load(target, 0), load(target, WIDTH)
                    s2, s3 = load(target, n), load(target, n + WIDTH)
                    s4, s5 = load(target, 2 * n), load(target, 2 * n + WIDTH)
                    s6, s7 = load(target, 3 * n), load(target, 3 * n + WIDTH)
                for p in range(first, min(first + part, count)):
                    column = at(a, i * down + p * along)
                    row, more = load(b, p * n + j), load(b, p * n + j + WIDTH)
                    s0, s1 = s0 + column[0] * row, s1 + column[0] * more
                    s2, s3 = s2 + column[down] * row, s3 + column[down] * more
                    s4, s5 = s4 + column[2 * down] * row, s5 + column[2 * down] * more
                    s6, s7 = s6 + column[3 * down] * row, s7 + column[3 * down] * more
                _put(target, WIDTH, n, (s0, s1, s2, s3, s4, s5, s6, s7))


@inlined
def _put(out: Pointer, within: int, between: int, sums: tuple[Lanes, ...]) -> None:
    """In pairs, with these steps within and between them."""
    store(out, 0, sums[0])
    store(out, within, sums[1])
    store(out, between, sums[2])
    store(out, between + within, sums[3])
    store(out, 2 * between, sums[4])
    store(out, 2 * between + within, sums[5])
    store(out, 3 * between, sums[6])
    store(out, 3 * between + within, sums[7])


@summing
def mirror(matrix: Pointer, n: int) -> None:
    for i in range(n):
        for j in range((i // WIDTH + 1) * WIDTH, n):
            matrix[i * n + j] = matrix[j * n + i]
