"""The weight of each DoF of each cell in the stabilisation, for a unit coefficient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.jit import at, kernel
from vem_petsc.core.jit.dense import copy, multiply, slack
from vem_petsc.core.jit.lanes import WIDTH, load, store_first
from vem_petsc.element.elements import Elements
from vem_petsc.element.monomials import count, monomials
from vem_petsc.geometry.frames import Frames

# In a layer that pinches out, the consistency matrix grows without bound, and the layer would lock.
_MOST_OVER_DOFI = 10.0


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
    sizes = cells.elements.dofs.sizes()
    np.maximum(weights, np.repeat(floor, sizes), out=weights)
    if dim == 3:
        weights *= np.repeat(_plate_factor(cells.frames.whitening) ** (1 / k), sizes)
    return np.minimum(weights, _MOST_OVER_DOFI * k**4 * dofi(cells), out=weights)


def _plate_factor(whitening: Array) -> Array:
    """1 for a round or a long cell, and 12 (thickness / width)² for a flat one.

    The consistency matrix of a flat cell is that of its thin direction. Modes that vary only along
    the plate have far less energy than that, and would lock.
    """
    trace = np.einsum("nij,nij->n", whitening, whitening)
    minors = np.cross(whitening, np.roll(whitening, 1, axis=1))
    return np.minimum(1.0, 6 * np.einsum("nij,nij->n", minors, minors) / trace**2)


RECIPES: dict[str, Callable[[Cells], Array]] = {"diagonal": diagonal, "dofi": dofi}


def squared_length(whitening: Array, degree: int) -> Array:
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
    result = np.full(len(elements.dofs.values) + WIDTH, 0.0)
    longest = max(low, elements.most_dofs)
    scratch = np.zeros((3, low * longest + slack(longest)))
    _consistency_diagonal(elements, cells.frames.measure, product, scratch, result)
    return result[:-WIDTH]


@kernel
def _consistency_diagonal(
    elements: Elements, measure: Array, product: Array, scratch: Array, out: Array
) -> None:
    low = len(product)
    gram, gradient, moments = at(scratch[0], 0), at(scratch[1], 0), at(scratch[2], 0)
    for i in range(len(measure)):
        first, means = elements.dofs.offsets[i], at(elements.means, i * elements.means.shape[1])
        n, own = elements.dofs.offsets[i + 1] - first, at(out, first)
        for entry in range(low * low):
            gram[entry] = measure[i] * means[at(product, 0)[entry]]
        for start in range(elements.num_values, elements.num_rows, low):
            copy(gradient, at(elements.projectors, first * elements.num_rows + start * n), low * n)
            multiply(moments, gram, (low, 1), gradient, (low, low, n), False)
            for j in range(0, n, WIDTH):
                total = load(own, j)
                for alpha in range(low):
                    total += load(moments, alpha * n + j) * load(gradient, alpha * n + j)
                store_first(at(own, j), n - j, total)
