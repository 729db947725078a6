"""The steps from each rank's `MeshData` to its `MeshPart`."""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, Ragged
from vem_petsc.mesh.data import MeshData
from vem_petsc.mesh.distribution import along_curve, migrate, ranks_by_curve
from vem_petsc.mesh.groups import Groups, match_tagged, regions_and_members
from vem_petsc.mesh.intake import take_in
from vem_petsc.mesh.joining import join_equal_points
from vem_petsc.mesh.neighbours import Neighbours, find_neighbours
from vem_petsc.mesh.part import MeshPart
from vem_petsc.mesh.piece import Piece
from vem_petsc.mesh.rows import indices, renumber, rows_at
from vem_petsc.mesh.shapes import polygon_shapes
from vem_petsc.mesh.shells import orient_shells, shell_vertices
from vem_petsc.mesh.splitting import split_warped
from vem_petsc.mesh.topology import Topology, polygon_topology, polyhedron_topology, tidied
from vem_petsc.parallel.communicator import Communicator


class Built(NamedTuple):
    part: MeshPart
    source: str
    num_vertices: int


def build(comm: Communicator, holder: list[MeshData | None], merge_points: bool) -> Built:
    """The data is taken out of `holder`, so that its memory is freed as soon as it has served."""
    piece, groups = take_in(comm, holder.pop())
    if merge_points or comm.any(piece.point_pieces.any()):
        piece, groups.tagged = join_equal_points(comm, piece, groups.tagged, merge_points)
    if comm.size > 1:
        piece = migrate(comm, piece, ranks_by_curve(comm, piece))
    piece = tidied(along_curve(comm, piece))
    topology = _topology(comm, piece)
    neighbours = find_neighbours(comm, topology)
    return Built(
        _finished(comm, topology, neighbours, groups), piece.source, neighbours.num_vertices
    )


def _topology(comm: Communicator, piece: Piece) -> Topology:
    with comm.agreeing():
        polygons = polygon_shapes(piece.points, piece.loops)
        if piece.cell_faces is None:
            return polygon_topology(piece, polygons)
        signs, faults = orient_shells(piece.loops, piece.cell_faces, len(piece.points))
        return polyhedron_topology(piece, polygons, signs, faults)


def _finished(
    comm: Communicator, topology: Topology, neighbours: Neighbours, groups: Groups
) -> MeshPart:
    piece = topology.piece
    facet_groups = match_tagged(
        comm, groups, topology.shells.facets, piece.vertex_ids, piece.source
    )
    on_boundary = neighbours.across < 0
    if topology.warps.any():
        topology, parents, old_uses = split_warped(topology)
        facet_groups, on_boundary = facet_groups.take(parents), on_boundary[old_uses]
    facets, cell_facets, signs = topology.shells
    cell_vertices = piece.loops
    if piece.dim == 3:
        cell_vertices = shell_vertices(facets, cell_facets, len(piece.points))
    old = renumber(cell_vertices.values, len(piece.points))
    new = np.empty(len(piece.points), np.int32)
    new[old] = np.arange(len(old))
    uses: Array = np.flatnonzero(on_boundary)
    uses = uses[np.argsort(cell_facets.values[uses])]
    regions, members = regions_and_members(comm, groups, piece.cell_groups, facet_groups)
    return MeshPart(
        points=piece.points[old],
        vertex_ids=piece.vertex_ids[old],
        cell_ids=piece.cell_ids,
        cell_labels=piece.cell_labels,
        cell_vertices=cell_vertices,
        facets=Ragged(facets.offsets, new[facets.values]),
        cell_facets=cell_facets,
        facet_signs=signs,
        boundary_facets=cell_facets.values[uses],
        boundary_cells=indices(rows_at(cell_facets, uses)),
        shared_vertices=neighbours.shared_vertices[old],
        regions=regions,
        members=members,
        cell_data=piece.cell_data,
    )
