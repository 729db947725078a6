"""Warped faces split into triangles. The split follows from a face's standard loop alone."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, Ragged, offsets_of, ranges
from vem_petsc.compiled import kernel, subroutine
from vem_petsc.mesh.rows import indices, standard_loops, take_rows
from vem_petsc.mesh.shapes import facet_normals, project
from vem_petsc.mesh.shells import Shells, cell_measures
from vem_petsc.mesh.topology import Topology
from vem_petsc.polygons import clip_ears, twice_area

_MUCH_ROUNDER = 2.0


def triangulate(points: Array, loops: Ragged) -> Array:
    """Shape (n, 3): the triangles of each loop in turn, with its orientation."""
    sizes = loops.sizes()
    most = int(sizes.max(initial=0))
    triangles = np.empty(((sizes - 2).sum(), 3), np.int32)
    work = np.empty(most), np.empty(most), np.empty(most, np.int32)
    _triangulate(points, loops, facet_normals(points, loops), *work, triangles)
    return triangles


@kernel
def _triangulate(
    points: Array, loops: Ragged, normals: Array, x: Array, y: Array, work: Array, triangles: Array
) -> None:
    for i in range(len(normals)):
        loop = loops.values[loops.offsets[i] : loops.offsets[i + 1]]
        own = triangles[loops.offsets[i] - 2 * i : loops.offsets[i + 1] - 2 * i - 2]
        project(points, loop, (normals[i, 0], normals[i, 1], normals[i, 2]), x, y)
        clip_ears(x, y, len(loop), work, own)
        while _flip_diagonals(x, y, own):
            pass
        for j in range(len(own)):
            for corner in range(3):
                own[j, corner] = loop[own[j, corner]]


@subroutine
def _roundness(x: Array, y: Array, a: int, b: int, c: int) -> float:
    sides = (x[a] - x[b]) ** 2 + (x[b] - x[c]) ** 2 + (x[c] - x[a]) ** 2
    sides += (y[a] - y[b]) ** 2 + (y[b] - y[c]) ** 2 + (y[c] - y[a]) ** 2
    return twice_area(x, y, a, b, c) / sides


@subroutine
def _flip_diagonals(x: Array, y: Array, triangles: Array) -> bool:
    """Mend the slivers that clipping leaves where vertices are nearly, not exactly, in a line."""
    flipped = False
    for s in range(len(triangles)):
        for t in range(s):
            for corners in range(9):
                i, j = corners // 3, corners % 3
                a, b, c = triangles[s, i - 2], triangles[s, i - 1], triangles[s, i]
                if triangles[t, j - 2] != b or triangles[t, j - 1] != a:
                    continue
                d = triangles[t, j]
                before = min(_roundness(x, y, a, b, c), _roundness(x, y, b, a, d))
                after = min(_roundness(x, y, a, d, c), _roundness(x, y, d, b, c))
                if after > _MUCH_ROUNDER * max(before, 0.0):
                    triangles[s, i - 1], triangles[t, j - 1] = d, c
                    flipped = True
    return flipped


def split_warped(topology: Topology) -> tuple[Topology, Array, Array]:
    """The new topology, the old facet of each new one, and likewise for `cell_facets`' values."""
    piece, (facets, cell_facets, signs) = topology.piece, topology.shells
    warped = topology.warps > 0
    triangles = triangulate(piece.points, take_rows(facets, np.flatnonzero(warped)))
    loops, ways = standard_loops(Ragged.from_table(triangles), piece.vertex_ids)

    counts = np.where(warped, facets.sizes() - 2, 1)
    parents = np.repeat(np.arange(len(counts)), counts)
    is_triangle = warped[parents]
    rows, turned = parents.copy(), np.ones(len(parents), np.int8)
    rows[is_triangle], turned[is_triangle] = len(counts) + np.arange(len(ways)), ways

    per_use = counts[cell_facets.values]
    old_uses = np.repeat(np.arange(len(per_use)), per_use)
    children = indices(ranges(offsets_of(counts)[cell_facets.values], per_use))
    shells = Shells(
        take_rows(Ragged.join([facets, loops]), rows),
        Ragged(offsets_of(per_use)[cell_facets.offsets], children),
        signs[old_uses] * turned[children],
    )
    measures, seen = cell_measures(piece.points, shells, facet_normals(piece.points, shells.facets))
    piece = replace(piece, loops=shells.facets, cell_faces=shells.cell_facets)
    return Topology(piece, shells, measures, seen, topology.warps[parents]), parents, old_uses
