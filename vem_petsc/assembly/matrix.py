"""A rank's rows of the global matrix, in the arrays that the linear solver works on."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from vem_petsc.assembly.pattern import ALL_COUPLED, Couplings, build_pattern, nodes_of
from vem_petsc.core.arrays import Array, Ragged, offsets_of
from vem_petsc.core.jit import Pointer, at, inlined, kernel, prefetch
from vem_petsc.core.jit.dense import clear
from vem_petsc.core.jit.lanes import WIDTH
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.core.parallel.router import Router

# Entries that differ from their transposes by this much of the diagonal differ only by rounding.
SYMMETRY_TOLERANCE = 1e-9

_SAMPLE = 3001

# Masks of the entries are made in parts of this size, which stay in the cache.
_ENTRIES_AT_ONCE = 100_000

# A slot is kept in a byte, as its place within a page of its row. A few pages are tried in turn.
_PAGE, _FEW_PAGES = 256, 16


class Block(NamedTuple):
    """Compressed sparse rows."""

    columns: Ragged
    entries: Array


class Window(NamedTuple):
    """A run of nodes in each of some cliques."""

    starts: Array
    sizes: Array


class Pieces(NamedTuple):
    """Local matrices between the nodes of two windows, one for each pair of their components."""

    values: Array
    table: Array
    """Rows of (the row's component, the column's, the start in `values`, whether transposed)."""


class _Places(NamedTuple):
    """A row's entries lie in two runs, the own and the border, each with its starts and columns."""

    cliques: Ragged
    slots: Ragged
    own: Ragged
    border: Ragged


class SparseMatrix:
    """`own` couples this rank's DoFs among themselves, and `coupling` to others' by global number.

    A clique is nodes that are coupled, as those of a cell are; `pattern.py` explains the rest.
    Cliques add into `entries`: first those of `own`, then the border: whatever has a ghost as its
    row or column. `finish` sends the border to the owners of its rows.
    """

    def __init__(
        self, layout: Layout, cliques: Ragged, widths: Array, couplings: Couplings = ALL_COUPLED
    ) -> None:
        self.layout, given, owned = layout, cliques, layout.num_owned
        self._border_rows, self._border_columns = _border(cliques, layout, widths, couplings)
        rows, columns = layout.to_global(self._border_rows), layout.to_global(self._border_columns)
        self._router = Router(layout.comm, layout.owners(rows))
        rows, columns = self._router.send(rows) - layout.start, self._router.send(columns)
        self._is_own = layout.owners(columns) == layout.comm.rank

        # Another rank's cell can couple two DoFs of this rank that none of its own cells does.
        pairs = np.column_stack([rows, columns - layout.start])[self._is_own].astype(np.int32)
        nodes = nodes_of(widths)[pairs] if len(pairs) else pairs
        cliques = Ragged.join([cliques, Ragged.from_table(nodes)]) if len(pairs) else cliques
        pattern = build_pattern(cliques, widths, couplings)
        offsets, values = pattern.columns
        border = Ragged(_offsets_for(self._border_rows, layout.num_local), self._border_columns)
        if len(self._border_rows):
            offsets, values = offsets - border.offsets, values[: offsets[owned]]
            values = _below(values, owned)
        self._diagonal = offsets[:owned].astype(index_type(len(values))) + pattern.diagonal[:owned]
        first_pair = pattern.slots.offsets[given.num_rows()]
        self._own_targets = offsets[pairs[:, 0]] + pattern.slots.values[first_pair + 1 :: 4]
        self._own_targets += pairs[:, 1] - nodes[:, 1]
        slots = Ragged(pattern.slots.offsets, pattern.slots.values.astype(np.uint8, copy=False))
        self._places = _Places(given, slots, Ragged(offsets, values), border)
        del pattern
        self.entries = np.empty(len(values) + len(self._border_rows))
        """They are not set, and take no memory, until `clear`."""
        self.own = Block(Ragged(offsets[: owned + 1], values), self.entries[: len(values)])

        keys = (rows.astype(np.int64) * layout.num_global + columns)[~self._is_own]
        # The keys come in rising runs, which the stable sort behind `return_index` exploits.
        keys, _, self._coupling_targets = np.unique(keys, return_index=True, return_inverse=True)
        rows, columns = np.divmod(keys, max(layout.num_global, 1))
        self.coupling = Block(Ragged(_offsets_for(rows, owned), columns), np.zeros(len(keys)))

    def add(self, which: Array, rows: Window, columns: Window, pieces: Pieces) -> None:
        """Add local matrices into each of the cliques `which`."""
        work = np.empty(columns.sizes.max(initial=0), np.int32)
        _add(self._places, which, rows, columns, pieces, work, self.entries)

    def clear(self) -> None:
        # Bytes are set several times quicker than numbers.
        self.entries.view(np.uint8).fill(0)

    def finish(self) -> None:
        """Collective."""
        arrived = self._router.send(self.entries[len(self.own.entries) :])
        np.add.at(self.own.entries, self._own_targets, arrived[self._is_own])
        self.coupling.entries[:] = 0.0
        np.add.at(self.coupling.entries, self._coupling_targets, arrived[~self._is_own])

    def diagonal(self, rows: slice = slice(None)) -> Array:
        return self.own.entries.take(self._diagonal[rows])

    def set_diagonal(self, values: Array) -> None:
        self.own.entries[self._diagonal] = values

    def is_symmetric(self) -> bool:
        """Collective. Any term shows in the ranks' own blocks, so the rest is not read."""
        scales = np.sqrt(SYMMETRY_TOLERANCE * np.abs(self.diagonal()))
        return not self.layout.comm.any(not _is_symmetric(self.own, self._diagonal + 1, scales))

    def asymmetry(self) -> float:
        """Collective. The most that a sample of entries differ from their transposes.

        It is relative to the diagonal.
        """
        (offsets, values), entries = self.own
        places = np.arange(0, len(entries), 1 + len(entries) // _SAMPLE)
        rows, columns = np.searchsorted(offsets, places, "right") - 1, values[places]
        low, high = offsets[columns], offsets[columns + 1] - 1
        while (low < high).any():
            is_before = values[middle := (low + high) // 2] < rows
            low, high = np.where(is_before, middle + 1, low), np.where(is_before, high, middle)
        sizes = [np.sqrt(np.abs(entries[self._diagonal[each]])) for each in (rows, columns)]
        with np.errstate(all="ignore"):
            shares = np.abs(entries[places] - entries[low]) / sizes[0] / sizes[1]
        return float(self.layout.comm.max(shares.max(initial=0.0)))

    def clear_rows(self, rows: Array) -> None:
        """Zero these rows of `own`, but for their diagonal entries."""
        places = self._diagonal[rows]
        diagonal = self.own.entries[places]
        _clear_rows(self.own.columns.offsets, rows, self.own.entries)
        self.own.entries[places] = diagonal

    def off_diagonal(self, rows: Array, columns: Array, with_own_rows: bool = True) -> Array:
        """The positions in `entries`, in rising order, of those with a marked row or column.

        Without `with_own_rows`, the marked rows of `own` are left to `clear_rows`.
        """
        (offsets, values), parts = self.own.columns, []
        kind = index_type(len(self.entries))
        total = len(values) if rows.any() or columns.any() else 0
        cuts = np.searchsorted(offsets, np.arange(0, total, _ENTRIES_AT_ONCE))
        for start, stop in itertools.pairwise([*cuts, len(offsets) - 1]):
            first, sizes = offsets[start], np.diff(offsets[start : stop + 1])
            marked = columns.take(values[first : offsets[stop]])
            marked[np.repeat(rows[start:stop], sizes)] = with_own_rows
            marked[self._diagonal[start:stop] - first] = False
            parts.append((first + np.flatnonzero(marked)).astype(kind))
        i, j = self._border_rows, self._border_columns
        border = np.flatnonzero((rows[i] | columns[j]) & (i != j))
        return np.concatenate([*parts, (len(values) + border).astype(kind)])

    def rows_and_columns(self, places: Array) -> tuple[Array, Array]:
        """Those of some positions in `entries`, which are in rising order."""
        offsets, values = self.own.columns
        cuts = np.searchsorted(places, offsets)
        own, border = places[: cuts[-1]], places[cuts[-1] :] - len(values)
        rows = np.repeat(np.arange(len(cuts) - 1, dtype=np.int32), np.diff(cuts))
        return (
            np.concatenate([rows, self._border_rows[border]]),
            np.concatenate([values[own], self._border_columns[border]]),
        )


def _offsets_for(rows: Array, count: int) -> Array:
    """For entries in these rows. With none, it is zeros that take no memory."""
    if len(rows) == 0:
        return np.zeros(count + 1, np.int64)
    return offsets_of(np.bincount(rows, minlength=count))


def _below(values: Array, limit: int) -> Array:
    """Those below the limit, moved to the front of the same array."""
    count = 0
    for start in range(0, len(values), _ENTRIES_AT_ONCE):
        part = values[start : start + _ENTRIES_AT_ONCE]
        part = part[part < limit]
        values[count : (count := count + len(part))] = part
    return values[:count]


def index_type(count: int) -> type:
    return np.int32 if count < np.iinfo(np.int32).max else np.int64


def _border(
    cliques: Ragged, layout: Layout, widths: Array, couplings: Couplings
) -> tuple[Array, Array]:
    """The entries with a ghost as their row or column, ordered by row and then by column."""
    if len(layout.ghosts) == 0:
        return np.zeros(0, np.int32), np.zeros(0, np.int32)
    has_ghost = np.maximum.reduceat(cliques.values, cliques.offsets[:-1]) >= layout.num_owned
    columns = build_pattern(cliques.take(np.flatnonzero(has_ghost)), widths, couplings).columns
    rows = columns.row_of_values()
    kept = np.maximum(rows, columns.values) >= layout.num_owned
    return rows[kept], columns.values[kept]


@inlined
def _column(places: _Places, row: int, slot: int) -> int:
    own = at(places.own.offsets, row)
    if slot < own[1] - own[0]:
        return int(at(places.own.values, own[0])[slot])
    return int(at(places.border.values, at(places.border.offsets, row)[0])[slot - own[1] + own[0]])


@inlined
def _add_pages(
    places: _Places, row: int, length: int, nodes: Pointer, m: int, out: Pointer
) -> None:
    """A row's columns rise, so a node is on the last page that does not begin after it."""
    if length <= _FEW_PAGES * _PAGE:
        for start in range(_PAGE, length, _PAGE):
            first = np.int32(_column(places, row, start))
            for j in range(m):
                out[j] += _PAGE * (nodes[j] >= first)
        return
    for j in range(m):
        low, high = 0, (length - 1) // _PAGE
        while low < high:
            middle = (low + high + 1) // 2
            if nodes[j] >= _column(places, row, middle * _PAGE):
                low = middle
            else:
                high = middle - 1
        out[j] += _PAGE * low


@kernel
def _add(
    places: _Places,
    which: Array,
    rows: Window,
    columns: Window,
    pieces: Pieces,
    work: Array,
    entries: Array,
) -> None:
    cliques, slots, matrix, within = places.cliques, places.slots, at(pieces.values, 0), at(work, 0)
    own_starts, border_starts = at(places.own.offsets, 0), at(places.border.offsets, 0)
    borders = at(entries, len(places.own.values))
    for e in range(len(which)):
        clique, n, m = at(which, e)[0], at(rows.sizes, e)[0], at(columns.sizes, e)[0]
        ends, top = at(cliques.offsets, clique), at(rows.starts, e)[0]
        size, nodes = ends[1] - ends[0], at(cliques.values, ends[0] + top)
        left = at(columns.starts, e)[0]
        in_page = at(slots.values, at(slots.offsets, clique)[0] + top * size + left)
        others = at(cliques.values, ends[0] + left)
        for i in range(n):
            length = own_starts[nodes[i] + 1] - own_starts[nodes[i]]
            beyond = border_starts[nodes[i] + 1] - border_starts[nodes[i]]
            later = nodes[min(i + 1, n - 1)]
            for place in range(own_starts[later], own_starts[later + 1] if m > WIDTH else 0, WIDTH):
                prefetch(at(entries, place))
            for j in range(m):
                within[j] = in_page[j]
            _add_pages(places, nodes[i], length + beyond, others, m, within)
            for p in range(len(pieces.table)):
                piece = at(pieces.table, 4 * p)
                row, step = nodes[i] + piece[0], n if piece[3] else 1
                values = at(matrix, piece[2] + (i if piece[3] else i * m))
                own = at(entries, own_starts[row] + piece[1])
                if not beyond:
                    for j in range(m):
                        own[within[j]] += values[j * step]
                    continue
                border = at(borders, border_starts[row] + piece[1] - length)
                for j in range(m):
                    (own if within[j] < length else border)[within[j]] += values[j * step]
            in_page = at(in_page, size)
        matrix = at(matrix, n * m)


@kernel
def _clear_rows(offsets: Array, rows: Array, entries: Array) -> None:
    for i in rows:
        clear(at(entries, offsets[i]), offsets[i + 1] - offsets[i])


@kernel
def _is_symmetric(block: Block, cursors: Array, scales: Array) -> bool:
    """The pattern is symmetric, so that the entries right of a diagonal are met in their order."""
    for i in range(len(cursors)):
        for place in range(block.columns.offsets[i], block.columns.offsets[i + 1]):
            j = block.columns.values[place]
            if j >= i:
                break
            prefetch(at(block.entries, cursors[j] + WIDTH))
            if (
                not math.fabs(block.entries[place] - block.entries[cursors[j]])
                <= scales[i] * scales[j]
            ):
                return False
            cursors[j] += 1
    return True
