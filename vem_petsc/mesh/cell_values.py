"""The values of a cell field, from a user's array or the mesh's cell data."""

from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import FormError
from vem_petsc.mesh.part import MeshPart


def cell_values(part: MeshPart, count: int, name_or_array: Any) -> Array:
    """A scalar, vector or matrix for each of this rank's cells, out of `count` on all ranks."""
    named = isinstance(name_or_array, str)
    name = name_or_array if named else "cell_field"
    if named and name not in part.cell_data:
        known = ", ".join(map(repr, part.cell_data)) or "none"
        raise FormError(f"The mesh has no cell data {name!r}. It has: {known}.")
    values = np.asarray(part.cell_data[name] if named else name_or_array)
    if values.dtype.kind not in "biuf":
        raise FormError(f"A cell field holds real numbers, but {name} has {values.dtype}.")
    if not named and values.shape[:1] != (count,):
        raise FormError(
            f"The array has shape {values.shape}, but needs a row for each of {count} cells."
        )
    return _as_tensors(np.array(values if named else values[part.cell_ids], np.float64), part.dim)


def _as_tensors(values: Array, dim: int) -> Array:
    """Files store scalars as one column, and matrices as flat rows."""
    if values.shape[1:] == (1,):
        return values[:, 0]
    for size in (dim, 3):
        if values.shape[1:] == (size * size,):
            return np.ascontiguousarray(values.reshape(-1, size, size)[:, :dim, :dim])
    return values
