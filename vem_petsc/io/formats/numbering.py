"""From the numbers by which a file names its points and faces to positions from 0."""

import numpy as np

from vem_petsc.arrays import Array, Ragged
from vem_petsc.errors import MeshError
from vem_petsc.io.formats.text import DAMAGED


def positions(ids: Array, wanted: Array, what: str) -> Array:
    """Where each of `wanted` is among `ids`, which may have gaps and any order."""
    if len(ids) and 0 <= ids.min() <= ids.max() < 4 * len(ids):
        order = np.zeros(ids.max() + 1, np.int64)
        order[ids] = np.arange(len(ids))
        found = order.take(wanted, mode="clip")
        repeated = ids[order[ids] != np.arange(len(ids))]
    else:
        order = np.argsort(ids)
        found = order.take(ids[order].searchsorted(wanted), mode="clip") if len(ids) else order
        repeated = ids[order][1:][np.diff(ids[order]) == 0]
    for number in repeated[:1]:
        raise MeshError(f"{what} {number} is defined twice. Give each its own number.")
    for number in (wanted[ids[found] != wanted] if len(ids) else wanted.ravel())[:1]:
        raise MeshError(f"{what} {number} is used but not defined. {DAMAGED}")
    return found


def from_zero(rows: Ragged, first: int, count: int, row: str, item: str) -> Ragged:
    """Rows that refer to `count` items numbered from `first`, renumbered from 0."""
    for at in np.flatnonzero((rows.values < first) | (rows.values >= first + count))[:1]:
        number = rows.offsets.searchsorted(at, "right") - 1 + first
        raise MeshError(
            f"{row} {number} refers to {item} {rows.values[at]}, which is out of range: there are "
            f"{count}, and this format counts from {first}. Correct the indices."
        )
    return Ragged(rows.offsets, rows.values - first) if first else rows
