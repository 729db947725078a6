"""The virtual elements of many polygons or polyhedra, in flat arrays."""

import math
from typing import Any, NamedTuple

import numpy as np

from vem_petsc.arrays import Array, Ragged, offsets_of
from vem_petsc.compiled import Pointer, at, inlined, kernel, subroutine
from vem_petsc.compiled.lanes import WIDTH
from vem_petsc.compiled.vectors import ZERO, apply, cross, dot, matrix, minus, plus, row, times
from vem_petsc.element.batch import Batch, FacetBatch, highest_mean, in_batches, new_batch, sizes_of
from vem_petsc.element.batched import PANEL, padded
from vem_petsc.element.dense import clear
from vem_petsc.element.edges import HALF_LENGTH, reference_edge
from vem_petsc.element.facets import Facet, begin, integrate, scatter, set_facet
from vem_petsc.element.frames import Frames, to_local
from vem_petsc.element.projectors import face_moments, gradient_projector, l2_projector, set_frame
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
    most, batches = int(dofs.sizes().max(initial=0)), in_batches(dofs.sizes())
    edge = reference_edge(degree)
    tables = np.pad(
        np.vstack([edge.basis_dofs, edge.moments]), [(0, 0), (0, -(degree + 1) % PANEL)]
    )

    def build(start: int, stop: int) -> None:
        batch, edges = new_batch(2, degree, most, is_cell, homogeneous)
        edges.means[:] = edge.means[: edges.sizes.means].repeat(WIDTH)
        edges.tables[: tables.size * WIDTH] = tables.repeat(WIDTH)
        _polygon_projectors(polygons, frames, batches[start:stop], batch, edges, elements)

    for_ranges(build, len(batches), least=128)
    return elements


class Faces(NamedTuple):
    frames: Frames
    elements: Elements


def polyhedron_elements(
    cells: Polyhedra, frames: Frames, faces: Faces, dofs: Ragged, degree: int, homogeneous: bool
) -> Elements:
    """A polyhedron's DoFs are those of its faces in any order, then its own."""
    elements = _allocate(dofs, 3, degree, True, homogeneous)
    most, batches = int(dofs.sizes().max(initial=0)), in_batches(dofs.sizes())
    # For each face of each cell, the cell's columns of the face's DoFs.
    counts = faces.elements.dofs.sizes()[cells.faces.values]
    columns = Ragged(offsets_of(counts), np.empty(counts.sum(), np.int32))
    places = np.empty(dofs.values.max(initial=0) + 1, np.int32)
    _find_columns(cells.faces, faces.elements.dofs, dofs, places, columns)

    def build(start: int, stop: int) -> None:
        work = new_batch(3, degree, most, True, homogeneous)
        _polyhedron_projectors(cells, frames, faces, columns, batches[start:stop], *work, elements)

    for_ranges(build, len(batches), least=8)
    return elements


def _allocate(dofs: Ragged, dim: int, degree: int, is_cell: bool, homogeneous: bool) -> Elements:
    sizes = sizes_of(dim, degree, highest_mean(degree, is_cell, homogeneous))
    rows = sizes.values + sizes.gradients * (dim if is_cell else 1)
    columns, count = len(dofs.values), dofs.num_rows()
    shapes: list[Any] = [rows * columns, sizes.values * columns, (count, sizes.means), count]
    # Unlike `zeros`, `empty` asks for huge pages, which are several times quicker to touch.
    return Elements(dofs, sizes.values, rows, *(np.empty(shape) for shape in shapes))


@inlined
def _dof_count(elements: Elements, i: int) -> int:
    offsets = at(elements.dofs.offsets, i)
    return offsets[1] - offsets[0]


@inlined
def _basis_dofs(elements: Elements, i: int) -> Pointer:
    return at(elements.basis_dofs, at(elements.dofs.offsets, i)[0] * elements.num_values)


@subroutine
def _begin(
    batch: Batch, frames: Frames, facets: Ragged, which: Pointer, out: Elements
) -> tuple[int, int]:
    """The number of the batch's columns, and the most facets that one of its polytopes has."""
    n = most = 0
    for lane in range(WIDTH):
        i = which[lane]
        set_frame(batch, lane, matrix(frames.whitening, i), matrix(frames.axes, i))
        clear(_basis_dofs(out, i), out.num_values * _dof_count(out, i))
        n = max(n, _dof_count(out, i))
        most = max(most, facets.offsets[i + 1] - facets.offsets[i])
    begin(batch, padded(n))
    return padded(n), most


@subroutine
def _add_facets(
    batch: Batch, facets: FacetBatch, which: Pointer, m: int, n: int, out: Elements
) -> None:
    integrate(batch, facets, m)
    for lane in range(WIDTH):
        i = which[lane]
        scatter(batch, facets, lane, (m, n, _dof_count(out, i)), _basis_dofs(out, i))


@subroutine
def _store(batch: Batch, frames: Frames, which: Pointer, n: int, out: Elements) -> None:
    """Copy each lane to its element. A face without area gets tables of zeros."""
    own = batch.sizes
    for a in range(out.num_rows):
        for lane in range(WIDTH):
            count = _dof_count(out, which[lane])
            first = at(out.dofs.offsets, which[lane])[0] * out.num_rows + a * count
            source, target = at(batch.projectors, a * n * WIDTH + lane), at(out.projectors, first)
            for j in range(count):
                target[j] = source[(j if j < count - own.interior else j + n - count) * WIDTH]
    for lane in range(WIDTH):
        i = which[lane]
        count, means = _dof_count(out, i), at(out.means, i * own.means)
        for alpha in range(own.means):
            means[alpha] = at(batch.means, lane)[alpha * WIDTH]
        for alpha in range(own.values):
            target = at(_basis_dofs(out, i), (alpha + 1) * count - own.interior)
            for a in range(min(alpha + 1, own.interior)):
                target[a] = at(batch.gram, lane)[(alpha * own.values + a) * WIDTH]
        out.surface[i] = batch.boundary[lane]
        if frames.measure[i] == 0:
            clear(at(out.projectors, out.dofs.offsets[i] * out.num_rows), out.num_rows * count)
            clear(_basis_dofs(out, i), own.values * count)
            clear(means, own.means)


@kernel
def _polygon_projectors(
    polygons: Polygons,
    frames: Frames,
    batches: Array,
    batch: Batch,
    edges: FacetBatch,
    out: Elements,
) -> None:
    for b in range(len(batches)):
        which = at(batches, b * WIDTH)
        n, most = _begin(batch, frames, polygons.loops, which, out)
        for j in range(most):
            for lane in range(WIDTH):
                _set_edge(polygons, frames, which[lane], j, edges, lane)
            _add_facets(batch, edges, which, padded(edges.sizes.values), n, out)
        l2_projector(batch, n)
        if polygons.points.shape[1] == 2:
            gradient_projector(batch, n)
        else:
            face_moments(batch, n)
        _store(batch, frames, which, n, out)


@inlined
def _set_edge(
    polygons: Polygons, frames: Frames, i: int, j: int, edges: FacetBatch, lane: int
) -> None:
    offsets, ids = at(polygons.loops.offsets, i), at(polygons.vertex_ids, 0)
    loop, size = at(polygons.loops.values, offsets[0]), offsets[1] - offsets[0]
    if j >= size:
        set_facet(edges, lane, Facet(ZERO, ZERO, ZERO, ZERO, 0.0, 0))
        return
    following, per_edge = j + 1 if j + 1 < size else 0, edges.sizes.interior
    tail, head = row(polygons.points, loop[j]), row(polygons.points, loop[following])
    length = math.sqrt(dot(minus(head, tail), minus(head, tail)))
    tail, head = to_local(frames, i, tail), to_local(frames, i, head)
    along, forward = minus(head, tail), ids[loop[j]] < ids[loop[following]]
    positions = at(edges.positions, lane * edges.positions.shape[1])
    positions[0], positions[1] = (j, following) if forward else (following, j)
    for moment in range(per_edge):
        positions[2 + moment] = size + j * per_edge + moment
    first, normal = (
        times((0.5 if forward else -0.5) / HALF_LENGTH, along),
        (along[1], -along[0], 0.0),
    )
    set_facet(edges, lane, Facet(plus(tail, 0.5, along), first, ZERO, normal, length, 2 + per_edge))


@kernel
def _polyhedron_projectors(
    cells: Polyhedra,
    frames: Frames,
    faces: Faces,
    columns: Ragged,
    batches: Array,
    batch: Batch,
    facets: FacetBatch,
    out: Elements,
) -> None:
    for b in range(len(batches)):
        which = at(batches, b * WIDTH)
        n, most = _begin(batch, frames, cells.faces, which, out)
        for j in range(most):
            m = 0
            for lane in range(WIDTH):
                _set_face(cells, frames, faces, which[lane], j, facets, lane)
                m = max(m, padded(facets.dof_counts[lane]))
            for lane in range(WIDTH):
                offsets = at(cells.faces.offsets, which[lane])
                place = min(offsets[0] + j, offsets[1] - 1)
                _copy_face(faces.elements, cells.faces.values[place], facets, lane, m)
                for i in range(facets.dof_counts[lane]):
                    facets.positions[lane, i] = columns.values[columns.offsets[place] + i]
            _add_facets(batch, facets, which, m, n, out)
        l2_projector(batch, n)
        gradient_projector(batch, n)
        _store(batch, frames, which, n, out)


@inlined
def _set_face(
    cells: Polyhedra, frames: Frames, faces: Faces, i: int, j: int, facets: FacetBatch, lane: int
) -> None:
    offsets = at(cells.faces.offsets, i)
    place = min(offsets[0] + j, offsets[1] - 1)
    face = at(cells.faces.values, place)[0]
    area = at(faces.frames.measure, face)[0]
    if place < offsets[0] + j or area == 0:
        set_facet(facets, lane, Facet(ZERO, ZERO, ZERO, ZERO, 0.0, 0))
        return
    whitening, axes = matrix(frames.whitening, i), matrix(faces.frames.axes, face)
    first, second = apply(whitening, axes[0]), apply(whitening, axes[1])
    unit_area = cross(axes[0], axes[1])
    outward_area = cells.signs[place] * area / math.sqrt(dot(unit_area, unit_area))
    corner = to_local(frames, i, row(faces.frames.corner, face))
    origin = plus(corner, 1.0, apply(whitening, row(faces.frames.centre, face)))
    normal, count = times(outward_area, cross(first, second)), _dof_count(faces.elements, face)
    set_facet(facets, lane, Facet(origin, first, second, normal, area, count))


@inlined
def _copy_face(faces: Elements, face: int, facets: FacetBatch, lane: int, m: int) -> None:
    own, count = facets.sizes, facets.dof_counts[lane]
    for beta in range(own.means):
        at(facets.means, lane)[beta * WIDTH] = at(faces.means, face * faces.means.shape[1])[beta]
    projectors = at(faces.projectors, faces.dofs.offsets[face] * faces.num_rows)
    basis_dofs = _basis_dofs(faces, face)
    for j in range(count):
        target = at(facets.tables, j * WIDTH + lane)
        for beta in range(faces.num_rows):
            source = basis_dofs if beta < own.values else projectors
            target[beta * m * WIDTH] = source[beta * count + j]


@kernel
def _find_columns(
    faces: Ragged, face_dofs: Ragged, dofs: Ragged, places: Array, out: Ragged
) -> None:
    for cell in range(len(faces.offsets) - 1):
        for j in range(dofs.offsets[cell + 1] - dofs.offsets[cell]):
            places[dofs.values[dofs.offsets[cell] + j]] = j
        for place in range(faces.offsets[cell], faces.offsets[cell + 1]):
            own = at(face_dofs.values, face_dofs.offsets[faces.values[place]])
            for j in range(out.offsets[place + 1] - out.offsets[place]):
                at(out.values, out.offsets[place])[j] = at(places, 0)[own[j]]
