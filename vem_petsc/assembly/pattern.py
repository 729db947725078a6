"""Which DoFs are coupled, and where each entry of a local matrix goes.

A node is a run of DoFs that are coupled alike, as the components of a vector are. It goes by its
first DoF. `widths` has the length of the run there, and 0 at its other DoFs.
"""

from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged, offsets_of
from vem_petsc.core.jit import Pointer, at, inlined, kernel


class Pattern(NamedTuple):
    columns: Ragged
    """Each row's columns, in rising order."""
    slots: Ragged
    """For each coupled pair of a cell's nodes, where the second starts in the rows of the first."""
    diagonal: Array
    """The position of each diagonal entry within its row."""


class Couplings(NamedTuple):
    """Two nodes of a cell are coupled if the symmetric `table` has 1 for their kinds."""

    kinds: Array
    table: Array


ALL_COUPLED = Couplings(np.zeros(0, np.int32), np.ones((1, 1), np.uint8))


def nodes_of(widths: Array) -> Array:
    """That of each DoF.

    >>> nodes_of(np.array([1, 3, 0, 0, 1])).tolist()
    [0, 1, 1, 1, 4]
    """
    return np.repeat(np.arange(len(widths), dtype=np.int32), widths)


def build_pattern(cells: Ragged, widths: Array, couplings: Couplings = ALL_COUPLED) -> Pattern:
    """Columns get their places in their rows in rising order, so that nothing needs sorting."""
    size, sizes = len(widths), cells.sizes()
    counts = np.bincount(cells.values, minlength=size)
    incidence = Ragged(offsets_of(counts), np.empty((len(cells.values), 2), np.int32))
    _transpose(cells, incidence, incidence.offsets[:-1].copy())
    widest, offsets = int(widths.max(initial=1)), offsets_of(sizes**2)
    bound = min(size, int(counts.max(initial=0) * sizes.max(initial=0)) * widest)
    slots = Ragged(offsets, np.empty(offsets[-1], np.uint16 if bound <= 2**16 else np.int32))
    state, diagonal = np.zeros((size, 2), np.int32), np.zeros(size, np.int32)
    _find_slots(cells, incidence, widths, couplings, state, slots, diagonal)
    lengths = np.repeat(state[:, 0], widths)
    columns = Ragged(offsets_of(lengths), np.empty(lengths.sum(dtype=np.int64), np.int32))
    _fill(cells, couplings, slots, columns)
    if widest > 1:
        _widen(widths, columns, diagonal)
    longest = lengths.max(initial=0)
    kind = np.uint8 if longest <= 2**8 else np.uint16 if longest <= 2**16 else np.int32
    return Pattern(columns, Ragged(offsets, slots.values.astype(kind, copy=False)), diagonal)


@kernel
def _transpose(cells: Ragged, incidence: Ragged, cursors: Array) -> None:
    """For each DoF, its cells and its position in each."""
    for cell in range(len(cells.offsets) - 1):
        dofs = at(cells.values, cells.offsets[cell])
        for j in range(cells.offsets[cell + 1] - cells.offsets[cell]):
            entry = at(incidence.values, 2 * cursors[dofs[j]])
            entry[0], entry[1] = cell, j
            cursors[dofs[j]] += 1


@inlined
def _partners(couplings: Couplings, node: int) -> Pointer:
    kind = at(couplings.kinds, 0)[node] if len(couplings.kinds) else 0
    return at(couplings.table, kind * len(couplings.table))


@kernel
def _find_slots(
    cells: Ragged,
    incidence: Ragged,
    widths: Array,
    couplings: Couplings,
    state: Array,
    out: Ragged,
    diagonal: Array,
) -> None:
    """Each cell's by columns. A row's state is its length so far, and its last column plus one."""
    offsets, kinds = at(cells.offsets, 0), at(couplings.kinds, 0)
    for column in range(len(state)):
        width, partners = widths[column], _partners(couplings, column)
        for place in range(incidence.offsets[column], incidence.offsets[column + 1]):
            cell, j = at(incidence.values, 2 * place)[0], at(incidence.values, 2 * place)[1]
            nodes, n = at(cells.values, offsets[cell]), offsets[cell + 1] - offsets[cell]
            slots = at(out.values, at(out.offsets, cell)[0] + j * n)
            for i in range(n):
                own = at(state, 2 * nodes[i])
                is_new = own[1] <= column
                if len(couplings.kinds):
                    is_new &= partners[kinds[nodes[i]]] > 0
                length = own[0] + width * is_new
                own[0], own[1], slots[i] = length, column + 1, length - width
        diagonal[column] = state[column, 0] - width


@kernel
def _fill(cells: Ragged, couplings: Couplings, slots: Ragged, columns: Ragged) -> None:
    """Turn each cell's slots to lie by rows, and put its nodes at them."""
    for cell in range(len(cells.offsets) - 1):
        ends, own = at(cells.offsets, cell), at(slots.values, at(slots.offsets, cell)[0])
        nodes, n = at(cells.values, ends[0]), ends[1] - ends[0]
        for i in range(n):
            row, within = at(columns.values, at(columns.offsets, nodes[i])[0]), at(own, i * n)
            for j in range(i + 1, n):
                within[j], own[j * n + i] = own[j * n + i], within[j]
            partners, kinds = _partners(couplings, nodes[i]), at(couplings.kinds, 0)
            for j in range(n):
                if not len(couplings.kinds) or partners[kinds[nodes[j]]]:
                    row[within[j]] = nodes[j]


@kernel
def _widen(widths: Array, columns: Ragged, diagonal: Array) -> None:
    """From the first DoF of each node to its others, among the columns and among the rows."""
    for node in range(len(widths)):
        own, n = at(columns.values, columns.offsets[node]), 0
        length = columns.offsets[node + 1] - columns.offsets[node]
        while widths[node] and n < length:
            first = own[n]
            for d in range(at(widths, first)[0]):
                own[n] = first + d
                n += 1
        for c in range(1, widths[node]):
            diagonal[node + c] = diagonal[node] + c
            for j in range(length):
                own[c * length + j] = own[j]
