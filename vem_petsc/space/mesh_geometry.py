"""The simplices and frames of a mesh's cells and facets, which all spaces on it share."""

from __future__ import annotations

import dataclasses
import weakref
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.rows import find
from vem_petsc.element.linear import LinearElements, linear_elements
from vem_petsc.element.stabilization import squared_length
from vem_petsc.geometry.frames import Frames, build_frames, diameters
from vem_petsc.geometry.simplices import Polyhedra, Simplices, tetrahedralize, triangulate, whole
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.part import MeshPart
from vem_petsc.space.search import Finder


class Shapes(NamedTuple):
    """Edges, faces or cells, with all that quadrature on them needs."""

    simplices: Simplices
    frames: Frames


def shapes_of(points: Array, loops: Ragged, dim: int) -> Shapes:
    """Edges (`dim` 1) or polygons (`dim` 2)."""
    simplices = whole(points, loops, 1) if dim == 1 else triangulate(points, loops)
    return Shapes(simplices, build_frames(simplices))


class Geometry:
    """Everything is computed when first asked for."""

    def __init__(self, part: MeshPart) -> None:
        self.part = part

    @property
    def polyhedra(self) -> Polyhedra:
        return Polyhedra(self.part.cell_vertices, self.part.cell_facets, self.part.facet_signs)

    @cached_property
    def all_cells(self) -> Array:
        return np.arange(self.part.num_cells, dtype=np.int32)

    @cached_property
    def is_simplicial(self) -> bool:
        """Whether all of this rank's cells are triangles or tetrahedra."""
        return len(self.part.cell_vertices.values) == (self.part.dim + 1) * self.part.num_cells

    @cached_property
    def face_triangles(self) -> Simplices:
        return triangulate(self.part.points, self.part.facets)

    @cached_property
    def cells(self) -> Shapes:
        part = self.part
        if part.dim == 2:
            return shapes_of(part.points, part.cell_vertices, 2)
        simplices = tetrahedralize(self.polyhedra, part.facets, self.face_triangles)
        return Shapes(simplices, build_frames(simplices))

    @cached_property
    def linear(self) -> LinearElements:
        """Only if the cells are simplices."""
        return linear_elements(self.part.points, self.part.cell_vertices.values)

    @cached_property
    def diameters(self) -> Array:
        return diameters(self.part.points, self.part.cell_vertices)

    @cached_property
    def squared_lengths(self) -> Array:
        """Those of the stabilisation at degree 1."""
        return squared_length(self.cells.frames.whitening, 1)

    @cached_property
    def cell_finder(self) -> Finder:
        return Finder(*self.cells)

    @cached_property
    def boundary(self) -> Sides:
        """In the order of `part.boundary_facets`."""
        return Sides(self.part, self.part.boundary_facets, self.part.boundary_cells)


class Sides:
    """Facets, each as a side of one cell."""

    def __init__(self, part: MeshPart, facets: Array, cells: Array) -> None:
        self.facets, self.cells = facets, cells
        self.shapes = shapes_of(part.points, part.facets.take(facets), part.dim - 1)
        self.layer_cells, self.cell_in_layer = np.unique(cells, return_inverse=True)
        around = part.cell_facets.take(self.layer_cells)
        signs = part.facet_signs[part.cell_facets.positions(self.layer_cells)]
        keys = around.row_of_values().astype(np.int64) << 32 | around.values
        outward = signs[find(keys, self.cell_in_layer.astype(np.int64) << 32 | facets)]
        axes = self.shapes.frames.axes
        normals = np.cross(axes[:, 0], axes[:, 1]) if part.dim == 3 else axes[:, 0, ::-1] * [1, -1]
        lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
        self.normals = normals * (outward / lengths)[:, None]

        self.layer_facets, renumbered = np.unique(around.values, return_inverse=True)
        layer = dataclasses.replace(
            part,
            cell_ids=part.cell_ids[self.layer_cells],
            cell_vertices=part.cell_vertices.take(self.layer_cells),
            facets=part.facets.take(self.layer_facets),
            cell_facets=Ragged(around.offsets, renumbered.astype(np.int32)),
            facet_signs=signs,
        )
        self.layer = Geometry(layer)
        """Those cells alone, so that a boundary integral does not need the elements of the rest."""

    @cached_property
    def finder(self) -> Finder:
        return Finder(*self.shapes)


_geometries: weakref.WeakKeyDictionary[Mesh, Geometry] = weakref.WeakKeyDictionary()


def geometry_of(mesh: Mesh) -> Geometry:
    if mesh not in _geometries:
        _geometries[mesh] = Geometry(mesh.part)
    return _geometries[mesh]
