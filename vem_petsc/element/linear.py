"""Linear finite elements on triangles and tetrahedra."""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.compiled import at, kernel
from vem_petsc.compiled.vectors import cross, dot, minus, row
from vem_petsc.element.dense import clear


class LinearElements(NamedTuple):
    gradients: Array
    """(dim, dim + 1, cells): each partial derivative of each barycentric coordinate."""
    measure: Array


def linear_elements(points: Array, corners: Array) -> LinearElements:
    """`corners` has each cell's dim + 1 vertices in turn."""
    dim = points.shape[1]
    count = len(corners) // (dim + 1)
    elements = LinearElements(np.empty((dim, dim + 1, count)), np.empty(count))
    _linear_elements(points, corners, elements)
    return elements


@kernel
def _linear_elements(points: Array, corners: Array, out: LinearElements) -> None:
    dim = points.shape[1]
    for cell in range(len(out.measure)):
        own = at(corners, cell * (dim + 1))
        origin = row(points, own[0])
        a, b = minus(row(points, own[1]), origin), minus(row(points, own[2]), origin)
        c = minus(row(points, own[3]), origin) if dim == 3 else (0.0, 0.0, 1.0)
        duals = cross(b, c), cross(c, a), cross(a, b)
        determinant = dot(a, duals[0])
        out.measure[cell] = abs(determinant) / (6 if dim == 3 else 2)
        for axis in range(dim):
            total = 0.0
            for i in range(dim):
                slope = out.gradients[axis, i + 1, cell] = duals[i][axis] / determinant
                total += slope
            out.gradients[axis, 0, cell] = -total


def gather(corners: Array, which: Array, values: Array, gradients: Array) -> tuple[Array, Array]:
    """A function's values at the corners, and its gradient, with a column for each cell."""
    dim = len(gradients)
    result = np.empty((2 * dim + 1, len(which)))
    _gather(corners, which, values, gradients, result)
    return result[: dim + 1], result[dim + 1 :]


@kernel
def _gather(corners: Array, which: Array, values: Array, gradients: Array, out: Array) -> None:
    dim, size, n = gradients.shape
    cells, source = at(which, 0), at(values, 0)
    for i in range(size):
        corner, target = at(corners, i), at(out, i * n)
        for c in range(n):
            target[c] = source[corner[cells[c] * size]]
    clear(at(out, size * n), dim * n)
    for axis in range(dim):
        for i in range(1, size):
            slopes, target = at(gradients, (axis * size + i) * n), at(out, (size + axis) * n)
            first, other = at(out, 0), at(out, i * n)
            for c in range(n):
                target[c] += slopes[c] * (other[c] - first[c])


@kernel
def expand(gradients: Array, rows: Array, out: Array) -> None:
    """out[c, i, j] = Σ_s gradients[s, i, c] rows[s, j, c]"""
    dim, size, n = gradients.shape
    width = rows.shape[1]
    for i in range(size):
        x, y, z = (
            at(gradients, i * n),
            at(gradients, (size + i) * n),
            at(gradients, (2 * size + i) * n),
        )
        for j in range(width):
            a, b, c = at(rows, j * n), at(rows, (width + j) * n), at(rows, (2 * width + j) * n)
            target = at(out, i * width + j)
            for cell in range(n):
                total = x[cell] * a[cell] + y[cell] * b[cell]
                target[cell * size * width] = total + z[cell] * c[cell] if dim == 3 else total
