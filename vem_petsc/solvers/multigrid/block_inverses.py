"""The inverses of small diagonal blocks of a sparse matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.jit import Pointer, at, kernel, subroutine
from vem_petsc.core.jit.dense import add, clear
from vem_petsc.solvers.linear.sparse_rows import Csr, arrays_of, as_matrix

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# A pivot that has shrunk to this share of its diagonal entry belongs to a dependent row.
_DEPENDENT = 1e-13


class Nodes(NamedTuple):
    """Runs of rows with the same columns."""

    starts: Array
    lefts: Array
    """How many of a node's columns are left of its diagonal block."""
    inverses: Array
    """Those of the diagonal blocks, one after the other."""


def inverted_nodes(matrix: csr_matrix, starts: Array, lefts: Array | None = None) -> Nodes:
    sizes = np.diff(starts)
    if lefts is None:
        _count_lefts(arrays_of(matrix), starts, lefts := np.empty(len(sizes), np.int32))
    nodes = Nodes(starts, lefts, np.empty(sizes @ sizes.astype(np.int64)))
    _invert_nodes(arrays_of(matrix), nodes, np.empty(sizes.max(initial=0)))
    return nodes


def inverted_patches(matrix: csr_matrix, patches: Ragged) -> Array:
    """The inverse of the rows and columns of each patch, one after the other."""
    sizes = patches.sizes().astype(np.int64)
    inverses, places = np.zeros(sizes @ sizes), np.full(matrix.shape[1], -1, np.int32)
    _invert_patches(arrays_of(matrix), patches, places, np.empty(sizes.max(initial=0)), inverses)
    return inverses


def eliminated(matrix: csr_matrix, inverses: Array, size: int) -> csr_matrix:
    """Minus each inverse times its run of so many rows, which have the same columns."""
    result = arrays_of(matrix)._replace(entries=np.zeros(matrix.nnz))
    _eliminate(arrays_of(matrix), inverses, size, result.entries)
    return as_matrix(result, matrix.shape[1])


@kernel
def _eliminate(matrix: Csr, inverses: Array, size: int, out: Array) -> None:
    offsets = matrix.offsets
    for row in range(len(offsets) - 1):
        first, length = row // size * size, offsets[row + 1] - offsets[row]
        for b in range(size):
            other = at(matrix.entries, offsets[first + b])
            add(at(out, offsets[row]), -inverses[row * size + b], other, int(length))


@subroutine
def _invert(block: Pointer, n: int, least: Pointer) -> None:
    """Gauss and Jordan's elimination in place. Dependent rows and columns become zero."""
    for k in range(n):
        least[k] = _DEPENDENT * abs(block[k * n + k])
    for k in range(n):
        row = at(block, k * n)
        if abs(row[k]) <= least[k]:
            clear(row, n)
            for i in range(n):
                block[i * n + k] = 0.0
            continue
        factor, row[k] = 1 / row[k], 1.0
        for j in range(n):
            row[j] *= factor
        for i in range(n):
            if i != k:
                factor, block[i * n + k] = block[i * n + k], 0.0
                add(at(block, i * n), -factor, row, n)


@kernel
def _count_lefts(matrix: Csr, starts: Array, out: Array) -> None:
    for node in range(len(out)):
        row, left = starts[node], 0
        columns = at(matrix.columns, matrix.offsets[row])
        for p in range(matrix.offsets[row + 1] - matrix.offsets[row]):
            left += columns[p] < row
        out[node] = left


@kernel
def _invert_nodes(matrix: Csr, nodes: Nodes, work: Array) -> None:
    block = at(nodes.inverses, 0)
    for node in range(len(nodes.lefts)):
        row, n = nodes.starts[node], nodes.starts[node + 1] - nodes.starts[node]
        start, length = matrix.offsets[row], matrix.offsets[row + 1] - matrix.offsets[row]
        entries = at(matrix.entries, start + nodes.lefts[node])
        if n == 1:
            block[0] = 1 / entries[0] if entries[0] != 0 else 0.0
        else:
            for a in range(n):
                for b in range(n):
                    block[a * n + b] = entries[a * length + b]
            _invert(block, n, at(work, 0))
        block = at(block, n * n)


@kernel
def _invert_patches(matrix: Csr, patches: Ragged, places: Array, work: Array, out: Array) -> None:
    block, columns, place = at(out, 0), at(matrix.columns, 0), at(places, 0)
    for patch in range(len(patches.offsets) - 1):
        rows = at(patches.values, patches.offsets[patch])
        n = patches.offsets[patch + 1] - patches.offsets[patch]
        for a in range(n):
            place[rows[a]] = a
        for a in range(n):
            for p in range(matrix.offsets[rows[a]], matrix.offsets[rows[a] + 1]):
                if place[columns[p]] >= 0:
                    block[a * n + place[columns[p]]] = matrix.entries[p]
        for a in range(n):
            place[rows[a]] = -1
        _invert(block, n, at(work, 0))
        block = at(block, n * n)
