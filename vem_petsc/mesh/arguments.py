"""The lists and arrays that users give to `Mesh`, as `MeshData`."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from vem_petsc.arrays import Array, Ragged, offsets_of
from vem_petsc.errors import MeshError
from vem_petsc.mesh.data import CellGroup, FacetGroup, MeshData
from vem_petsc.mesh.exchange.standard_cells import LOOPS, Shape
from vem_petsc.mesh.preparation.plane import in_one_plane
from vem_petsc.mesh.rows import match_sets
from vem_petsc.parallel.communicator import Communicator

_FACES_BY_CORNERS = {4: LOOPS[Shape.TETRAHEDRON], 8: LOOPS[Shape.HEXAHEDRON]}
_FORM = (
    "Give each polygon as a list of point indices, and each polyhedron as a list of faces that are "
    "lists of point indices."
)


def data_from_arguments(
    points: Any,
    cells: Any,
    cell_regions: Mapping[str, Any],
    facet_regions: Mapping[str, Any],
    cell_data: Mapping[str, Any],
) -> MeshData:
    data = _cells(_coordinates(points), cells)
    tags = itertools.count(1)
    for name, members in cell_regions.items():
        data.cell_groups.append(CellGroup(str(name), next(tags), _members(data, name, members)))
    for name, facets in facet_regions.items():
        loops = _loops(facets, f"the facets of the region {name!r}")
        data.facet_groups.append(FacetGroup(str(name), next(tags), loops))
    data.cell_data = {name: np.asarray(values) for name, values in cell_data.items()}
    return data


def _coordinates(points: Any) -> Array:
    try:
        if not np.iscomplexobj(points):
            return np.asarray(points, np.float64)
    except (TypeError, ValueError):
        pass
    raise MeshError("The points must be real numbers, in an array of shape (n, 2) or (n, 3).")


def _cells(points: Array, cells: Any) -> MeshData:
    try:
        cells = cells if isinstance(cells, np.ndarray | list) else list(cells)
        first = next((cell[0] for cell in cells if len(cell)), 0)
        if not hasattr(first, "__len__"):
            return _solids_if_meant(MeshData(points, _loops(cells, "the cells")))
        if isinstance(cells, np.ndarray) and cells.ndim == 3:
            sizes, faces = np.full(len(cells), cells.shape[1]), cells.reshape(-1, cells.shape[2])
        else:
            sizes, faces = _sizes(cells), list(itertools.chain.from_iterable(cells))  # type: ignore[assignment]
    except (TypeError, KeyError, IndexError):
        raise MeshError(f"The cells are not a list of lists. {_FORM}") from None
    cell_faces = Ragged(offsets_of(sizes), np.arange(len(faces)))
    return MeshData(points, _loops(faces, "the faces"), cell_faces)


def _sizes(rows: Any) -> Array:
    return np.fromiter(map(len, rows), np.int64, len(rows))


def _loops(rows: Any, what: str) -> Ragged:
    try:
        if isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype != object:
            loops = Ragged.from_table(rows)
        else:
            values = np.array(list(itertools.chain.from_iterable(rows)))
            loops = Ragged(offsets_of(_sizes(rows)), values)
    except (TypeError, ValueError):
        raise MeshError(f"Some of {what} are not lists of point indices. {_FORM}") from None
    return Ragged(loops.offsets, _whole_numbers(loops.values, what))


def _whole_numbers(values: Array, what: str) -> Array:
    if values.ndim == 1 and values.dtype.kind in "iu":
        return values
    if values.ndim != 1 or values.dtype.kind != "f":
        raise MeshError(f"Some indices of {what} are not integers. {_FORM}")
    wrong = values[~(np.abs(values) < 2**53) | (values != np.round(values))]
    if len(wrong):
        raise MeshError(f"The index {wrong[0]} of {what} is not an integer. Correct it.")
    return values.astype(np.int64)


def _members(data: MeshData, name: str, members: Any) -> Array:
    values = np.asarray(members)
    if values.dtype != bool:
        return _whole_numbers(values.ravel(), f"the region {name!r}")
    if values.shape != (data.num_cells,):
        raise MeshError(
            f"The mask of the region {name!r} has shape {values.shape}. Give one value for each "
            f"of the {data.num_cells} cells, or a list of cell numbers."
        )
    return np.flatnonzero(values)


def _solids_if_meant(data: MeshData) -> MeshData:
    """Rows of 4 or 8 points in space are tetrahedra or hexahedra, unless they form a surface."""
    points, corners, sizes = data.points, data.loops.values, data.loops.sizes()
    if points.shape[1:] != (3,) or not len(sizes) or sizes.min() != sizes.max():
        return data
    if sizes[0] not in _FACES_BY_CORNERS or corners.min() < 0 or corners.max() >= len(points):
        return data
    used = points[np.bincount(corners.astype(np.int64), minlength=len(points)) > 0]
    if not np.isfinite(used).all() or in_one_plane(Communicator(), used):
        return data
    pattern = np.array(_FACES_BY_CORNERS[sizes[0]])
    faces = corners.reshape(len(sizes), -1)[:, pattern.ravel()].reshape(-1, pattern.shape[1])
    if len(sizes) > 1 and not _some_face_is_shared(faces):
        return data
    cell_faces = np.arange(len(faces), dtype=np.int32).reshape(len(sizes), -1)
    return MeshData(points, Ragged.from_table(faces), Ragged.from_table(cell_faces))


def _some_face_is_shared(faces: Array) -> bool:
    """Polygons on a curved surface share only edges. A look round one point mostly settles it."""
    near = faces[np.flatnonzero(faces.ravel() == faces[len(faces) // 2, 0]) // faces.shape[1]]
    for rows in (near, faces):
        rows = rows[(np.diff(np.sort(rows), axis=1) > 0).all(axis=1)]
        if len(rows) and match_sets(Ragged.from_table(rows)).max() + 1 < len(rows):
            return True
    return False
