"""Between an element's DoFs and the coefficients of its projections.

With E for an element's projectors, P for the rows of E that are Π_k, and D for the DoFs of the
monomials, the stabilisation is S = (I - D P)ᵀ diag(weights) (I - D P). Local vectors and matrices
of the elements `which` follow each other in one flat array.
"""

from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.jit import Pointer, at, inlined, kernel
from vem_petsc.core.jit.dense import add, combined, copy, mirror, multiply, slack, times_vector
from vem_petsc.core.jit.lanes import WIDTH, joined, load, load_first, store, store_first
from vem_petsc.element.elements import Elements

# The stabilisation is quickest through the Gram matrix Dᵀ W D, but that squares the condition
# number of the monomials.
_MOST_MONOMIALS_FOR_A_GRAM_MATRIX = 20


def dof_counts(elements: Elements, which: Array) -> Array:
    return elements.dofs.offsets[1:].take(which) - elements.dofs.offsets.take(which)


@inlined
def _tables(elements: Elements, i: int) -> tuple[int, Pointer, Pointer, Pointer]:
    """An element's DoF count, its DoFs, E and Dᵀ."""
    first = at(elements.dofs.offsets, i)[0]
    return (
        at(elements.dofs.offsets, i)[1] - first,
        at(elements.dofs.values, first),
        at(elements.projectors, first * elements.num_rows),
        at(elements.basis_dofs, first * elements.num_values),
    )


class Values(NamedTuple):
    """A scalar function within an array that may hold others: DoF i is `array[places[i]]`."""

    array: Array
    places: Array


@inlined
def _gather(values: Values, dofs: Pointer, n: int, out: Pointer) -> None:
    """The last DoF fills up the last lanes."""
    array, places, last = at(values.array, 0), at(values.places, 0), n - 1
    for j in range(0, n, WIDTH):
        a, b = array[places[dofs[j]]], array[places[dofs[min(j + 1, last)]]]
        c, d = array[places[dofs[min(j + 2, last)]]], array[places[dofs[min(j + 3, last)]]]
        e, f = array[places[dofs[min(j + 4, last)]]], array[places[dofs[min(j + 5, last)]]]
        g, h = array[places[dofs[min(j + 6, last)]]], array[places[dofs[min(j + 7, last)]]]
        store(out, j, joined((a, b, c, d, e, f, g, h)))


def project(elements: Elements, which: Array, values: Values) -> Array:
    """E u for each element, of shape (elements, rows)."""
    coefficients = np.empty((len(which), elements.num_rows))
    _project(elements, which, values, np.empty(elements.most_dofs + WIDTH), coefficients)
    return coefficients


@kernel
def _project(elements: Elements, which: Array, values: Values, own: Array, out: Array) -> None:
    rows = elements.num_rows
    for place in range(len(which)):
        n, dofs, projectors, _ = _tables(elements, at(which, place)[0])
        _gather(values, dofs, n, at(own, 0))
        times_vector(at(out, place * rows), 1.0, projectors, (rows, n), at(own, 0))


def expand(elements: Elements, which: Array, moments: Array) -> Array:
    """The local vectors Eᵀ moments."""
    vectors = np.empty(len(which) * elements.most_dofs)
    return vectors[: _expand(elements, which, moments, vectors)]


@kernel
def _expand(elements: Elements, which: Array, moments: Array, out: Array) -> int:
    used, rows = 0, elements.num_rows
    for place in range(len(which)):
        n, _, projectors, _ = _tables(elements, at(which, place)[0])
        for j in range(0, n, WIDTH):
            lanes = combined(at(moments, place * rows), projectors, (rows, n), j)
            store_first(at(out, used + j), n - j, lanes)
        used += n
    return used


def stabilize(
    elements: Elements, which: Array, weights: Array, factors: Array, values: Values
) -> Array:
    """The local vectors factor S u."""
    vectors = np.empty(len(which) * elements.most_dofs)
    scratch = np.empty(elements.num_values + elements.most_dofs + WIDTH)
    return vectors[: _stabilize(elements, which, weights, factors, values, scratch, vectors)]


@kernel
def _stabilize(
    elements: Elements,
    which: Array,
    weights: Array,
    factors: Array,
    values: Values,
    scratch: Array,
    out: Array,
) -> int:
    used, rows = 0, elements.num_values
    coefficients, own = at(scratch, 0), at(scratch, rows)
    for place in range(len(which)):
        i, factor = at(which, place)[0], at(factors, place)[0]
        n, dofs, projectors, basis_dofs = _tables(elements, i)
        own_weights = at(weights, at(elements.dofs.offsets, i)[0])
        _gather(values, dofs, n, own)
        times_vector(coefficients, -1.0, projectors, (rows, n), own)
        for j in range(0, n, WIDTH):
            rest = load(own, j) + combined(coefficients, basis_dofs, (rows, n), j)
            store(own, j, rest * (factor * load_first(at(own_weights, j), n - j)))
        times_vector(coefficients, -1.0, basis_dofs, (rows, n), own)
        for j in range(0, n, WIDTH):
            lanes = load(own, j) + combined(coefficients, projectors, (rows, n), j)
            store_first(at(out, used + j), n - j, lanes)
        used += n
    return used


class Moments(NamedTuple):
    """A matrix M between the rows of two E, with M[a, b] = integrals[element, places[a, b]]."""

    integrals: Array
    places: Array
    bands: Array
    """Rows of (first row, last row + 1, first column, last column + 1), each starting where the one
    before ends. Outside them M is 0. With a stabilisation, the first has all the rows of P."""
    is_symmetric: bool


class Chosen(NamedTuple):
    """Some elements of a table."""

    elements: Elements
    which: Array


def expand_matrices(
    test: Chosen, trial: Chosen, moments: Moments, weights: Array, factors: Array
) -> Array:
    """The local matrices E_testᵀ M E_trial + factor S. Where a factor is not 0, the two are one.

    S is not formed: it is diag(weights) plus terms of low rank that join those of E.
    """
    heights, widths = dof_counts(*test), dof_counts(*trial)
    rows = max(each.elements.num_rows + each.elements.num_values for each in (test, trial))
    total, longest = np.dot(heights, widths), max(rows, heights.max(), widths.max())
    matrices = np.empty(total + slack(longest))
    scratch = np.empty((6, rows * longest + slack(longest)))
    _expand_matrices(test, trial, moments, weights, factors, scratch, matrices)
    return matrices[:total]


@kernel
def _expand_matrices(
    test: Chosen,
    trial: Chosen,
    moments: Moments,
    weights: Array,
    factors: Array,
    scratch: Array,
    out: Array,
) -> None:
    """With W = diag(factor weights), the matrix is W + leftᵀ right.

    `left` is E over -Dᵀ W. `right` is M E, plus Dᵀ W (D P - I) in its first rows, over P.
    """
    matrix, values = at(out, 0), test.elements.num_values
    left, right, small = at(scratch[0], 0), at(scratch[1], 0), at(scratch[2], 0)
    transposed, product = at(scratch[3], 0), at(scratch[4], 0)
    (used, across), first = moments.places.shape, moments.bands[0, 0]
    by_gram = values <= _MOST_MONOMIALS_FOR_A_GRAM_MATRIX
    for place in range(len(test.which)):
        n, _, projectors, basis_dofs = _tables(test.elements, test.which[place])
        m, _, other, _ = _tables(trial.elements, trial.which[place])
        factor = factors[place]
        own_weights = at(weights, test.elements.dofs.offsets[test.which[place]])
        integrals, weighted = at(moments.integrals[place], 0), at(left, used * n)
        copy(left, projectors, used * n)
        source = left
        if not moments.is_symmetric:
            source = at(scratch[5], 0)
            copy(source, other, across * m)
        if factor != 0:
            for a in range(values):
                for j in range(n):
                    transposed[j * values + a] = basis_dofs[a * n + j]
                    weighted[a * n + j] = -factor * own_weights[j] * basis_dofs[a * n + j]
            if by_gram:
                multiply(product, weighted, (n, 1), transposed, (values, n, values), False)
            else:
                multiply(matrix, transposed, (values, 1), left, (n, values, n), False)
                for j in range(n):
                    matrix[j * n + j] -= 1.0
                multiply(product, weighted, (n, 1), matrix, (values, n, n), False)
        for band in range(len(moments.bands)):
            limits = at(moments.bands, 4 * band)
            top, bottom, start, stop = limits[0], limits[1], limits[2], limits[3]
            width = stop - start
            for a in range(bottom - top):
                places = at(moments.places, (top + a) * across + start)
                for b in range(width):
                    small[a * width + b] = integrals[places[b]]
                if band == 0 and factor != 0 and by_gram:
                    add(at(small, a * width), -1.0, at(product, a * values), values)
            shape = bottom - top, width, m
            multiply(at(right, top * m), small, (width, 1), at(source, start * m), shape, False)
        if factor != 0:
            add(right, 1.0 if by_gram else -1.0, weighted if by_gram else product, values * n)
            copy(at(right, used * n), left, values * n)
        shape = n, (used + values if factor != 0 else used) - first, m
        multiply(
            matrix, at(left, first * n), (1, n), at(right, first * m), shape, moments.is_symmetric
        )
        if moments.is_symmetric:
            mirror(matrix, n)
        for j in range(n if factor != 0 else 0):
            matrix[j * n + j] += factor * own_weights[j]
        matrix = at(matrix, n * m)


@kernel
def add_outer_products(
    heights: Array, widths: Array, left: Array, right: Array, matrices: Array
) -> None:
    matrix, column, row = at(matrices, 0), at(left, 0), at(right, 0)
    for i in range(len(heights)):
        for j in range(heights[i]):
            add(matrix, column[j], row, widths[i])
            matrix = at(matrix, widths[i])
        column, row = at(column, heights[i]), at(row, widths[i])


@kernel
def add_vectors(dofs: Ragged, which: Array, vectors: Array, out: Array) -> None:
    """Add local vectors into a global one."""
    vector, target = at(vectors, 0), at(out, 0)
    for i in which:
        own, n = at(dofs.values, dofs.offsets[i]), dofs.offsets[i + 1] - dofs.offsets[i]
        for j in range(n):
            target[own[j]] += vector[j]
        vector = at(vector, n)
