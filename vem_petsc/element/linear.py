"""Linear finite elements on triangles and tetrahedra."""

from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.jit import Pointer, at, kernel, summing
from vem_petsc.core.jit.dense import clear
from vem_petsc.core.jit.vectors import cross, dot, minus, row
from vem_petsc.element.local import Values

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


def gather(corners: Array, which: Array, values: Values, window: Window) -> tuple[Array, Array]:
    """A function's values at the corners, and its gradient, with a column for each cell."""
    dim = len(window.gradients)
    result = np.empty((2 * dim + 1, len(which)))
    _gather(corners, which, values, window, result)
    return result[: dim + 1], result[dim + 1 :]


@kernel
def _gather(corners: Array, which: Array, values: Values, window: Window, out: Array) -> None:
    (dim, size, step), n = window.gradients.shape, window.length
    cells, source, places = at(which, 0), at(values.array, 0), at(values.places, 0)
    for i in range(size):
        corner, target = at(corners, i), at(out, i * n)
        for c in range(n):
            target[c] = source[places[corner[cells[c] * size]]]
    clear(at(out, size * n), dim * n)
    for axis in range(dim):
        for i in range(1, size):
            slopes = at(window.gradients, (axis * size + i) * step + window.first)
            first, other, target = at(out, 0), at(out, i * n), at(out, (size + axis) * n)
            for c in range(n):
                target[c] += slopes[c] * (other[c] - first[c])


class Terms(NamedTuple):
    """A form's terms on some cells, each a factor times a mean times two of λ_i and its slopes."""

    slots: Array
    """A row for each: its test slot, its trial slot (-1 for none), and its first row of `means`.
    Those of one test slot follow each other."""
    factors: Array
    """(terms, cells)"""
    means: Array
    """(rows, cells): the means of a coefficient times 1, λ_i or λ_i λ_j, a λ for each slot 0."""


def expand(window: Window, terms: Terms, width: int) -> Array:
    """The local matrices, which have `width` columns: one for vectors."""
    size = window.gradients.shape[1]
    result, work = (
        np.empty(window.length * size * width),
        np.empty((size * width + width + 1, _CELLS_AT_ONCE)),
    )
    _expand(window, terms, width, work, result)
    return result


@kernel
def _expand(window: Window, terms: Terms, width: int, work: Array, out: Array) -> None:
    (_, size, step), length = window.gradients.shape, window.length
    entries = size * width
    ones, fluxes = at(work, 0), at(work, _CELLS_AT_ONCE)
    sums, count = at(fluxes, width * _CELLS_AT_ONCE), len(terms.slots)
    for i in range(_CELLS_AT_ONCE):
        ones[i] = 1.0
    for start in range(0, length, _CELLS_AT_ONCE):
        n, slopes = min(_CELLS_AT_ONCE, length - start), at(window.gradients, window.first + start)
        clear(fluxes, (width + entries) * _CELLS_AT_ONCE)
        for term in range(count):
            own, factor = at(terms.slots, 3 * term), at(terms.factors, term * length + start)
            test, trial, means = own[0], own[1], at(terms.means, own[2] * length + start)
            for i in range(1 if test else size):
                for j in range(width):
                    slope = at(slopes, ((trial - 1) * size + j) * step) if trial > 0 else ones
                    mean = at(means, (i if trial else i * size + j) * length)
                    target = at(fluxes if test else sums, (i * width + j) * _CELLS_AT_ONCE)
                    _add_products(target, factor, slope, mean, n)
            # All that multiplies one derivative of the test function has been summed first.
            if test and (term + 1 == count or own[3] != test):
                for i in range(size):
                    slope = at(slopes, ((test - 1) * size + i) * step)
                    for j in range(width):
                        target = at(sums, (i * width + j) * _CELLS_AT_ONCE)
                        _add_products(target, slope, at(fluxes, j * _CELLS_AT_ONCE), ones, n)
                clear(fluxes, width * _CELLS_AT_ONCE)
        for cell in range(n):
            target = at(out, (start + cell) * entries)
            for entry in range(entries):
                target[entry] = sums[entry * _CELLS_AT_ONCE + cell]


@summing
def _add_products(out: Pointer, a: Pointer, b: Pointer, c: Pointer, n: int) -> None:
    for i in range(n):
        out[i] += a[i] * b[i] * c[i]
