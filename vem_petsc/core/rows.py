"""Work on ragged rows of indices. The kernels take int32, and need no large temporary arrays."""

import numpy as np

from vem_petsc.core.arrays import Array, Ragged, offsets_of
from vem_petsc.core.jit import kernel


def indices(values: Array) -> Array:
    """An array as kernels take it: int32, contiguous and writable."""
    return np.require(values, np.int32, ["C", "W", "E"])


def take_rows(rows: Ragged, chosen: Array) -> Ragged:
    """As `Ragged.take`."""
    chosen = indices(chosen)
    offsets = offsets_of(rows.offsets[1:][chosen] - rows.offsets[chosen])
    taken = Ragged(offsets, np.empty(offsets[-1], np.int32))
    _copy_rows(rows, chosen, taken)
    return taken


@kernel
def _copy_rows(rows: Ragged, chosen: Array, taken: Ragged) -> None:
    for i in range(len(chosen)):
        shift = rows.offsets[chosen[i]] - taken.offsets[i]
        for j in range(taken.offsets[i], taken.offsets[i + 1]):
            taken.values[j] = rows.values[j + shift]


def keep_values(rows: Ragged, kept: Array) -> Ragged:
    """The rows without the values where `kept` is false."""
    return Ragged(offsets_of(kept)[rows.offsets], rows.values[kept])


def all_in_rows(rows: Ragged, marked: Array) -> Array:
    """The rows that are not empty, and all of whose values are marked."""
    filled = np.flatnonzero(rows.sizes())
    if len(filled) == 0:
        return filled
    return filled[np.logical_and.reduceat(marked[rows.values], rows.offsets[filled])]


def rows_at(rows: Ragged, positions: Array) -> Array:
    """The row that holds each of these positions."""
    return np.searchsorted(rows.offsets, positions, side="right") - 1


def row_means(rows: Ragged, table: Array) -> Array:
    """For each row, the mean of the rows of `table` that it lists."""
    return np.add.reduceat(table[rows.values], rows.offsets[:-1]) / rows.sizes()[:, None]


def group_by(keys: Array, values: Array, count: int) -> Ragged:
    """Row i holds the values whose key is i, in their order."""
    sizes = np.bincount(keys, minlength=count)
    # Sorting numbers is several times quicker than a stable `argsort`.
    order = np.sort(keys.astype(np.int64) << 32 | np.arange(len(keys))) & 0xFFFFFFFF
    return Ragged(offsets_of(sizes), values[order])


def renumber(values: Array, count: int) -> Array:
    """Number `values`, which are below `count`, by first use, in place. Gives the old numbers."""
    old = np.empty(min(count, len(values)), np.int32)
    return old[: _renumber(values, np.zeros(count, np.int32), old)].copy()


@kernel
def _renumber(values: Array, new_plus_one: Array, old: Array) -> int:
    used = 0
    for i in range(len(values)):
        value = values[i]
        if new_plus_one[value] == 0:
            old[used] = value
            used += 1
            new_plus_one[value] = used
        values[i] = new_plus_one[value] - 1
    return used


def match_rows(rows: Ragged) -> tuple[Array, Array]:
    """A number for each row, the same for equal rows, and the first row with each number."""
    if rows.values.dtype != np.int32:
        rows = Ragged(rows.offsets, _compact(rows.values))
    count = rows.num_rows()
    numbers, firsts, chain = (np.empty(count, np.int32) for _ in range(3))
    stride = count // (int(rows.values.max(initial=0)) + 1) + 1
    heads = np.full(stride * (int(rows.values.max(initial=0)) + 1) + _WINDOW, -1, np.int32)
    return numbers, firsts[: _match_rows(rows, stride, heads, chain, numbers, firsts)].copy()


# A row is hashed to a window beside its first value: nearby rows stay in cache, and a vertex of
# very many facets still has short chains.
_WINDOW = 4096


@kernel
def _match_rows(
    rows: Ragged, stride: int, heads: Array, chain: Array, numbers: Array, firsts: Array
) -> int:
    offsets, values = rows
    count = 0
    for i in range(len(numbers)):
        start, size = offsets[i], offsets[i + 1] - offsets[i]
        mixed = 0
        for j in range(start, start + size):
            mixed = (mixed * 40503 + values[j]) & 0xFFFFFFF
        slot = values[start] * stride + (mixed & (_WINDOW - 1)) if size else 0
        number = heads[slot]
        while number >= 0:
            other = offsets[firsts[number]]
            if offsets[firsts[number] + 1] - other == size:
                j = 0
                while j < size and values[other + j] == values[start + j]:
                    j += 1
                if j == size:
                    break
            number = chain[number]
        if number < 0:
            number = count
            count += 1
            firsts[number], chain[number], heads[slot] = i, heads[slot], number
        numbers[i] = number
    return count


def match_sets(rows: Ragged) -> Array:
    """A number for each row, the same for rows with the same values in any order."""
    keys = rows.row_of_values().astype(np.int64) << 32 | _compact(rows.values)
    keys.sort(kind="stable")
    return match_rows(Ragged(rows.offsets, indices(keys & 0xFFFFFFFF)))[0]


def _compact(values: Array) -> Array:
    """Indices that are equal where the values are, and not much larger than their number."""
    is_dense = values.max(initial=0) < min(8 * len(values), 2**31)
    return indices(values if is_dense else np.unique(values, return_inverse=True)[1])


def standard_loops(
    loops: Ragged, ids: Array, directions: Array | None = None
) -> tuple[Ragged, Array]:
    """Loops from their lowest id, with no vertex twice in a row, and the way that each was read.

    A direction is +1 for forwards and -1 for backwards. By default a loop is read towards the lower
    neighbour of its first vertex.
    """
    ways = np.zeros(loops.num_rows(), np.int8) if directions is None else directions.astype(np.int8)
    result = Ragged(np.zeros_like(loops.offsets), np.empty_like(loops.values))
    _standard_loops(loops, ids, ways, result)
    return Ragged(result.offsets, result.values[: result.offsets[-1]]), ways


@kernel
def _standard_loops(loops: Ragged, ids: Array, ways: Array, result: Ragged) -> None:
    values, out = loops.values, result.values
    end = 0
    for i in range(len(ways)):
        start, stop, first = loops.offsets[i], loops.offsets[i + 1], end
        at = start
        for j in range(start, stop):
            if ids[values[j]] < ids[values[at]]:
                at = j
        for _ in range(start, stop):
            if end == first or values[at] != out[end - 1]:
                out[end] = values[at]
                end += 1
            at = at + 1 if at + 1 < stop else start
        if end - first > 1 and out[end - 1] == out[first]:
            end -= 1
        if ways[i] == 0:
            ways[i] = -1 if end - first > 2 and ids[out[end - 1]] < ids[out[first + 1]] else 1
        if ways[i] < 0:
            for j in range(1, (end - first + 1) // 2):
                out[first + j], out[end - j] = out[end - j], out[first + j]
        result.offsets[i + 1] = end


def find(known: Array, wanted: Array) -> Array:
    """The position in `known` of each wanted value, or -1."""
    if len(known) == 0:
        return np.full(wanted.shape, -1, np.int64)
    # Asked in rising order, the search stays in the cache.
    order, asking, found = (
        np.argsort(known),
        np.argsort(wanted, None),
        np.empty(wanted.size, np.int64),
    )
    known, asked = known[order], wanted.ravel()[asking]
    at = np.minimum(np.searchsorted(known, asked), len(known) - 1)
    found[asking] = np.where(known[at] == asked, order[at], -1)
    return found.reshape(wanted.shape)


def sums(labels: Array, values: Array, count: int) -> Array:
    """The sum of the rows of a table that have each label."""
    return np.column_stack([np.bincount(labels, column, count) for column in values.T])


def least_of_each(labels: Array, scores: Array) -> Array:
    """For each label that occurs, in rising order, the item with the lowest score."""
    order = np.lexsort((scores, labels))
    return order[np.diff(labels[order], prepend=-1) != 0]


def scrambled(ids: Array) -> Array:
    """SplitMix64: different numbers, whose small sums do not meet by chance."""
    bits = (ids.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def fingerprints(rows: Ragged) -> Array:
    """A 64-bit hash of each row that does not depend on the order within it."""
    return np.add.reduceat(scrambled(rows.values), rows.offsets[:-1])
