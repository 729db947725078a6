"""Kernels' view of a sparse matrix, in which the rows of a node have the same columns."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.jit import Pointer, at, inlined, kernel, prefetch
from vem_petsc.core.jit.dense import AHEAD
from vem_petsc.core.jit.lanes import WIDTH, Lanes, joined, load, load_first, total

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# Up to so many entries, a row is done sooner one by one than in lanes.
_SHORT = 20


class Csr(NamedTuple):
    offsets: Array
    columns: Array
    entries: Array


def arrays_of(matrix: csr_matrix) -> Csr:
    return Csr(matrix.indptr, matrix.indices, matrix.data)


def as_matrix(arrays: Csr, width: int) -> csr_matrix:
    """The same entries, not a copy of them."""
    from scipy.sparse import csr_matrix

    matrix = csr_matrix(arrays[::-1], (len(arrays.offsets) - 1, width))
    matrix.data = arrays.entries[: matrix.nnz]
    return matrix


def in_blocks(matrix: csr_matrix, size: int) -> csr_matrix:
    """The matrix itself if it is made of whole square blocks, or else a copy filled with zeros."""
    if size == 1 or _has_blocks(arrays_of(matrix), size):
        return matrix
    blocks = matrix.tobsr((size, size))
    blocks.sort_indices()
    return blocks.tocsr()


def submatrix(matrix: csr_matrix, rows: slice, numbers: Array, width: int) -> csr_matrix:
    """Some rows, with a new number for each column, or a negative one to leave it out."""
    start, stop, step = rows.indices(matrix.shape[0])
    room = np.diff(matrix.indptr)[rows].sum() + 1
    offsets = np.zeros(len(range(start, stop, step)) + 1, matrix.indptr.dtype)
    out = Csr(offsets, np.empty(room, np.int32), np.empty(room))
    _pick(arrays_of(matrix), start, step, numbers.astype(np.int32, copy=False), out)
    return trimmed(out, width)


def trimmed(arrays: Csr, width: int) -> csr_matrix:
    """From new arrays that had room to spare, which costs nothing until it is touched."""
    for each in arrays[1:]:
        each.resize(arrays.offsets[-1], refcheck=False)
    return as_matrix(arrays, width)


def numbers_of(picks: slice, count: int) -> Array:
    """For `submatrix`: those that keep these columns out of `count`."""
    numbers = np.full(count, -1, np.int32)
    numbers[picks] = np.arange(len(numbers[picks]))
    return numbers


def equal_rows(matrix: csr_matrix, size: int) -> Array:
    """Where each run of rows with the same columns starts, as those of an edge, face or cell do."""
    is_first = np.zeros(matrix.shape[0] + 1, bool)
    _mark_changes(arrays_of(matrix), size, is_first)
    return np.flatnonzero(is_first).astype(np.int32)


@kernel
def _pick(matrix: Csr, first: int, step: int, numbers: Array, out: Csr) -> None:
    offsets, columns, entries = at(matrix.offsets, 0), at(matrix.columns, 0), at(matrix.entries, 0)
    count, new = 0, at(numbers, 0)
    for i in range(len(out.offsets) - 1):
        for p in range(offsets[first + i * step], offsets[first + i * step + 1]):
            number = new[columns[p]]
            at(out.columns, 0)[count], at(out.entries, 0)[count] = number, entries[p]
            count += number >= 0
        out.offsets[i + 1] = count


@kernel
def couples(matrix: Csr, first: int, of_rows: Array, of_columns: Array) -> bool:
    """Whether a row from `first` on has an entry in a column with another label than its own.

    Columns with a negative label do not count.
    """
    offsets, columns = at(matrix.offsets, first), at(matrix.columns, 0)
    for i in range(len(of_rows)):
        is_coupled, own = False, of_rows[i]
        for p in range(offsets[i], offsets[i + 1]):
            label = at(of_columns, 0)[columns[p]]
            is_coupled |= (label >= 0) & (label != own) & (at(matrix.entries, 0)[p] != 0)
        if is_coupled:
            return True
    return False


@inlined
def _repeats(matrix: Csr, row: int, earlier: int) -> bool:
    offsets = at(matrix.offsets, 0)
    length = offsets[row + 1] - offsets[row]
    if length != offsets[earlier + 1] - offsets[earlier]:
        return False
    these, those = at(matrix.columns, offsets[row]), at(matrix.columns, offsets[earlier])
    differences = 0
    for p in range(length):
        differences |= these[p] ^ those[p]
    return differences == 0


@kernel
def _has_blocks(matrix: Csr, size: int) -> bool:
    """The columns must be sorted."""
    offsets, columns = at(matrix.offsets, 0), at(matrix.columns, 0)
    for row in range(0, len(matrix.offsets) - 1, size):
        if (offsets[row + 1] - offsets[row]) % size:
            return False
        for p in range(offsets[row], offsets[row + 1], size):
            if columns[p] % size or columns[p + size - 1] != columns[p] + size - 1:
                return False
        for other in range(row + 1, row + size):
            if not _repeats(matrix, other, row):
                return False
    return True


@kernel
def _mark_changes(matrix: Csr, size: int, is_first: Array) -> None:
    is_first[0] = is_first[len(is_first) - 1] = True
    for row in range(size, len(is_first) - 1, size):
        is_first[row] = not _repeats(matrix, row, row - size)


@inlined
def quotient(column: int, size: int) -> int:
    """The node of a column. Dividing numbers of 32 bits that have no sign is far quicker."""
    return int(np.int64(column if size == 1 else np.uint32(column) // np.uint32(size)))


@inlined
def prefetch_entries(matrix: Csr, start: int, count: int) -> None:
    for p in range(start, start + count, 2 * WIDTH):
        prefetch(at(matrix.columns, p))
        prefetch(at(matrix.entries, p))
        prefetch(at(matrix.entries, p + WIDTH))


@inlined
def _gathered(x: Pointer, c: Pointer) -> Lanes:
    """The processor's own instruction for this is slower."""
    return joined((x[c[0]], x[c[1]], x[c[2]], x[c[3]], x[c[4]], x[c[5]], x[c[6]], x[c[7]]))


@inlined
def _whole_lanes(count: int, ahead: int) -> tuple[int, int, int]:
    """The entries left over at the head of a row; and the first and the step of the rest."""
    head = count & (WIDTH - 1)
    return (head, head, WIDTH) if ahead > 0 else (head, count - WIDTH, -WIDTH)


@inlined
def row_product(matrix: Csr, start: int, count: int, x: Pointer, ahead: int) -> float:
    """Σ entries[p] x[columns[p]] over `count` from `start`.

    The entries that lie `ahead` of them are asked for. Its sign is the direction of the reading.
    """
    columns, entries = at(matrix.columns, start), at(matrix.entries, start)
    prefetch(at(columns, ahead))
    prefetch(at(entries, ahead))
    prefetch(at(entries, ahead + count - 1))
    if count <= _SHORT:
        result = 0.0
        for p in range(count):
            result += entries[p] * x[columns[p]]
        return result
    head, p, step = _whole_lanes(count, ahead)
    sums = load_first(entries, head) * _gathered(x, columns)
    for _ in range(count // WIDTH):
        prefetch(at(columns, p + ahead))
        prefetch(at(entries, p + ahead))
        sums += load(entries, p) * _gathered(x, at(columns, p))
        p += step
    return total(sums)


@inlined
def node_products(
    matrix: Csr, start: int, shape: tuple[int, int, int], x: Pointer, ahead: int, out: Pointer
) -> None:
    """`row_product` for several rows. `shape` is their number, their length, and the `count`."""
    (rows, length, count), columns = shape, at(matrix.columns, start)
    for i in range(0, rows, 3):
        j, k, entries = min(i + 1, rows - 1), min(i + 2, rows - 1), at(matrix.entries, start)
        a, b, c = at(entries, i * length), at(entries, j * length), at(entries, k * length)
        for end in (ahead, ahead + count - 1):
            prefetch(at(columns, end))
            prefetch(at(a, end))
            prefetch(at(b, end))
            prefetch(at(c, end))
        if count < WIDTH:
            r = s = t = 0.0
            for p in range(count):
                value = x[columns[p]]
                r, s, t = r + a[p] * value, s + b[p] * value, t + c[p] * value
            out[i], out[j], out[k] = r, s, t
            continue
        (head, p, step), values = _whole_lanes(count, ahead), _gathered(x, columns)
        first, second = load_first(a, head) * values, load_first(b, head) * values
        third = load_first(c, head) * values
        for _ in range(count // WIDTH):
            prefetch(at(columns, p + ahead))
            prefetch(at(a, p + ahead))
            prefetch(at(b, p + ahead))
            prefetch(at(c, p + ahead))
            values = _gathered(x, at(columns, p))
            first, second = first + load(a, p) * values, second + load(b, p) * values
            third, p = third + load(c, p) * values, p + step
        out[i], out[j], out[k] = total(first), total(second), total(third)


@kernel
def add_product(matrix: Csr, size: int, factor: float, x: Array, work: Array, out: Array) -> None:
    """out += factor matrix x, for nodes of `size` rows. `work` has room for one node."""
    offsets, given, sums, result = at(matrix.offsets, 0), at(x, 0), at(work, 0), at(out, 0)
    for row in range(0, len(matrix.offsets) - 1, size):
        start, length = int(offsets[row]), int(offsets[row + 1] - offsets[row])
        if size == 1:
            result[row] += factor * row_product(matrix, start, length, given, AHEAD)
        elif length:
            node_products(matrix, start, (size, length, length), given, AHEAD + size * length, sums)
            for a in range(size):
                result[row + a] += factor * sums[a]


@kernel
def add_transposed_product(matrix: Csr, size: int, x: Array, out: Array) -> None:
    """out += matrixᵀ x, for nodes of `size` rows."""
    offsets, given, result = at(matrix.offsets, 0), at(x, 0), at(out, 0)
    step = 3 if size % 3 == 0 else 1
    for row in range(0, len(matrix.offsets) - 1, step):
        start, length = offsets[row], offsets[row + 1] - offsets[row]
        columns, own, first = at(matrix.columns, start), at(matrix.entries, start), given[row]
        if step == 1:
            for p in range(length if first != 0 else 0):
                result[columns[p]] += own[p] * first
        else:
            second, third = given[row + 1], given[row + 2]
            for p in range(length):
                result[columns[p]] += (
                    own[p] * first + own[length + p] * second + own[2 * length + p] * third
                )
