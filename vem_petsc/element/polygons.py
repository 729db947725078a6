"""The elements of polygons, from their edges: cells in 2D, and faces in 3D."""

import math
from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.jit import at, inlined, kernel
from vem_petsc.core.jit.lane_algebra import PANEL, padded
from vem_petsc.core.jit.lanes import WIDTH
from vem_petsc.core.jit.vectors import ZERO, dot, minus, plus, row, times
from vem_petsc.core.parallel.threads import for_ranges
from vem_petsc.element.batch import Batch, FacetBatch, in_batches, new_batch
from vem_petsc.element.edges import HALF_LENGTH, reference_edge
from vem_petsc.element.elements import (
    Elements,
    add_facets,
    allocate,
    begin_batch,
    store_batch,
)
from vem_petsc.element.facets import Facet, set_facet
from vem_petsc.element.projectors import face_moments, gradient_projector, l2_projector
from vem_petsc.geometry.frames import Frames, to_local


class Polygons(NamedTuple):
    """Cells in 2D or faces in 3D. An edge runs from its lower `vertex_ids` to its higher."""

    points: Array
    vertex_ids: Array
    loops: Ragged


def polygon_elements(
    polygons: Polygons, frames: Frames, dofs: Ragged, degree: int, monomial_enhancement: bool
) -> Elements:
    """A polygon's DoFs are those of its vertices, then of its edges, then its own."""
    is_cell = polygons.points.shape[1] == 2
    elements = allocate(dofs, 2, degree, is_cell, monomial_enhancement)
    most, batches = elements.most_dofs, in_batches(dofs.sizes())
    edge = reference_edge(degree)
    tables = np.pad(
        np.vstack([edge.basis_dofs, edge.moments]), [(0, 0), (0, -(degree + 1) % PANEL)]
    )

    def build(start: int, stop: int) -> None:
        batch, edges = new_batch(2, degree, most, is_cell, monomial_enhancement)
        edges.means[:] = edge.means[: edges.sizes.means].repeat(WIDTH)
        edges.tables[: tables.size * WIDTH] = tables.repeat(WIDTH)
        _polygon_projectors(polygons, frames, batches[start:stop], batch, edges, elements)

    for_ranges(build, len(batches), least=128)
    return elements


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
        n, most = begin_batch(batch, frames, polygons.loops, which, out)
        for j in range(most):
            for lane in range(WIDTH):
                _set_edge(polygons, frames, which[lane], j, edges, lane)
            add_facets(batch, edges, which, padded(edges.sizes.values), n, out)
        l2_projector(batch, n)
        if polygons.points.shape[1] == 2:
            gradient_projector(batch, n)
        else:
            face_moments(batch, n)
        store_batch(batch, frames, which, n, out)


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
