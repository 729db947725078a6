"""The weight of each DoF of each cell in the stabilisation, for a unit coefficient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.compiled import at, kernel
from vem_petsc.element.dense import add_rows, clear
from vem_petsc.element.elements import Elements
from vem_petsc.element.frames import Frames
from vem_petsc.element.monomials import count, monomials


class Cells(NamedTuple):
    """What a recipe may use."""

    degree: int
    elements: Elements
    frames: Frames
    diameters: Array
    num_vertices: Array


def dofi(cells: Cells) -> Array:
    """The paper's: h^(d-2) for every DoF."""
    dim = cells.frames.corner.shape[1]
    return np.repeat(cells.diameters ** (dim - 2), cells.elements.dofs.sizes())


def diagonal(cells: Cells) -> Array:
    """k² times the diagonal of the consistency matrix, with a floor for DoFs that it hardly sees.

    The floor is |∂E| / (n h) for a cell with n vertices, times k in 2D and over k in 3D. The powers
    of k are those that do best in benchmarks/stabilization.py.
    """
    k, dim = cells.degree, cells.frames.corner.shape[1]
    floor = (
        cells.elements.surface / (cells.num_vertices * cells.diameters) * (k if dim == 2 else 1 / k)
    )
    weights = consistency_diagonal(cells)
    weights *= k**2
    return np.maximum(weights, np.repeat(floor, cells.elements.dofs.sizes()), out=weights)


RECIPES: dict[str, Callable[[Cells], Array]] = {"diagonal": diagonal, "dofi": dofi}


def mass_ratio(whitening: Array, degree: int) -> Array:
    """The squared length that turns the stabilisation of a stiffness term into that of a mass term.

    It is one over the eigenvalue that the stabilised modes then have, so it is made to put them at
    the top of the spectrum: for k = 1 on a square it gives the 24 / h² of the bilinear element.
    """
    return 1 / (degree**2 * np.einsum("nij,nij->n", whitening, whitening))


def consistency_diagonal(cells: Cells) -> Array:
    """∫ |Π_{k-1} ∇φ_i|² for each basis function."""
    dim, elements = cells.frames.corner.shape[1], cells.elements
    low = count(dim, cells.degree - 1)
    product = monomials(dim, 2 * cells.degree).product[:low, :low].copy()
    result = np.zeros(len(elements.dofs.values))
    scratch = np.empty(low + elements.dofs.sizes().max(initial=0))
    _consistency_diagonal(elements, cells.frames.measure, product, scratch, result)
    return result


@kernel
def _consistency_diagonal(
    elements: Elements, measure: Array, product: Array, scratch: Array, out: Array
) -> None:
    low = len(product)
    gram_row, moments = at(scratch, 0), at(scratch, low)
    for i in range(len(measure)):
        first = elements.dofs.offsets[i]
        n, own = elements.dofs.offsets[i + 1] - first, at(out, first)
        for alpha in range(low):
            for beta in range(low):
                gram_row[beta] = measure[i] * elements.means[i, product[alpha, beta]]
            for start in range(elements.num_values, elements.num_rows, low):
                gradient = at(elements.projectors, first * elements.num_rows + start * n)
                clear(moments, n)
                add_rows(moments, gram_row, 1, gradient, low, n)
                for j in range(n):
                    own[j] += moments[j] * gradient[alpha * n + j]
