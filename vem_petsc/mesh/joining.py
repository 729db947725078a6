"""Points with the same coordinates made one, wherever their ranks."""

from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array, Ragged
from vem_petsc.mesh.groups import TaggedFacets
from vem_petsc.mesh.piece import Piece
from vem_petsc.mesh.rows import find, indices
from vem_petsc.parallel.communicator import Communicator
from vem_petsc.parallel.router import Router

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


def same_place(points: Array) -> tuple[Array, Array]:
    """An order of the points that puts equal ones together, and where each run of them starts."""
    order = np.lexsort(points.T)
    ordered = points[order]
    return order, np.flatnonzero(np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)])


def join_equal_points(
    comm: Communicator, piece: Piece, tagged: TaggedFacets, everywhere: bool
) -> tuple[Piece, TaggedFacets]:
    """Give equal points their lowest id: `everywhere`, or where they come from several pieces."""
    used = np.zeros(len(piece.points), bool)
    used[piece.loops.values] = True
    tagged_points = find(piece.vertex_ids, tagged.vertex_ids)
    # A point that only a tagged facet uses takes the id of a corner, never the other way round.
    is_corner = used.copy()
    used[tagged_points] = True
    points = piece.points[used] + 0.0
    bits = points.view(np.uint64)
    mixed = ((bits ^ (bits >> np.uint64(32))) * _MIXERS[: piece.dim]).sum(axis=1, dtype=np.uint64)
    router = Router(comm, (mixed >> np.uint64(40)).astype(np.int64) % comm.size)
    sent = points, piece.vertex_ids[used], piece.point_pieces[used], is_corner[used]
    ids = piece.vertex_ids.copy()
    ids[used] = router.reply(_lowest_ids(*map(router.send, sent), everywhere))  # type: ignore[call-arg]

    tagged = tagged._replace(vertex_ids=ids[tagged_points])
    ids, kept, new = np.unique(ids, return_index=True, return_inverse=True)
    loops = Ragged(piece.loops.offsets, indices(new)[piece.loops.values])
    pieces = piece.point_pieces[kept]
    piece = replace(
        piece, points=piece.points[kept], vertex_ids=ids, point_pieces=pieces, loops=loops
    )
    return piece, tagged


def _lowest_ids(
    points: Array, ids: Array, pieces: Array, is_corner: Array, everywhere: bool
) -> Array:
    if len(ids) == 0:
        return ids
    order, starts = same_place(points)
    sizes = np.diff(starts, append=len(ids))
    no_corner = np.iinfo(np.int64).max
    lowest = np.minimum.reduceat(np.where(is_corner, ids, no_corner)[order], starts)
    pieces = pieces[order]
    joined = everywhere | (
        np.minimum.reduceat(pieces, starts) < np.maximum.reduceat(pieces, starts)
    )
    joined &= lowest != no_corner
    result = ids.copy()
    result[order[np.repeat(joined, sizes)]] = np.repeat(lowest[joined], sizes[joined])
    return result
