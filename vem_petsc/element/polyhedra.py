"""The elements of polyhedra, from those of their faces."""

import math
from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged, offsets_of
from vem_petsc.core.jit import at, inlined, kernel
from vem_petsc.core.jit.lane_algebra import padded
from vem_petsc.core.jit.lanes import WIDTH
from vem_petsc.core.jit.vectors import ZERO, apply, cross, dot, matrix, plus, row, times
from vem_petsc.core.parallel.threads import for_ranges
from vem_petsc.element.batch import Batch, FacetBatch, in_batches, new_batch
from vem_petsc.element.elements import (
    Elements,
    add_facets,
    allocate,
    basis_dofs_of,
    begin_batch,
    dof_count,
    store_batch,
)
from vem_petsc.element.facets import Facet, set_facet
from vem_petsc.element.projectors import gradient_projector, l2_projector
from vem_petsc.geometry.frames import Frames, to_local
from vem_petsc.geometry.simplices import Polyhedra


class Faces(NamedTuple):
    frames: Frames
    elements: Elements


def polyhedron_elements(
    cells: Polyhedra,
    frames: Frames,
    faces: Faces,
    dofs: Ragged,
    degree: int,
    monomial_enhancement: bool,
) -> Elements:
    """A polyhedron's DoFs are those of its faces in any order, then its own."""
    elements = allocate(dofs, 3, degree, True, monomial_enhancement)
    most, batches = elements.most_dofs, in_batches(dofs.sizes())
    # For each face of each cell, the cell's columns of the face's DoFs.
    counts = faces.elements.dofs.sizes()[cells.faces.values]
    columns = Ragged(offsets_of(counts), np.empty(counts.sum(), np.int32))
    places = np.empty(dofs.values.max(initial=0) + 1, np.int32)
    _find_columns(cells.faces, faces.elements.dofs, dofs, places, columns)

    def build(start: int, stop: int) -> None:
        work = new_batch(3, degree, most, True, monomial_enhancement)
        _polyhedron_projectors(cells, frames, faces, columns, batches[start:stop], *work, elements)

    for_ranges(build, len(batches), least=8)
    return elements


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
        n, most = begin_batch(batch, frames, cells.faces, which, out)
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
            add_facets(batch, facets, which, m, n, out)
        l2_projector(batch, n)
        gradient_projector(batch, n)
        store_batch(batch, frames, which, n, out)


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
    normal, count = times(outward_area, cross(first, second)), dof_count(faces.elements, face)
    set_facet(facets, lane, Facet(origin, first, second, normal, area, count))


@inlined
def _copy_face(faces: Elements, face: int, facets: FacetBatch, lane: int, m: int) -> None:
    own, count = facets.sizes, facets.dof_counts[lane]
    for beta in range(own.means):
        at(facets.means, lane)[beta * WIDTH] = at(faces.means, face * faces.means.shape[1])[beta]
    projectors = at(faces.projectors, faces.dofs.offsets[face] * faces.num_rows)
    basis_dofs = basis_dofs_of(faces, face)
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
