"""Moment DoFs by quadrature, and the change from orthonormal moments to the paper's."""

from typing import Any

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.element.elements import Elements
from vem_petsc.element.monomials import count, monomials, tabulate
from vem_petsc.geometry.frames import Frames
from vem_petsc.geometry.quadrature import Points, integrate


def means_against_monomials(points: Points, values: Array, degree: int) -> Array:
    """The mean of values × m_α over each polytope; zero where that has no measure."""
    totals = np.add.reduceat(points.weights, points.offsets[:-1])
    moments = integrate(points.offsets, tabulate(points.y, degree), points.weights * values)
    return moments / np.maximum(totals, np.finfo(float).tiny)[:, None]


def gram_matrices(points: Points, degree: int) -> Array:
    """The means of m_α m_β; the identity where a polytope has no measure."""
    dim = len(points.y)
    size = count(dim, degree)
    means = means_against_monomials(points, np.ones(1), 2 * degree)
    gram = means[:, monomials(dim, 2 * degree).product[:size, :size]]
    gram[means[:, 0] == 0] = np.eye(size)
    return gram


def orthonormal_moments(points: Points, values: Array, degree: int) -> Array:
    """The means of the values against the orthonormal polynomials up to this degree."""
    means = means_against_monomials(points, values, degree)
    if degree <= 1:  # A frame makes those monomials orthonormal.
        return means
    factors = np.linalg.cholesky(gram_matrices(points, degree))
    return np.linalg.solve(factors, means[..., None])[..., 0]


def to_monomial_moments(points: Points, frames: Frames, diameters: Array, degree: int) -> Array:
    """For each polytope, the matrix that takes orthonormal moments to the paper's.

    Those are against the monomials of (x - centroid) / diameter: in the global axes for a cell, and
    in an orthonormal frame of its own for an edge or a face.
    """
    _, own_dim, dim = frames.axes.shape
    stretch = np.swapaxes(frames.axes, 1, 2)
    if own_dim < dim:
        stretch = np.linalg.qr(stretch)[1]
        # LAPACK's signs turn on rounding, and a checkpoint must mean the same on any machine.
        stretch *= np.where(np.einsum("nii->ni", stretch) < 0, -1.0, 1.0)[:, :, None]
    owner = np.repeat(np.arange(len(diameters)), np.diff(points.offsets))
    scaled = np.einsum("nij,jn->in", stretch[owner], points.y) / diameters[owner]
    rows = [orthonormal_moments(points, each, degree) for each in tabulate(scaled, degree)]
    matrices = np.stack(rows, axis=1)
    matrices[frames.measure == 0] = np.eye(len(rows))
    return matrices


def column_indices(dofs: Ragged, rows: int) -> Array:
    """Where each entry of tables with this many rows is: shape (DoFs of all elements, rows)."""
    sizes, first = dofs.sizes(), dofs.offsets[:-1]
    starts = np.arange(len(dofs.values)) + np.repeat(first * (rows - 1), sizes)
    return starts[:, None] + np.repeat(sizes, sizes)[:, None] * np.arange(rows)


def change_dofs(elements: Elements, forward: Any, backward: Any) -> None:
    """Rewrite the tables for new DoFs = forward @ old ones; `backward` is its inverse.

    Both are sparse and block diagonal, and each element lists a block's DoFs in a row.
    """
    from scipy.sparse import csr_matrix

    dofs = elements.dofs.values
    shifts = np.arange(len(dofs)) - dofs
    for table, rows, matrix in (
        (elements.projectors, elements.num_rows, backward.T.tocsr()),
        (elements.basis_dofs, elements.num_values, forward),
    ):
        if table.size == 0:
            continue
        chosen = matrix[dofs]
        columns = chosen.indices + np.repeat(shifts, np.diff(chosen.indptr))
        places = column_indices(elements.dofs, rows)
        table[places] = (
            csr_matrix((chosen.data, columns, chosen.indptr), (len(dofs),) * 2) @ table[places]
        )
