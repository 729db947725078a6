"""Products with this rank's rows of the system's matrix, whatever the engine."""

import copy
import functools

import numpy as np

from vem_petsc.assembly.matrix import Block, SparseMatrix, index_type
from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.jit import Pointer, at, inlined, kernel, summing
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.solvers.linear.sparse_rows import Csr, add_product, add_transposed_product


def twin_of(original: SparseMatrix) -> SparseMatrix:
    """A matrix of zeros that shares the pattern."""
    matrix = copy.copy(original)
    matrix.entries = np.zeros(len(original.entries))
    matrix.own = Block(original.own.columns, matrix.entries[: len(original.own.entries)])
    matrix.coupling = Block(original.coupling.columns, np.zeros_like(original.coupling.entries))
    return matrix


class Rows:
    """Every method is collective, and takes and gives arrays of this rank's own DoFs."""

    def __init__(self, matrix: SparseMatrix) -> None:
        offsets, columns = matrix.coupling.columns
        ghosts = np.unique(columns)
        places = np.searchsorted(ghosts, columns)
        self._owned = owned = matrix.layout.num_owned
        self.layout = Layout(matrix.layout.comm, owned, ghosts)
        """Its ghosts are the columns that belong to other ranks."""
        own = matrix.own.columns
        local = Ragged(offsets.astype(own.offsets.dtype), (owned + places).astype(own.values.dtype))
        self.blocks = [matrix.own, Block(local, matrix.coupling.entries)][: 1 + (len(ghosts) > 0)]

    @functools.cached_property
    def _arrays(self) -> list[Csr]:
        """With offsets of the type that SciPy's have.

        One kernel then serves both, and old versions of Numba cannot tell the two kinds apart.
        """
        return [
            Csr(offsets.astype(index_type(len(entries))), columns, entries)
            for (offsets, columns), entries in self.blocks
        ]

    def times(self, vector: Array, transposed: bool = False, absolute: bool = False) -> Array:
        """With `absolute`, the entries count by their magnitudes."""
        result = np.zeros(self.layout.num_local)
        given = np.ascontiguousarray(vector if transposed else self.layout.with_ghosts(vector))
        for matrix in self._arrays:
            if absolute:
                _add_absolute_product(matrix, given, transposed, result)
            elif transposed:
                add_transposed_product(matrix, 1, given, result)
            else:
                add_product(matrix, 1, 1.0, given, result[:0], result)
        if transposed:
            self.layout.add_to_owners(result)
        return result[: self._owned]

    def magnitudes(self, groups: Array, count: int) -> Array:
        """Σ |a_ij| over each group of columns j, of shape (count, rows). `groups` has ghosts."""
        sums = np.zeros((count, self._owned))
        for block in self.blocks:
            _add_magnitudes(block, groups, sums)
        return sums

    def scale(self, factors: Array | float) -> None:
        """Multiply each row by its factor, in place."""
        for columns, entries in self.blocks:
            if isinstance(factors, np.ndarray):
                _scale(columns.offsets, factors, entries)
            else:
                entries *= factors

    def parts(self, links: Array) -> Array:
        """For each DoF the lowest global one that it is connected to, through those that link."""
        links, layout = self.layout.with_ghosts(links), self.layout
        roots = np.arange(layout.num_local, dtype=np.int32)
        for block in self.blocks:
            _connect(block, links, roots)
        lowest = layout.start + roots[: self._owned].astype(np.int64)
        while layout.comm.size > 1:
            least = np.full(layout.num_local, layout.num_global)
            np.minimum.at(least, roots, self.layout.with_ghosts(lowest))
            before, lowest = lowest, least[roots[: self._owned]]
            if not layout.comm.any((lowest != before).any()):
                break
        return lowest


@inlined
def _root(parents: Pointer, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _connect(block: Block, links: Array, roots: Array) -> None:
    """The pattern is symmetric, so that of the own columns those before the diagonal suffice."""
    offsets, columns = block.columns
    parents, owned = at(roots, 0), len(offsets) - 1
    for i in range(owned):
        a = _root(parents, i)
        for place in range(offsets[i], offsets[i + 1] if links[i] else 0):
            j = columns[place]
            if i <= j < owned:
                break
            if parents[j] != a and links[j]:
                b = _root(parents, j)
                parents[max(a, b)] = min(a, b)
                a = min(a, b)
    for i in range(len(roots)):
        parents[i] = parents[parents[i]]


@kernel
def _add_absolute_product(matrix: Csr, vector: Array, transposed: bool, result: Array) -> None:
    offsets, given, sums = matrix.offsets, at(vector, 0), at(result, 0)
    for i in range(len(offsets) - 1):
        columns, entries = at(matrix.columns, offsets[i]), at(matrix.entries, offsets[i])
        total = 0.0
        for p in range(offsets[i + 1] - offsets[i]):
            if transposed:
                sums[columns[p]] += abs(entries[p]) * given[i]
            else:
                total += abs(entries[p]) * given[columns[p]]
        sums[i] += total


@kernel
def _scale(offsets: Array, factors: Array, entries: Array) -> None:
    for i in range(len(factors)):
        row, factor = at(entries, offsets[i]), factors[i]
        for p in range(offsets[i + 1] - offsets[i] if factor != 1 else 0):
            row[p] *= factor


@kernel
def _add_magnitudes(block: Block, groups: Array, sums: Array) -> None:
    offsets, columns = block.columns
    for i in range(len(offsets) - 1):
        start, stop = offsets[i], offsets[i + 1]
        # The columns of a group mostly follow each other.
        while start < stop:
            group, end = at(groups, 0)[columns[start]], stop
            if len(sums) > 1:
                end = start + 1
                while end < stop and at(groups, 0)[at(columns, 0)[end]] == group:
                    end += 1
            sums[group, i] += _sum_of_magnitudes(at(block.entries, start), end - start)
            start = end


@summing
def _sum_of_magnitudes(values: Pointer, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += abs(values[i])
    return total
