"""Linear finite elements on triangles and tetrahedra."""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.compiled import at, kernel
from vem_petsc.element.vectors import cross, dot, minus, row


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
