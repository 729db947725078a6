"""The levels between a space of higher degree and that of degree 1. All is collective."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.solvers.linear.sparse_rows import Csr, as_matrix, equal_rows, in_blocks
from vem_petsc.solvers.multigrid.block_inverses import eliminated, inverted_patches
from vem_petsc.solvers.multigrid.cycle import Inverse, Level, smoothing
from vem_petsc.solvers.multigrid.distributed import Operator, Transfer
from vem_petsc.solvers.multigrid.galerkin import coarsened
from vem_petsc.solvers.multigrid.smoothers import NodeSmoother
from vem_petsc.solvers.multigrid.stars import StarSmoother

Builder = Callable[[Operator], Inverse]


def by_sweeps(operator: Operator, pairs: int) -> Inverse:
    """No coarser level, for a matrix like that of a mass."""
    return smoothing(NodeSmoother(operator, equal_rows(operator.own, operator.size)), pairs)


def by_entities(operator: Operator, transfer: Transfer, below: Builder, sweeps: int) -> Inverse:
    """The smoother solves for the moments of one edge, face or cell at a time."""
    smoother = NodeSmoother(operator, equal_rows(operator.own, operator.size))
    return Level(operator, smoother, transfer, below, sweeps)


def by_stars(operator: Operator, transfer: Transfer, below: Builder, sweeps: int) -> Inverse:
    """The smoother solves for all that meets at a vertex, which no degree or flat cell hinders."""
    return Level(operator, StarSmoother(operator, transfer), transfer, below, sweeps)


def condensed(operator: Operator, cells: range, below: Builder) -> Inverse:
    """Eliminates the cells' moments, which come last. `cells` has the first row of each cell."""
    from scipy.sparse import eye, hstack, vstack

    sides, inside, size = slice(0, cells.start), slice(cells.start, cells.stop), operator.size
    count = cells.stop - cells.start
    starts = np.arange(0, count + 1, cells.step)
    patches = Ragged(starts, np.arange(cells.start, cells.stop, dtype=np.int32))
    columns = np.arange(count, dtype=np.int32).reshape(-1, 1, cells.step).repeat(cells.step, 1)
    inverses = inverted_patches(operator.own, patches)
    inner = as_matrix(Csr(np.arange(count + 1) * cells.step, columns.ravel(), inverses), count)

    inward, outward = operator.block(inside, sides), operator.block(sides, inside)
    rows = hstack([inward.own, inward.coupling], "csr") if inward.coupling.shape[1] else inward.own
    extension = Transfer(eliminated(rows, inverses, cells.step), inward.layout, (size, size))
    whole = vstack(
        [
            in_blocks(eye(*(cells.start, inward.layout.num_local), format="csr"), size),
            extension.matrix,
        ],
        "csr",
    )
    # Terms over inner facets couple the cells, whose equations the extension then does not solve.
    is_exact = not operator.couples(inside, np.arange(count) // cells.step)
    transfer = extension._replace(matrix=whole)
    complement = coarsened(operator, transfer, cells.start if is_exact else None)
    complement.own.sort_indices()
    on_sides = below(complement)

    def inverse(b: Array) -> Array:
        moments = inner @ b[inside]
        values = on_sides(outward.residual(b[sides], moments))
        extension.add_prolonged(values, moments)
        return np.concatenate([values, moments])

    return inverse
