"""Matrices whose rows are spread over the ranks. Every function and method is collective."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, offsets_of
from vem_petsc.core.parallel.communicator import Communicator
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.core.parallel.router import Router
from vem_petsc.solvers.linear.sparse_rows import (
    Csr,
    add_product,
    add_transposed_product,
    arrays_of,
    as_matrix,
    couples,
    in_blocks,
    numbers_of,
    submatrix,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

NO_GHOSTS = np.zeros(0, np.int64)


class Operator:
    """A matrix of blocks with `size` rows, whose columns have this `layout`.

    `coupling` has the columns of the ghosts. In a row of a square matrix, the columns left of the
    diagonal block come first, and then that block.
    """

    def __init__(self, own: csr_matrix, coupling: csr_matrix, layout: Layout, size: int) -> None:
        self.own, self.coupling, self.layout, self.size = own, coupling, layout, size
        self.comm, self.num_rows = layout.comm, own.shape[0]
        self._own, self._coupling, self._work = arrays_of(own), arrays_of(coupling), np.empty(size)
        self.version = 0
        """Counts the changes that its owner makes to the entries."""

    @staticmethod
    def on_one_rank(matrix: csr_matrix, size: int) -> Operator:
        layout = Layout(Communicator(), matrix.shape[0], NO_GHOSTS)
        return Operator(matrix, no_entries(matrix.shape[0], 0), layout, size)

    def less_coupling(self, b: Array, x: Array) -> Array:
        """`b` less the product with the other ranks' parts of `x`; on one rank, `b` itself."""
        if self.comm.size == 1:
            return b
        result = b.copy()
        add_product(
            self._coupling,
            self.size,
            -1.0,
            self.layout.with_ghosts(x)[len(x) :],
            self._work,
            result,
        )
        return result

    def residual(self, b: Array, x: Array) -> Array:
        result = b.copy() if self.comm.size == 1 else self.less_coupling(b, x)
        add_product(self._own, self.size, -1.0, x, self._work, result)
        return result

    def block(self, rows: slice, columns: slice | None = None) -> Operator:
        """A copy of some rows and columns, by default the same ones."""
        numbers = numbers_of(columns or rows, self.num_rows)
        count = int(numbers.max(initial=-1)) + 1
        start = np.int64(self.comm.starts(count)[self.comm.rank])
        theirs = np.zeros(0, np.int64)
        if self.comm.size > 1:
            theirs = self.layout.with_ghosts(
                np.where(numbers < 0, -1, start + numbers.astype(np.int64))
            )
            theirs = theirs[self.num_rows :]
        layout = Layout(self.comm, count, theirs[theirs >= 0])
        ghosts = np.where(theirs >= 0, np.cumsum(theirs >= 0) - 1, -1)
        coupling = submatrix(self.coupling, rows, ghosts, len(layout.ghosts))
        return Operator(submatrix(self.own, rows, numbers, count), coupling, layout, 1)

    def in_blocks(self, size: int) -> Operator:
        """On the same entries, unless zeros must be filled in."""
        own, coupling = in_blocks(self.own, size), in_blocks(self.coupling, size)
        return Operator(own, coupling, self.layout, size)

    def couples(self, rows: slice, groups: Array) -> bool:
        """Whether these rows' diagonal block has an entry between two of their `groups`."""
        labels = np.full(self.num_rows, -1, np.int32)
        labels[rows] = groups
        ghosts = self.layout.with_ghosts(labels)[self.num_rows :]
        parts = (self._own, labels), (self._coupling, ghosts)
        return self.comm.any(any(couples(a, rows.start, labels[rows], each) for a, each in parts))

    def equals(self, other: Operator) -> bool:
        pairs = (self._own, other._own), (self._coupling, other._coupling)
        is_equal = np.array_equal(self.layout.ghosts, other.layout.ghosts) and all(
            np.array_equal(a.columns, b.columns) and np.array_equal(a.entries, b.entries)
            for a, b in pairs
        )
        return not self.comm.any(not is_equal)

    def gathered(self) -> Operator:
        """The whole matrix, on each rank by itself."""
        from scipy.sparse import hstack, vstack

        rows = renumbered(
            hstack([self.own, self.coupling], "csr"),
            self.layout.to_global(np.arange(self.layout.num_local)),
            self.layout.num_global,
        )
        whole = vstack(self.comm.allgather(rows), "csr")
        whole.sort_indices()
        return Operator.on_one_rank(whole, self.size)


class Transfer(NamedTuple):
    """A prolongation: this rank's fine DoFs by the local DoFs of the coarse `layout`."""

    matrix: csr_matrix
    layout: Layout
    sizes: tuple[int, int]
    """The rows and columns of a block."""

    def restricted(self, fine: Array) -> Array:
        coarse = np.zeros(self.layout.num_local)
        add_transposed_product(arrays_of(self.matrix), self.sizes[0], fine, coarse)
        if self.layout.comm.size > 1:
            self.layout.add_to_owners(coarse)
        return coarse[: self.layout.num_owned]

    def add_prolonged(self, coarse: Array, fine: Array) -> None:
        coarse, size = self.layout.with_ghosts(coarse), self.sizes[0]
        add_product(arrays_of(self.matrix), size, 1.0, coarse, np.empty(size), fine)


def no_entries(rows: int, columns: int) -> csr_matrix:
    from scipy.sparse import csr_matrix

    return csr_matrix((rows, columns))


def renumbered(matrix: csr_matrix, numbers: Array, width: int) -> csr_matrix:
    return as_matrix(Csr(matrix.indptr, numbers[matrix.indices], matrix.data), width)


def to_local(numbers: Array, own: range, ghosts: Array) -> tuple[Array, Array]:
    """Local numbers for global ones, and `ghosts` with those that they lacked appended."""
    is_ghost, local = (numbers < own.start) | (numbers >= own.stop), numbers - own.start
    ghosts = np.concatenate([ghosts, np.setdiff1d(numbers[is_ghost], ghosts)])
    order = np.argsort(ghosts)
    local[is_ghost] = len(own) + order[np.searchsorted(ghosts, numbers[is_ghost], sorter=order)]
    return local.astype(np.int32), ghosts


def with_ghost_rows(matrix: csr_matrix, rows: Layout, columns: Layout) -> tuple[csr_matrix, Array]:
    """The matrix with the rows of the ghosts appended, and its columns' ghosts with theirs."""
    from scipy.sparse import vstack

    comm, owners = rows.comm, rows.owners(rows.ghosts)
    if comm.size == 1:
        return matrix, columns.ghosts
    asking, own = Router(comm, owners), range(columns.start, columns.start + columns.num_owned)
    wanted = asking.send(rows.ghosts) - rows.start
    arrived, ghosts = sent_rows(matrix[wanted], comm, asking.sources(), own, columns.ghosts)
    width = len(own) + len(ghosts)
    # They have arrived in the order of their owners.
    theirs = as_matrix(arrived, width)[np.argsort(np.argsort(owners, kind="stable"))]
    return vstack([as_matrix(arrays_of(matrix), width), theirs], "csr"), ghosts


def sent_rows(
    rows: csr_matrix, comm: Communicator, ranks: Array, own: range, ghosts: Array
) -> tuple[Csr, Array]:
    """Send each row to its rank. Gives those that arrive, and the columns' `ghosts` with theirs."""
    sizes = np.diff(rows.indptr)
    numbers = np.concatenate([np.arange(own.start, own.stop), ghosts])
    of_entries = Router(comm, np.repeat(ranks, sizes))
    columns, ghosts = to_local(of_entries.send(numbers[rows.indices]), own, ghosts)
    return Csr(
        offsets_of(Router(comm, ranks).send(sizes)), columns, of_entries.send(rows.data)
    ), ghosts
