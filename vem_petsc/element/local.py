"""Between an element's DoFs and the coefficients of its projections.

With E for an element's projectors, P for the rows of E that are Π_k, and D for the DoFs of the
monomials, the stabilisation is S = (I - D P)ᵀ diag(weights) (I - D P). Local vectors and matrices
of the elements `which` follow each other in one flat array.
"""

import numpy as np

from vem_petsc.arrays import Array, Ragged
from vem_petsc.compiled import Pointer, at, inlined, kernel
from vem_petsc.element.dense import add, add_rows, clear, inner, multiply
from vem_petsc.element.elements import Elements


def dof_counts(elements: Elements, which: Array) -> Array:
    return elements.dofs.offsets[which + 1] - elements.dofs.offsets[which]


@inlined
def _tables(elements: Elements, i: int) -> tuple[int, Pointer, Pointer, Pointer]:
    """An element's DoF count, its DoFs, E and Dᵀ."""
    first = elements.dofs.offsets[i]
    return (
        elements.dofs.offsets[i + 1] - first,
        at(elements.dofs.values, first),
        at(elements.projectors, first * elements.num_rows),
        at(elements.basis_dofs, first * elements.num_values),
    )


def project(elements: Elements, which: Array, values: Array) -> Array:
    """E u for each element, of shape (elements, rows)."""
    coefficients = np.empty((len(which), elements.num_rows))
    scratch = np.empty(dof_counts(elements, which).max(initial=0))
    _project(elements, which, values, scratch, coefficients)
    return coefficients


@kernel
def _project(elements: Elements, which: Array, values: Array, own: Array, out: Array) -> None:
    for place in range(len(which)):
        n, dofs, projectors, _ = _tables(elements, which[place])
        for j in range(n):
            own[j] = values[dofs[j]]
        for a in range(elements.num_rows):
            out[place, a] = inner(at(projectors, a * n), at(own, 0), n)


def expand(elements: Elements, which: Array, moments: Array) -> Array:
    """The local vectors Eᵀ moments."""
    vectors = np.zeros(dof_counts(elements, which).sum())
    _expand(elements, which, moments, vectors)
    return vectors


@kernel
def _expand(elements: Elements, which: Array, moments: Array, out: Array) -> None:
    vector, rows = at(out, 0), elements.num_rows
    for place in range(len(which)):
        n, _, projectors, _ = _tables(elements, which[place])
        add_rows(vector, at(moments, place * rows), 1, projectors, rows, n)
        vector = at(vector, n)


def stabilize(
    elements: Elements, which: Array, weights: Array, factors: Array, values: Array
) -> Array:
    """The local vectors factor S u."""
    vectors = np.empty(dof_counts(elements, which).sum())
    _stabilize(elements, which, weights, factors, values, np.empty(elements.num_values), vectors)
    return vectors


@kernel
def _stabilize(
    elements: Elements,
    which: Array,
    weights: Array,
    factors: Array,
    values: Array,
    scratch: Array,
    out: Array,
) -> None:
    vector, coefficients, rows = at(out, 0), at(scratch, 0), elements.num_values
    for place in range(len(which)):
        n, dofs, projectors, basis_dofs = _tables(elements, which[place])
        own_weights = at(weights, elements.dofs.offsets[which[place]])
        for j in range(n):
            vector[j] = values[dofs[j]]
        for a in range(rows):
            coefficients[a] = -inner(at(projectors, a * n), vector, n)
        add_rows(vector, coefficients, 1, basis_dofs, rows, n)
        for j in range(n):
            vector[j] *= factors[place] * own_weights[j]
        for a in range(rows):
            coefficients[a] = -inner(at(basis_dofs, a * n), vector, n)
        add_rows(vector, coefficients, 1, projectors, rows, n)
        vector = at(vector, n)


def expand_matrices(
    elements: Elements, which: Array, moments: Array, weights: Array, factors: Array
) -> Array:
    """The local matrices Eᵀ moments E + factor S. This overwrites `moments`.

    S is not formed: it is diag(weights) plus terms of low rank that join those of E.
    """
    counts = dof_counts(elements, which)
    matrices = np.empty(np.dot(counts, counts))
    scratch = np.empty((3, elements.num_rows * max(elements.num_rows, counts.max(initial=0))))
    _expand_matrices(elements, which, moments, weights, factors, scratch, matrices)
    return matrices


@kernel
def _expand_matrices(
    elements: Elements,
    which: Array,
    moments: Array,
    weights: Array,
    factors: Array,
    scratch: Array,
    out: Array,
) -> None:
    matrix, rows, values = at(out, 0), elements.num_rows, elements.num_values
    right, weighted, columns = at(scratch[0], 0), at(scratch[1], 0), at(scratch[2], 0)
    for place in range(len(which)):
        n, _, projectors, basis_dofs = _tables(elements, which[place])
        small, factor = at(moments, place * rows * rows), factors[place]
        clear(matrix, n * n)
        clear(right, rows * n)
        if factor != 0:
            own_weights = at(weights, elements.dofs.offsets[which[place]])
            for j in range(n):
                weight = matrix[j * n + j] = factor * own_weights[j]
                for a in range(values):
                    right[a * n + j] = columns[j * values + a] = -weight * basis_dofs[a * n + j]
            multiply(matrix, columns, (values, 1), projectors, (n, values, n))
            clear(weighted, values * values)
            multiply(weighted, basis_dofs, (n, 1), columns, (values, n, values))
            for a in range(values):
                for b in range(values):
                    small[a * rows + b] -= weighted[a * values + b]
        multiply(right, small, (rows, 1), projectors, (rows, rows, n))
        multiply(matrix, projectors, (1, n), right, (n, rows, n))
        matrix = at(matrix, n * n)


@kernel
def add_outer_products(counts: Array, left: Array, right: Array, matrices: Array) -> None:
    matrix, first = at(matrices, 0), 0
    for n in counts:
        for j in range(n):
            add(matrix, left[first + j], at(right, first), n)
            matrix = at(matrix, n)
        first += n


@kernel
def add_vectors(dofs: Ragged, which: Array, vectors: Array, out: Array) -> None:
    """Add local vectors into a global one."""
    vector, target = at(vectors, 0), at(out, 0)
    for i in which:
        own, n = at(dofs.values, dofs.offsets[i]), dofs.offsets[i + 1] - dofs.offsets[i]
        for j in range(n):
            target[own[j]] += vector[j]
        vector = at(vector, n)
