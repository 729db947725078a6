"""Linear finite elements on triangles and tetrahedra."""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.compiled import at, kernel
from vem_petsc.compiled.vectors import cross, dot, minus, row
from vem_petsc.element.dense import clear

# The local matrices of this many cells fit in the first cache.
_CELLS_AT_ONCE = 64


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


class Window(NamedTuple):
    """The cells `first` to `first + length` of an array of gradients."""

    gradients: Array
    first: int
    length: int


def gather(corners: Array, which: Array, values: Array, window: Window) -> tuple[Array, Array]:
    """A function's values at the corners, and its gradient, with a column for each cell."""
    dim = len(window.gradients)
    result = np.empty((2 * dim + 1, len(which)))
    _gather(corners, which, values, window, result)
    return result[: dim + 1], result[dim + 1 :]


@kernel
def _gather(corners: Array, which: Array, values: Array, window: Window, out: Array) -> None:
    (dim, size, step), n = window.gradients.shape, window.length
    cells, source = at(which, 0), at(values, 0)
    for i in range(size):
        corner, target = at(corners, i), at(out, i * n)
        for c in range(n):
            target[c] = source[corner[cells[c] * size]]
    clear(at(out, size * n), dim * n)
    for axis in range(dim):
        for i in range(1, size):
            slopes = at(window.gradients, (axis * size + i) * step + window.first)
            first, other, target = at(out, 0), at(out, i * n), at(out, (size + axis) * n)
            for c in range(n):
                target[c] += slopes[c] * (other[c] - first[c])


@kernel
def expand(window: Window, rows: Array, out: Array) -> None:
    """out[c, i, j] = Σ_s gradients[s, i, c] rows[s, j, c]"""
    (dim, size, step), n, width = window.gradients.shape, window.length, rows.shape[1]
    for start in range(0, n, _CELLS_AT_ONCE):
        for i in range(size):
            x = at(window.gradients, i * step + window.first + start)
            y, z = at(x, size * step), at(x, 2 * size * step)
            for j in range(width):
                a = at(rows, j * n + start)
                b, c = at(a, width * n), at(a, 2 * width * n)
                target = at(out, (start * size + i) * width + j)
                for cell in range(min(_CELLS_AT_ONCE, n - start)):
                    total = x[cell] * a[cell] + y[cell] * b[cell]
                    target[cell * size * width] = total + z[cell] * c[cell] if dim == 3 else total
