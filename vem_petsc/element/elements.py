"""The virtual elements of many polygons or polyhedra, in flat arrays."""

import math
from typing import Any, NamedTuple

import numpy as np

from vem_petsc.arrays import Array, Ragged
from vem_petsc.compiled import at, inlined, kernel
from vem_petsc.compiled.vectors import ZERO, apply, cross, dot, matrix, minus, plus, row, times
from vem_petsc.element.edges import HALF_LENGTH, Edge, reference_edge
from vem_petsc.element.frames import Frames, to_local
from vem_petsc.element.projectors import (
    Facet,
    Result,
    Work,
    add_facet,
    begin,
    face_moments,
    finish,
    gradient_projector,
    highest_mean,
    new_work,
    sizes_of,
)
from vem_petsc.element.simplices import Polyhedra
from vem_petsc.parallel.threads import for_ranges


class Elements(NamedTuple):
    """An element's tables are stored by rows, with a column for each of its DoFs."""

    dofs: Ragged
    num_values: int
    num_rows: int
    projectors: Array
    """`num_rows` rows each. The first `num_values` are Π_k. The rest are Π_{k-1} of each partial
    derivative in turn; on a face in 3D they are its moments up to degree k - 1 instead."""
    basis_dofs: Array
    """`num_values` rows each: the DoFs of each monomial."""
    means: Array
    """(elements, monomials)"""
    surface: Array
    """The measure of each element's boundary."""


class Polygons(NamedTuple):
    """Cells in 2D or faces in 3D. An edge runs from its lower `vertex_ids` to its higher."""

    points: Array
    vertex_ids: Array
    loops: Ragged


def polygon_elements(
    polygons: Polygons, frames: Frames, dofs: Ragged, degree: int, homogeneous: bool
) -> Elements:
    """A polygon's DoFs are those of its vertices, then of its edges, then its own."""
    is_cell = polygons.points.shape[1] == 2
    elements = _allocate(dofs, 2, degree, is_cell, homogeneous)
    most, edge = int(dofs.sizes().max(initial=0)), reference_edge(degree)

    def build(start: int, stop: int) -> None:
        work = new_work(2, degree, most, is_cell, homogeneous)
        _polygon_projectors(polygons, frames, edge, elements, work, start, stop)

    for_ranges(build, dofs.num_rows(), least=256)
    return elements


class Faces(NamedTuple):
    frames: Frames
    elements: Elements


def polyhedron_elements(
    cells: Polyhedra, frames: Frames, faces: Faces, dofs: Ragged, degree: int, homogeneous: bool
) -> Elements:
    """A polyhedron's DoFs are those of its faces in any order, then its own."""
    elements = _allocate(dofs, 3, degree, True, homogeneous)
    most, total = int(dofs.sizes().max(initial=0)), int(dofs.values.max(initial=0)) + 1

    def build(start: int, stop: int) -> None:
        work, columns = new_work(3, degree, most, True, homogeneous), np.empty(total, np.int32)
        _polyhedron_projectors(cells, frames, faces, elements, work, columns, start, stop)

    for_ranges(build, dofs.num_rows(), least=32)
    return elements


def _allocate(dofs: Ragged, dim: int, degree: int, is_cell: bool, homogeneous: bool) -> Elements:
    sizes = sizes_of(dim, degree, highest_mean(degree, is_cell, homogeneous))
    rows = sizes.values + sizes.gradients * (dim if is_cell else 1)
    columns, count = len(dofs.values), dofs.num_rows()
    shapes: list[Any] = [rows * columns, sizes.values * columns, (count, sizes.means), count]
    return Elements(dofs, sizes.values, rows, *(np.zeros(shape) for shape in shapes))


@inlined
def _result(elements: Elements, i: int) -> Result:
    first = elements.dofs.offsets[i]
    return Result(
        elements.dofs.offsets[i + 1] - first,
        at(elements.projectors, first * elements.num_rows),
        at(elements.basis_dofs, first * elements.num_values),
        at(elements.means, i * elements.means.shape[1]),
    )


@kernel
def _polygon_projectors(
    polygons: Polygons, frames: Frames, edge: Edge, out: Elements, work: Work, start: int, stop: int
) -> None:
    per_edge = work.facet.interior
    for i in range(start, stop):
        if frames.measure[i] == 0:
            continue
        result = _result(out, i)
        begin(work, result)
        loop = at(polygons.loops.values, polygons.loops.offsets[i])
        n = polygons.loops.offsets[i + 1] - polygons.loops.offsets[i]
        for j in range(n):
            following = j + 1 if j + 1 < n else 0
            tail, head = row(polygons.points, loop[j]), row(polygons.points, loop[following])
            length = math.sqrt(dot(minus(head, tail), minus(head, tail)))
            tail, head = to_local(frames, i, tail), to_local(frames, i, head)
            along = minus(head, tail)
            forward = polygons.vertex_ids[loop[j]] < polygons.vertex_ids[loop[following]]
            work.positions[0], work.positions[1] = (j, following) if forward else (following, j)
            for moment in range(per_edge):
                work.positions[2 + moment] = n + j * per_edge + moment
            facet = Facet(
                plus(tail, 0.5, along),
                times((0.5 if forward else -0.5) / HALF_LENGTH, along),
                ZERO,
                (along[1], -along[0], 0.0),
                length,
                2 + per_edge,
                at(edge.means, 0),
                at(edge.moments, 0),
                at(edge.basis_dofs, 0),
            )
            add_facet(work, facet, result)
            out.surface[i] += length
        finish(work, result, matrix(frames.whitening, i), matrix(frames.axes, i))
        if polygons.points.shape[1] == 2:
            gradient_projector(work, result, matrix(frames.whitening, i))
        else:
            face_moments(work, result)


@kernel
def _polyhedron_projectors(
    cells: Polyhedra,
    frames: Frames,
    faces: Faces,
    out: Elements,
    work: Work,
    columns: Array,
    start: int,
    stop: int,
) -> None:
    for i in range(start, stop):
        result, whitening = _result(out, i), matrix(frames.whitening, i)
        begin(work, result)
        for j in range(result.num_dofs):
            columns[out.dofs.values[out.dofs.offsets[i] + j]] = j
        for place in range(cells.faces.offsets[i], cells.faces.offsets[i + 1]):
            face = cells.faces.values[place]
            area = faces.frames.measure[face]
            if area == 0:
                continue
            tables = _result(faces.elements, face)
            dofs = at(faces.elements.dofs.values, faces.elements.dofs.offsets[face])
            for j in range(tables.num_dofs):
                work.positions[j] = columns[dofs[j]]
            axes = matrix(faces.frames.axes, face)
            first, second = apply(whitening, axes[0]), apply(whitening, axes[1])
            unit_area = cross(axes[0], axes[1])
            corner = to_local(frames, i, row(faces.frames.corner, face))
            outward_area = cells.signs[place] * area / math.sqrt(dot(unit_area, unit_area))
            facet = Facet(
                plus(corner, 1.0, apply(whitening, row(faces.frames.centre, face))),
                first,
                second,
                times(outward_area, cross(first, second)),
                area,
                tables.num_dofs,
                tables.means,
                at(tables.values, faces.elements.num_values * tables.num_dofs),
                tables.basis_dofs,
            )
            add_facet(work, facet, result)
            out.surface[i] += area
        finish(work, result, whitening, matrix(frames.axes, i))
        gradient_projector(work, result, whitening)
