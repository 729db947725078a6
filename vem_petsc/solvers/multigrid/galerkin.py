"""The coarse matrix Pᵀ A P, a few rows at a time, so that A P is never stored."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.jit import Pointer, at, inlined, kernel, subroutine
from vem_petsc.core.jit.lanes import WIDTH, load, new_lanes, repeat, store
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.core.parallel.router import Router
from vem_petsc.solvers.linear.sparse_rows import Csr, arrays_of, prefetch_entries, quotient, trimmed
from vem_petsc.solvers.multigrid.distributed import (
    Operator,
    Transfer,
    no_entries,
    sent_rows,
    with_ghost_rows,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class _Sum(NamedTuple):
    """Up to `WIDTH` rows while they are summed: `WIDTH` numbers for each column so far."""

    slots: Array
    """For each column, its place in the others, or -1."""
    columns: Array
    values: Array
    """Zeros beyond those in use."""


class _Factors(NamedTuple):
    own: Csr
    coupling: Csr
    spread: Csr
    """P, with the rows of the ghosts after those of this rank."""
    received: Csr
    """What other ranks add to the result."""
    gather: Csr
    """For each coarse node, the first rows of its blocks in P, and their places in its entries."""


def coarsened(fine: Operator, transfer: Transfer, num_rows: int | None = None) -> Operator:
    """Collective. Only the first `num_rows` rows of A P are computed, if the others are zero."""
    from scipy.sparse import coo_matrix

    comm, layout, spread = fine.comm, transfer.layout, transfer.matrix
    owned, ghosts, gather = layout.num_owned, layout.ghosts, _transposed(transfer, num_rows)
    own, received = range(layout.start, layout.start + owned), no_entries(layout.num_local, 0)

    def product(rows: range) -> csr_matrix:
        own, coupling = arrays_of(fine.own), arrays_of(fine.coupling)
        factors = _Factors(own, coupling, arrays_of(spread), arrays_of(received), gather)
        return _product(factors, transfer.sizes, rows, owned + len(ghosts))

    if comm.size == 1:
        return Operator.on_one_rank(product(range(owned)), transfer.sizes[1])

    spread, ghosts = with_ghost_rows(spread, fine.layout, layout)
    owners = layout.owners(layout.ghosts)
    given, ghosts = sent_rows(product(range(owned, layout.num_local)), comm, owners, own, ghosts)
    rows = np.repeat(
        Router(comm, owners).send(layout.ghosts) - layout.start, np.diff(given.offsets)
    )
    shape = owned, owned + len(ghosts)
    received = coo_matrix((given.entries, (rows, given.columns)), shape).tocsr()
    whole = product(range(owned))
    layout = Layout(comm, owned, ghosts)
    return Operator(whole[:, :owned], whole[:, owned:], layout, transfer.sizes[1])


def _transposed(transfer: Transfer, num_rows: int | None) -> Csr:
    matrix, (rows, columns) = transfer.matrix, transfer.sizes
    count = matrix.nnz // (rows * columns)
    offsets = np.zeros(matrix.shape[1] // columns + 2, np.int64)
    gather = Csr(offsets, np.empty(count, np.int32), np.empty(count, matrix.indptr.dtype))
    first = matrix.indptr[: None if num_rows is None else num_rows + 1]
    _transpose(arrays_of(matrix)._replace(offsets=first), transfer.sizes, gather)
    return gather


@kernel
def _transpose(matrix: Csr, sizes: tuple[int, int], out: Csr) -> None:
    offsets, columns, starts = at(matrix.offsets, 0), at(matrix.columns, 0), at(out.offsets, 0)
    rows = len(matrix.offsets) - 1
    for row in range(0, rows, sizes[0]):
        for p in range(offsets[row], offsets[row + 1], sizes[1]):
            starts[quotient(columns[p], sizes[1]) + 2] += 1
    for node in range(2, len(out.offsets)):
        starts[node] += starts[node - 1]
    for row in range(0, rows, sizes[0]):
        for p in range(offsets[row], offsets[row + 1], sizes[1]):
            next_one = at(starts, quotient(columns[p], sizes[1]) + 1)
            out.columns[next_one[0]], out.entries[next_one[0]] = row, p
            next_one[0] += 1


def _product(factors: _Factors, sizes: tuple[int, int], rows: range, width: int) -> csr_matrix:
    # Memory that is never touched costs nothing, so that all of this is generous.
    fine = len(factors.spread.offsets) - 1
    picked, left, total = [
        _Sum(np.full(n, -1, np.int32), np.empty(n + 1, np.int32), new_lanes(n + 1))
        for n in (max(fine, width), fine, width)
    ]
    offsets, done = np.zeros(len(rows) + 1, np.int64), 0
    room = len(factors.own.entries) + width * max(sizes[1], WIDTH)
    out, chosen = (
        Csr(offsets, np.empty(room, np.int32), np.empty(room)),
        np.empty(width + 1, np.int32),
    )
    while done < len(rows):
        rest = out._replace(offsets=offsets[done:])
        done += _multiply(factors, sizes, rows.start + done, picked, left, total, chosen, rest)
        if done < len(rows):
            out = Csr(offsets, *(np.concatenate([each, each]) for each in out[1:]))
    return trimmed(out, width)


@inlined
def _slot(total: _Sum, column: int, count: int) -> int:
    """That of a column, which is `count` if it is new. A branch could not be foreseen."""
    slot = at(total.slots, 0)[column]
    slot = at(total.slots, 0)[column] = count if slot < 0 else slot
    at(total.columns, 0)[count] = column
    return int(slot)


@inlined
def _add_rows(
    matrix: Csr, rows: tuple[int, int], shift: int, weights: Pointer, total: _Sum, count: int
) -> int:
    """Add `rows`, given as the first and their number, each times its lanes of `weights`.

    Their columns count from `shift`. `count` columns are in use before, and the result after.
    """
    offsets, values, first = at(matrix.offsets, rows[0]), at(total.values, 0), load(weights, 0)
    columns, entries = at(matrix.columns, offsets[0]), at(matrix.entries, offsets[0])
    length = offsets[1] - offsets[0]
    second, third = (
        (load(weights, WIDTH), load(weights, 2 * WIDTH)) if rows[1] == 3 else (first, first)
    )
    for p in range(length):
        slot = _slot(total, shift + columns[p], count)
        count += slot == count
        lanes = load(values, slot * WIDTH) + entries[p] * first
        if rows[1] == 3:
            lanes += entries[length + p] * second + entries[2 * length + p] * third
        for a in range(1, 0 if rows[1] == 3 else rows[1]):
            lanes += entries[a * length + p] * load(weights, a * WIDTH)
        store(values, slot * WIDTH, lanes)
    return count


@subroutine
def _add_product(
    left: _Sum, used: int, size: int, matrix: Csr, shift: int, total: _Sum, count: int
) -> int:
    """`left` times a matrix whose nodes have `size` rows."""
    for slot in range(0, used, size):
        later = at(matrix.offsets, at(left.columns, 0)[min(slot + 2 * size, used - size)])
        prefetch_entries(matrix, later[0], later[size] - later[0])
        row, weights = int(at(left.columns, 0)[slot]), at(left.values, slot * WIDTH)
        if size == 1:
            count = _add_rows(matrix, (row, 1), shift, weights, total, count)
        elif size == 3:
            count = _add_rows(matrix, (row, 3), shift, weights, total, count)
        else:
            count = _add_rows(matrix, (row, size), shift, weights, total, count)
    return count


@subroutine
def _clear(total: _Sum, count: int) -> None:
    for slot in range(count):
        at(total.slots, 0)[at(total.columns, 0)[slot]] = -1
        store(at(total.values, 0), slot * WIDTH, repeat(0.0))


@subroutine
def _transposed_rows(
    factors: _Factors, sizes: tuple[int, int], rows: tuple[int, int], out: _Sum
) -> int:
    """Those of Pᵀ, given as the first and their number."""
    gather, spread, count = factors.gather, factors.spread, 0
    for lane in range(rows[1]):
        node, within = divmod(rows[0] + lane, sizes[1])
        for q in range(gather.offsets[node], gather.offsets[node + 1]):
            fine, block = int(gather.columns[q]), at(spread.entries, gather.entries[q] + within)
            length = at(spread.offsets, fine)[1] - at(spread.offsets, fine)[0]
            for a in range(sizes[0]):
                slot = _slot(out, fine + a, count)
                count += slot == count
                at(out.values, lane)[slot * WIDTH] = block[a * length]
    return count


@subroutine
def _choose(
    total: _Sum, count: int, lanes: tuple[int, int], size: int, own: int, out: Pointer
) -> int:
    """The first slots of the blocks that these lanes have, with that of column `own` in order."""
    known, kept = at(total.columns, 0), 0
    for side in (-1, 1):
        for slot in range(0, count, size):
            values, is_used = at(total.values, slot * WIDTH), size > WIDTH
            for c in range(size):
                for lane in range(lanes[0], lanes[1]):
                    is_used |= values[c * WIDTH + lane] != 0
            out[kept] = slot
            kept += is_used & (side * (known[slot] - own) > 0)
        if side < 0:
            out[kept] = total.slots[own]
            kept += 1
    return kept


@kernel
def _multiply(
    factors: _Factors,
    sizes: tuple[int, int],
    first: int,
    picked: _Sum,
    left: _Sum,
    total: _Sum,
    chosen: Array,
    out: Csr,
) -> int:
    """The rows from `first` on, for as long as they are sure to fit. Gives their number.

    The lanes take as many whole nodes as they can, or a part of a larger one. Neighbours have most
    columns in common, and share the work on them.
    """
    size, done, wanted = sizes[1], 0, len(out.offsets) - 1
    while done < wanted:
        row = first + done
        if row % size == 0 and out.offsets[done] + max(size, WIDTH) * len(total.slots) > len(
            out.entries
        ):
            break
        rows = min(WIDTH // size * size or min(size - row % size, WIDTH), wanted - done)
        taken = _transposed_rows(factors, sizes, (row, rows), picked)
        used = _add_product(picked, taken, sizes[0], factors.own, 0, left, 0)
        if len(factors.coupling.entries):
            shift = len(factors.own.offsets) - 1
            used = _add_product(picked, taken, sizes[0], factors.coupling, shift, left, used)
        count = max(rows, size)
        for c in range(count):
            _slot(total, row // size * size + c, c)
        count = _add_product(left, used, sizes[0], factors.spread, 0, total, count)
        _clear(picked, taken)
        _clear(left, used)
        if len(factors.received.entries):
            for lane in range(rows):
                picked.values[_slot(picked, row + lane, lane) * WIDTH + lane] = 1.0
            count = _add_product(picked, rows, 1, factors.received, 0, total, count)
            _clear(picked, rows)
        for lane in range(rows):
            if lane % size == 0:
                lanes, own = (lane, min(lane + size, rows)), (row + lane) // size * size
                used = _choose(total, count, lanes, size, own, at(chosen, 0))
            columns, entries = (
                at(out.columns, out.offsets[done]),
                at(out.entries, out.offsets[done]),
            )
            for c in range(size):
                for q in range(used):
                    slot = at(chosen, 0)[q] + c
                    columns[q * size + c] = at(total.columns, 0)[slot]
                    entries[q * size + c] = at(total.values, lane)[slot * WIDTH]
            out.offsets[done + 1] = out.offsets[done] + used * size
            done += 1
        _clear(total, count)
    return done
