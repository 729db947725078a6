"""The projectors of one polygon or polyhedron, from the spaces on its facets.

All is done in the polytope's frame, on its monomials m_α, and without quadrature: restricted to a
facet, m_α is a polynomial in the facet's own frame, whose means are known from one dimension down.
A projector has a row for each monomial and a column for each DoF. The interior DoFs come last; they
are the means against the monomials up to degree k - 2, made orthonormal.
"""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.compiled import Pointer, at, inlined, subroutine
from vem_petsc.compiled.vectors import Matrix, Vector, dot, plus
from vem_petsc.element.dense import (
    add,
    add_rows,
    clear,
    combine,
    factorize,
    inner,
    multiply,
    scale,
    solve,
)
from vem_petsc.element.monomials import Monomials, count, monomials

# Π^∇ is orthogonal in a metric whose eigenvalues are kept this close together. That changes it only
# for aspect ratios over 100, where the true metric would lose the square of the ratio in digits.
_LEAST_METRIC_RATIO = 1e-4


class Sizes(NamedTuple):
    """Counts of monomials."""

    dim: int
    values: int
    """Up to degree k."""
    gradients: int
    """Up to degree k - 1."""
    interior: int
    """Up to degree k - 2."""
    means: int
    """Those whose means are needed."""


def sizes_of(dim: int, degree: int, highest_mean: int) -> Sizes:
    return Sizes(
        dim, *(count(dim, each) for each in (degree, degree - 1, degree - 2, highest_mean))
    )


def highest_mean(degree: int, is_cell: bool, homogeneous: bool) -> int:
    """The highest degree of a product of monomials that is integrated."""
    if degree == 1:
        return 1
    return 2 * degree - (0 if homogeneous else 2 if is_cell else 1)


class Work(NamedTuple):
    """Tables and scratch arrays, for one thread."""

    own: Sizes
    facet: Sizes
    corrected: int
    """Π_k - Π^∇ lies in the span of this many monomials, which fixes the enhancement."""
    monomials: Monomials
    facet_product: Array
    reach: Array
    """How many of the facet's monomials each of ours needs."""
    positions: Array
    """The column of each DoF of the current facet."""
    restriction: Array
    gradient_moments: Array
    boundary_mean: Array
    gram: Array
    stiffness: Array
    scratch: Array


def new_work(dim: int, degree: int, most_dofs: int, is_cell: bool, homogeneous: bool) -> Work:
    """With `homogeneous`, v - Π^∇v is orthogonal to the monomials of degrees k - 1 and k, as in the
    paper; otherwise to the orthogonal complement of P_{k-2} in P_k, which is better conditioned."""
    top = highest_mean(degree, is_cell, homogeneous)
    own, facet = sizes_of(dim, degree, top), sizes_of(dim - 1, degree, top)
    degrees = monomials(dim, top).exponents.sum(axis=1)
    return Work(
        own,
        facet,
        own.values if homogeneous else own.interior,
        monomials(dim, top),
        monomials(dim - 1, top).product,
        np.array([count(dim - 1, each) for each in degrees], np.int64),
        np.empty(most_dofs, np.int64),
        np.empty(own.means * facet.means),
        np.empty(dim * own.gradients * most_dofs),
        np.empty(most_dofs),
        np.empty(own.values**2),
        np.empty(own.values**2),
        np.empty((own.values + own.gradients) * most_dofs),
    )


class Facet(NamedTuple):
    """A facet in the polytope's frame: y = origin + s₀ first + s₁ second for s in its own."""

    origin: Vector
    first: Vector
    second: Vector
    normal: Vector
    """Outward, and as long as the facet's measure in y."""
    measure: float
    num_dofs: int
    means: Pointer
    moments: Pointer
    basis_dofs: Pointer


class Result(NamedTuple):
    """Where one polytope's tables go. They start at zero."""

    num_dofs: int
    values: Pointer
    basis_dofs: Pointer
    means: Pointer


@inlined
def begin(work: Work, result: Result) -> None:
    clear(at(work.gradient_moments, 0), work.own.dim * work.own.gradients * result.num_dofs)
    clear(at(work.boundary_mean, 0), result.num_dofs)


@inlined
def restrict(work: Work, origin: Vector, first: Vector, second: Vector) -> None:
    """work.restriction[α, β] is the coefficient of the facet's monomial β in m_α."""
    width, table = work.facet.means, at(work.restriction, 0)
    product, last = at(work.facet_product, 0), work.facet.dim
    clear(table, work.own.means * width)
    table[0] = 1.0
    for alpha in range(1, work.own.means):
        axis = work.monomials.axis[alpha]
        source, target = at(table, work.monomials.parent[alpha] * width), at(table, alpha * width)
        constant, slope, last_slope = origin[axis], first[axis], second[axis]
        for beta in range(work.reach[work.monomials.parent[alpha]]):
            value = source[beta]
            target[beta] += constant * value
            target[product[beta * width + 1]] += slope * value
            if last == 2:
                target[product[beta * width + 2]] += last_slope * value


@inlined
def add_facet(work: Work, facet: Facet, result: Result) -> None:
    """Add the facet's share of each boundary integral, and note the DoFs of the monomials on it."""
    if work.own.interior == 0:
        _add_facet_at_degree_one(work, facet, result)
        return
    own, n, m, width = work.own, result.num_dofs, facet.num_dofs, work.facet.means
    restrict(work, facet.origin, facet.first, facet.second)
    table, height = at(work.restriction, 0), dot(facet.origin, facet.normal)
    for alpha in range(own.means):
        mean = 0.0
        for beta in range(at(work.reach, 0)[alpha]):
            mean += table[alpha * width + beta] * facet.means[beta]
        result.means[alpha] += height * mean

    dofs, moments = at(work.scratch, 0), at(work.scratch, own.values * m)
    clear(dofs, (own.values + own.gradients) * m)
    multiply(dofs, table, (width, 1), facet.basis_dofs, (own.values, work.facet.values, m))
    multiply(moments, table, (width, 1), facet.moments, (own.gradients, work.facet.gradients, m))
    for j in range(m):
        column = at(work.positions, 0)[j]
        at(work.boundary_mean, column)[0] += facet.measure * facet.moments[j]
        for alpha in range(own.values):
            result.basis_dofs[alpha * n + column] = dofs[alpha * m + j]
        for alpha in range(own.gradients):
            gradient = at(work.gradient_moments, alpha * n + column)
            _add_to_column(
                gradient, own.gradients * n, own.dim == 3, moments[alpha * m + j], facet.normal
            )


@inlined
def _add_facet_at_degree_one(work: Work, facet: Facet, result: Result) -> None:
    """The same without tables: the monomials are 1 and y, and the facet's own have no mean."""
    n, m, height = result.num_dofs, facet.num_dofs, dot(facet.origin, facet.normal)
    is_3d = work.own.dim == 3
    result.means[0] += height
    _add_to_column(at(result.means, 1), 1, is_3d, height, facet.origin)
    for j in range(m):
        column = at(work.positions, 0)[j]
        y = plus(facet.origin, facet.basis_dofs[m + j], facet.first)
        y = plus(y, facet.basis_dofs[2 * m + j] if is_3d else 0.0, facet.second)
        dofs = at(result.basis_dofs, column)
        dofs[0], dofs[n], dofs[2 * n] = 1.0, y[0], y[1]
        if is_3d:
            dofs[3 * n] = y[2]
        at(work.boundary_mean, column)[0] += facet.measure * facet.moments[j]
        _add_to_column(at(work.gradient_moments, column), n, is_3d, facet.moments[j], facet.normal)


@inlined
def _add_to_column(column: Pointer, step: int, is_3d: bool, factor: float, vector: Vector) -> None:
    column[0] += factor * vector[0]
    column[step] += factor * vector[1]
    if is_3d:
        column[2 * step] += factor * vector[2]


@subroutine
def finish(work: Work, result: Result, whitening: Matrix, axes: Matrix) -> None:
    """After all facets: the means, Π_k, and the means of m_α ∂v/∂y_r in `work.gradient_moments`."""
    own, n = work.own, result.num_dofs
    volume = result.means[0] / own.dim
    for alpha in range(own.means):
        powers = at(work.monomials.exponents, 3 * alpha)
        # div(y m_α) = (dim + |α|) m_α
        result.means[alpha] /= volume * (own.dim + powers[0] + powers[1] + powers[2])
    scale(at(work.gradient_moments, 0), 1 / volume, own.dim * own.gradients * n)
    if own.interior == 0:
        work.gram[0] = 1.0
        add(at(result.values, n), 1.0, at(work.gradient_moments, 0), own.dim * n)
    else:
        _add_interior(work, result)
        _elliptic_projector(work, result, whitening, axes)
    _fix_constant(work, result)
    if own.interior > 0:
        _correct_low_moments(work, result)


@inlined
def _add_interior(work: Work, result: Result) -> None:
    """Factor the Gram matrix as L Lᵀ. The mean of v m_α is then Σ_a L[α, a] (interior DoF a)."""
    own, n, factor = work.own, result.num_dofs, at(work.gram, 0)
    first = n - own.interior
    columns = max(own.gradients, work.corrected)
    for alpha in range(own.values):
        for beta in range(min(alpha + 1, columns)):
            factor[alpha * own.values + beta] = result.means[work.monomials.product[alpha, beta]]
    factorize(factor, own.values, columns)
    for alpha in range(own.values):
        for a in range(min(alpha + 1, own.interior)):
            result.basis_dofs[alpha * n + first + a] = factor[alpha * own.values + a]
    for r in range(own.dim):
        for alpha in range(own.gradients):
            moments = at(work.gradient_moments, (r * own.gradients + alpha) * n + first)
            lowered = at(result.basis_dofs, work.monomials.lower[alpha, r] * n + first)
            add(moments, -float(work.monomials.exponents[alpha, r]), lowered, own.interior)


@inlined
def _elliptic_projector(work: Work, result: Result, whitening: Matrix, axes: Matrix) -> None:
    """The rows of Π^∇ after the first: (∇Π^∇v, ∇m_β) = (∇v, ∇m_β)."""
    own, n, table = work.own, result.num_dofs, work.monomials
    size, stiffness = own.values - 1, at(work.stiffness, 0)
    largest = dot(whitening[0], whitening[0]) + dot(whitening[1], whitening[1])
    largest += dot(whitening[2], whitening[2])
    smallest = 1 / (dot(axes[0], axes[0]) + dot(axes[1], axes[1]) + dot(axes[2], axes[2]))
    shift = max(0.0, _LEAST_METRIC_RATIO * largest - smallest)
    clear(stiffness, size * size)
    for r in range(own.dim):
        for s in range(own.dim):
            metric = (dot(whitening[r], whitening[s]) + (shift if r == s else 0.0)) / largest
            for beta in range(1, own.values):
                if table.exponents[beta, s] == 0:
                    continue
                weight, lowered = metric * table.exponents[beta, s], table.lower[beta, s]
                moments = at(work.gradient_moments, (r * own.gradients + lowered) * n)
                add(at(result.values, beta * n), weight, moments, n)
                products, lower = at(table.product, lowered * own.means), at(table.lower, r)
                for gamma in range(1, beta + 1):
                    mean = result.means[products[lower[3 * gamma]]]
                    stiffness[(beta - 1) * size + gamma - 1] += (
                        weight * at(table.exponents, r)[3 * gamma] * mean
                    )
    factorize(stiffness, size, size)
    solve(stiffness, size, at(result.values, n), size, n)


@inlined
def _fix_constant(work: Work, result: Result) -> None:
    """The first row of Π^∇: v - Π^∇v has no mean on the boundary (k = 1) or inside (k ≥ 2)."""
    own, n, mean = work.own, result.num_dofs, at(work.boundary_mean, 0)
    shares, total = at(result.means, 1), 1.0
    if own.interior > 0:
        result.values[n - own.interior] = 1.0
    else:
        shares, total = at(work.stiffness, 0), 0.0
        for j in range(n):
            result.values[j] = mean[j]
            total += mean[j]
        for r in range(own.dim):
            shares[r] = inner(mean, at(result.basis_dofs, (r + 1) * n), n)
    combine(
        result.values, 1 / total, -1 / total, shares, 1, at(result.values, n), own.values - 1, n
    )


@inlined
def _correct_low_moments(work: Work, result: Result) -> None:
    """From Π^∇ to Π_k, which has the moments that the interior DoFs give."""
    own, n, defect = work.own, result.num_dofs, at(work.scratch, 0)
    first, gram_row = n - own.interior, at(work.stiffness, 0)
    clear(defect, work.corrected * n)
    for alpha in range(own.interior):
        for beta in range(own.values):
            gram_row[beta] = -result.means[work.monomials.product[alpha, beta]]
        add_rows(at(defect, alpha * n), gram_row, 1, result.values, own.values, n)
        add(
            at(defect, alpha * n + first),
            1.0,
            at(result.basis_dofs, alpha * n + first),
            own.interior,
        )
    solve(at(work.gram, 0), own.values, defect, work.corrected, n)
    add(result.values, 1.0, defect, work.corrected * n)


@subroutine
def gradient_projector(work: Work, result: Result, whitening: Matrix) -> None:
    """Π_{k-1} ∂v/∂x_s for each s in turn, in the rows after those of Π_k."""
    own, n = work.own, result.num_dofs
    length = own.gradients * n
    for s in range(own.dim):
        rows = at(result.values, own.values * n + s * length)
        for r in range(own.dim):
            add(rows, whitening[r][s], at(work.gradient_moments, r * length), length)
        if own.gradients > 1:
            solve(at(work.gram, 0), own.values, rows, own.gradients, n)


@subroutine
def face_moments(work: Work, result: Result) -> None:
    """The means of m_α Π_k v up to degree k - 1, in the rows after those of Π_k."""
    own, n, gram_row = work.own, result.num_dofs, at(work.stiffness, 0)
    for alpha in range(own.gradients):
        for beta in range(own.values):
            gram_row[beta] = result.means[work.monomials.product[alpha, beta]]
        add_rows(
            at(result.values, (own.values + alpha) * n), gram_row, 1, result.values, own.values, n
        )
