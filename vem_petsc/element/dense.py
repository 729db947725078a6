"""Small dense matrices, stored by rows behind pointers. At these sizes BLAS calls cost more."""

import math

from vem_petsc.compiled import Pointer, at, subroutine, summing


@subroutine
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
def add_rows(out: Pointer, factors: Pointer, step: int, rows: Pointer, count: int, n: int) -> None:
    """out += Σ_p factors[p step] rows[p, :], for `rows` of shape (count, n)."""
    for p in range(0, count, 4):
        f0 = factors[p * step]
        f1 = factors[(p + 1) * step] if p + 1 < count else 0.0
        f2 = factors[(p + 2) * step] if p + 2 < count else 0.0
        f3 = factors[(p + 3) * step] if p + 3 < count else 0.0
        if f0 == 0.0 and f1 == 0.0 and f2 == 0.0 and f3 == 0.0:
            continue
        r0, r1 = at(rows, p * n), at(rows, min(p + 1, count - 1) * n)
        r2, r3 = at(rows, min(p + 2, count - 1) * n), at(rows, min(p + 3, count - 1) * n)
        for j in range(n):
            out[j] += f0 * r0[j] + f1 * r1[j] + f2 * r2[j] + f3 * r3[j]


@subroutine
def factorize(a: Pointer, size: int) -> None:
    """Overwrite the lower triangle of `a` with L, where L Lᵀ = a. NaN if `a` is not definite."""
    for i in range(size):
        for j in range(i + 1):
            rest = a[i * size + j]
            for p in range(j):
                rest -= a[i * size + p] * a[j * size + p]
            a[i * size + j] = math.sqrt(rest) if i == j else rest / a[j * size + j]


@subroutine
def solve(factor: Pointer, width: int, rows: Pointer, size: int, n: int) -> None:
    """rows ← (L Lᵀ)⁻¹ rows, where L is the leading size × size block of a factor `width` wide."""
    for i in range(size):
        scale(at(rows, i * n), -1.0, n)
        add_rows(at(rows, i * n), at(factor, i * width), 1, rows, i, n)
        scale(at(rows, i * n), -1.0 / factor[i * width + i], n)
    for i in range(size - 1, -1, -1):
        scale(at(rows, i * n), -1.0, n)
        below = at(factor, (i + 1) * width + i)
        add_rows(at(rows, i * n), below, width, at(rows, (i + 1) * n), size - 1 - i, n)
        scale(at(rows, i * n), -1.0 / factor[i * width + i], n)


@subroutine
def scale(values: Pointer, factor: float, n: int) -> None:
    for i in range(n):
        values[i] *= factor
