"""Flat storage for lists of lists.

Kernels are compiled once per combination of types, so the types are fixed: offsets and numbers that
hold across ranks are int64, indices within one rank are int32, and reals are float64.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_LONG = 10_000


def dot(a: Array, b: Array) -> Any:
    """BLAS is quickest for short vectors, but would wake its threads for long ones."""
    return np.vdot(a, b) if len(a) < _LONG else np.einsum("i,i", a, b)


def offsets_of(sizes: Array) -> Array:
    """Where each row starts, and where the last one ends.

    >>> offsets_of(np.array([3, 4])).tolist()
    [0, 3, 7]
    """
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes, dtype=np.int64, out=offsets[1:])
    return offsets


def ranges(starts: Array, sizes: Array) -> Array:
    """`arange(start, start + size)` for each pair, joined.

    >>> ranges(np.array([10, 0]), np.array([2, 3])).tolist()
    [10, 11, 0, 1, 2]
    """
    offsets = offsets_of(sizes)
    joined = np.repeat(starts - offsets[:-1], sizes)
    joined += np.arange(offsets[-1])
    return joined


class Ragged(NamedTuple):
    """Rows of different lengths: row i is `values[offsets[i]:offsets[i + 1]]`."""

    offsets: Array
    values: Array

    @staticmethod
    def from_table(table: Array) -> Ragged:
        """The rows of a two-dimensional array."""
        rows, width = table.shape
        return Ragged(np.arange(rows + 1, dtype=np.int64) * width, table.ravel())

    @staticmethod
    def join(parts: Sequence[Ragged]) -> Ragged:
        """The rows of each part in turn."""
        sizes = np.concatenate([part.sizes() for part in parts])
        return Ragged(offsets_of(sizes), np.concatenate([part.values for part in parts]))

    @staticmethod
    def side_by_side(parts: Sequence[Ragged]) -> Ragged:
        """Row i is the rows i of all parts, one after the other."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.sum([part.offsets for part in parts], axis=0)
        values = np.empty(offsets[-1], parts[0].values.dtype)
        starts = offsets[:-1]
        for part in parts:
            values[ranges(starts, part.sizes())] = part.values
            starts = starts + part.sizes()
        return Ragged(offsets, values)

    def num_rows(self) -> int:
        return len(self.offsets) - 1

    def sizes(self) -> Array:
        return self.offsets[1:] - self.offsets[:-1]

    def longest(self) -> int:
        return int(self.sizes().max(initial=0))

    def row(self, i: int) -> Array:
        return self.values[self.offsets[i] : self.offsets[i + 1]]

    def row_of_values(self) -> Array:
        """For each value, the row that holds it."""
        return np.repeat(np.arange(self.num_rows(), dtype=np.int32), self.sizes())

    def positions(self, rows: Array) -> Array:
        """Where the values of these rows are."""
        starts = self.offsets[rows]
        return ranges(starts, self.offsets[rows + 1] - starts)

    def next_values(self) -> Array:
        """For each value, the one after it, where a row is a loop.

        >>> Ragged(np.array([0, 3, 5]), np.array([7, 8, 9, 1, 2])).next_values().tolist()
        [8, 9, 7, 2, 1]
        """
        following, filled = np.roll(self.values, -1), self.sizes() > 0
        following[self.offsets[1:][filled] - 1] = self.values[self.offsets[:-1][filled]]
        return following

    def next_positions(self) -> Array:
        """Where each of the `next_values` is."""
        return Ragged(self.offsets, np.arange(len(self.values))).next_values()

    def take(self, rows: Array) -> Ragged:
        """These rows, in this order."""
        sizes = self.offsets[rows + 1] - self.offsets[rows]
        return Ragged(offsets_of(sizes), self.values[self.positions(rows)])
