"""A smoother that solves for all DoFs that meet at a vertex, one vertex after the other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.jit import at, kernel
from vem_petsc.core.jit.dense import inner
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.solvers.linear.sparse_rows import Csr, arrays_of, equal_rows, row_product
from vem_petsc.solvers.multigrid.block_inverses import inverted_patches
from vem_petsc.solvers.multigrid.distributed import (
    Operator,
    Transfer,
    with_ghost_rows,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class StarSmoother:
    """Collective. Neighbouring ranks take turns with the stars along their border."""

    def __init__(self, operator: Operator, transfer: Transfer) -> None:
        from scipy.sparse import hstack

        self._operator, matrix, layout = operator, operator.own, operator.layout
        stars = _stars(operator, transfer)
        turns = [stars]
        if operator.comm.size > 1:
            rows = hstack([operator.own, operator.coupling], "csr")
            matrix, ghosts = with_ghost_rows(rows, layout, layout)
            is_outer = np.ones(layout.num_local, np.float32)
            is_outer[: layout.num_owned] = np.diff(operator.coupling.indptr) > 0
            is_on_border, colours = stars @ is_outer > 0, _colours(layout)
            turns = [stars[~is_on_border]] + [
                stars[is_on_border & (colour == colours[layout.comm.rank])]
                for colour in range(max(colours) + 1)
            ]
            layout = Layout(layout.comm, layout.num_owned, ghosts)
        self._matrix, self._layout = arrays_of(matrix), layout
        patches = [Ragged(each.indptr.astype(np.int64), each.indices) for each in turns]
        self._turns = [(each, inverted_patches(matrix, each)) for each in patches]
        self._work = np.empty(np.diff(stars.indptr).max(initial=1))

    def start(self, b: Array) -> tuple[Array, Array]:
        x = np.zeros_like(b)
        self.sweep(b, x, False)
        return x, self._operator.residual(b, x)

    def sweep(self, b: Array, x: Array, backward: bool) -> None:
        layout, owned = self._layout, len(x)
        b, local = layout.with_ghosts(b), layout.with_ghosts(x)
        for patches, inverses in self._turns[:: -1 if backward else 1]:
            before = local[owned:].copy()
            _sweep_patches(self._matrix, patches, inverses, b, backward, self._work, local)
            if layout.comm.size > 1:
                local[owned:] -= before
                layout.sum_everywhere(local)
        x[:] = local[:owned]


def _stars(operator: Operator, transfer: Transfer) -> csr_matrix:
    """A row of local DoFs for each of this rank's vertices: the nodes that its hat reaches.

    The nodes that none reaches follow, each by itself.
    """
    from scipy.sparse import csr_matrix, vstack

    starts, (spread, coarse, (_, size)) = equal_rows(operator.own, operator.size), transfer
    rows = np.arange(operator.num_rows)
    nodes = csr_matrix((np.ones(len(rows), bool), rows, starts), (len(starts) - 1, len(rows)))
    hats = csr_matrix(
        (np.ones(spread.nnz, bool), spread.indices // size * size, spread.indptr), spread.shape
    )
    reached = nodes @ hats
    members = with_ghost_rows((nodes.T @ reached).tocsr(), operator.layout, coarse)[0]
    others = nodes[np.diff(reached.indptr) == 0]
    others.resize(others.shape[0], operator.layout.num_local)
    return vstack([members.T.tocsr()[: coarse.num_owned : size], others], "csr")


def _colours(layout: Layout) -> list[int]:
    """A number for each rank, which differs from those of its neighbours."""
    colours: list[int] = []
    for neighbours in layout.comm.allgather(np.unique(layout.owners(layout.ghosts)).tolist()):
        taken = {colours[rank] for rank in neighbours if rank < len(colours)}
        colours.append(min(set(range(len(taken) + 1)) - taken))
    return colours


@kernel
def _sweep_patches(
    matrix: Csr, patches: Ragged, inverses: Array, b: Array, backward: bool, work: Array, x: Array
) -> None:
    offsets, count = at(matrix.offsets, 0), len(patches.offsets) - 1
    values, defects = at(x, 0), at(work, 0)
    place = len(inverses) if backward else 0
    for step in range(count):
        patch = count - 1 - step if backward else step
        rows = at(patches.values, patches.offsets[patch])
        n = patches.offsets[patch + 1] - patches.offsets[patch]
        inverse = at(inverses, place - n * n if backward else place)
        place += -n * n if backward else n * n
        for a in range(n):
            start, length = int(offsets[rows[a]]), int(offsets[rows[a] + 1] - offsets[rows[a]])
            ahead = offsets[rows[min(a + 2, n - 1)]] - start
            defects[a] = b[rows[a]] - row_product(matrix, start, length, values, ahead)
        for a in range(n):
            values[rows[a]] += inner(at(inverse, a * n), defects, n)
