"""Voronoi cells trimmed to a polygon, one simple cell for each seed."""

import warnings
from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.rows import keep_values, least_of_each, row_means
from vem_petsc.errors import MeshError, MeshWarning
from vem_petsc.generators.clusters import Clusters, united
from vem_petsc.generators.incidence import incidence_of
from vem_petsc.generators.voronoi.overlay import overlay
from vem_petsc.generators.voronoi.polygon_domain import Polygon
from vem_petsc.generators.voronoi.stitching import stitched
from vem_petsc.geometry import loops
from vem_petsc.geometry.segments import cross, crosses_ray, nearest_points
from vem_petsc.geometry.shapes import area_vectors, facet_normals, lengths
from vem_petsc.mesh.data import MeshData

# How near a vertex must be to the boundary to be put on it, in the order tried, relative to the
# mean width of a cell.
_SNAPPING_DISTANCES = (1e-8, 1e-10, 1e-6, 0.0)

# The pieces fill the polygon if their areas add up to this share of it, apart from rounding.
_AREA_MISMATCH = 1e-9

# Cuts through holes are turned by these angles until the pieces join into one cell for each seed.
_CHORD_TURNS = 0.37 * np.arange(12)

_NO_CHORDS = np.zeros((0, 2, 2))


class Pieces(NamedTuple):
    mesh: MeshData

    owners: Array
    """The seed that each piece is nearest to."""

    areas: Array


def surroundings(polygon: Polygon) -> Array:
    """A box whose sides keep clear of the polygon."""
    return polygon.box + 0.01 * np.ptp(polygon.box, axis=0) * np.array([[-1], [1]])


def pieces_of(
    seeds: Array, polygon: Polygon, chosen: Array | None = None, chords: Array = _NO_CHORDS
) -> Pieces:
    """The parts inside the polygon of all cells, or of chosen ones that cover its boundary."""
    from scipy.spatial import cKDTree

    cells = stitched(seeds, surroundings(polygon), chosen)
    chosen = np.arange(len(seeds)) if chosen is None else chosen
    for distance in _SNAPPING_DISTANCES:
        reach = distance * np.sqrt(polygon.area / len(seeds)) + polygon.tolerance / 4
        mesh = overlay(cells, polygon, chords, reach)
        if mesh is None or mesh.loops.sizes().min() < 3:
            continue
        areas = area_vectors(mesh.points, mesh.loops)[:, 2]
        perimeter = np.linalg.norm(np.diff(polygon.sides.ends, axis=1), axis=2).sum()
        allowed = _AREA_MISMATCH * polygon.area + polygon.tolerance * perimeter
        if len(chosen) < len(seeds) or abs(areas.sum() - polygon.area) <= allowed:
            nearest = cKDTree(seeds[chosen]).query(row_means(mesh.loops, mesh.points))[1]
            return Pieces(mesh, chosen[nearest], areas)
    raise MeshError(
        "The polygon has a gap or a spike too narrow to cut the Voronoi cells along. "
        "Widen it, or move the polygon nearer to the origin."
    )


def trimmed(seeds: Array, polygon: Polygon) -> MeshData:
    """A cell is the piece that holds its seed. Other pieces join a neighbour."""
    pieces, tried = pieces_of(seeds, polygon), []
    for turn in _CHORD_TURNS:
        chords = _chords(pieces, seeds, polygon, turn)
        cut = pieces_of(seeds, polygon, chords=chords) if len(chords) else pieces
        tried.append(_joined(cut, seeds, polygon))
        if tried[-1].num_cells == len(seeds) or not len(chords):
            break
    mesh = min(tried, key=lambda mesh: mesh.num_cells)
    if mesh.num_cells != len(seeds):
        warnings.warn(
            f"The Voronoi mesh has {mesh.num_cells} cells, not {len(seeds)}, because a cell cannot "
            "have a hole. Ask for more cells.",
            MeshWarning,
            stacklevel=2,
        )
    incidence = incidence_of(mesh)
    outer = incidence.facets.values.reshape(-1, 2)[incidence.facet_cells[:, 1] < 0]
    mesh.facet_groups = polygon.groups(mesh.points, outer)
    return mesh


def _joined(pieces: Pieces, seeds: Array, polygon: Polygon) -> MeshData:
    mesh, homes = pieces.mesh, _homes(pieces, seeds)
    if len(homes) == mesh.num_cells:
        return MeshData(mesh.points, mesh.loops.take(homes))
    incidence = incidence_of(mesh)
    sizes = lengths(facet_normals(mesh.points, incidence.facets))
    clusters = Clusters(incidence, incidence.facet_cells[:, 1] < 0, sizes)
    clusters.labels[homes] = np.arange(len(homes))
    clusters.grow(wanted=pieces.owners)
    clusters.grow()
    clusters.cover()
    clusters.merge_down(len(seeds))
    return _without_straight_vertices(united(mesh, incidence, clusters.labels), polygon)


def _chords(pieces: Pieces, seeds: Array, polygon: Polygon, turn: float) -> Array:
    """A cut across each piece that surrounds a hole, through the hole and away from the seed."""
    outlines, points = pieces.mesh.loops, pieces.mesh.points
    faulty = np.flatnonzero((pieces.areas < 0) | loops.repeats_a_point(outlines))
    around = outlines.take(faulty)
    owners = np.full(len(points), -1)
    owners[around.values] = pieces.owners[faulty][around.row_of_values()]
    owners = np.minimum.reduceat(owners[: len(polygon.corners)], polygon.rings.offsets[:-1])
    holes = 1 + np.flatnonzero(owners[1:] >= 0)
    middles, owners = row_means(polygon.rings, polygon.corners)[holes], owners[holes]
    away = middles - seeds[owners]
    angles = np.arctan2(away[:, 0], -away[:, 1]) + turn * (1 + holes % 3)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    if not len(holes):
        return _NO_CHORDS
    cells = stitched(seeds, surroundings(polygon), np.unique(owners))
    sides = cells.loops.take(np.searchsorted(np.unique(owners), owners))
    ends, rows = cells.points[loops.edges_of(sides)], sides.row_of_values()
    along = ends[:, 1] - ends[:, 0]
    # The cell is convex: the cut ends at the first of its sides in each direction.
    # Where four seeds lie on a circle, a side has no length and no direction.
    arms, rates = ends[:, 0] - middles[rows], np.zeros(len(rows))
    is_side = lengths(along) > _SNAPPING_DISTANCES[0] * lengths(arms)
    np.divide(cross(directions[rows], along), cross(arms, along), rates, where=is_side)
    extremes = [f.reduceat(rates, sides.offsets[:-1]) for f in (np.minimum, np.maximum)]
    return np.stack([middles + directions / rate[:, None] for rate in extremes], axis=1)


def _homes(pieces: Pieces, seeds: Array) -> Array:
    """The piece of each seed that holds it, or is nearest to it."""
    shared = np.flatnonzero(np.bincount(pieces.owners)[pieces.owners] > 1)
    outlines = pieces.mesh.loops.take(shared)
    ends, rows = pieces.mesh.points[loops.edges_of(outlines)], outlines.row_of_values()
    x = seeds[pieces.owners[shared]][rows]
    distances = np.zeros(len(pieces.owners))
    is_outside = np.bincount(rows, crosses_ray(x, ends), len(shared)) % 2 == 0
    distances[shared] = is_outside * np.minimum.reduceat(
        nearest_points(x, ends)[1], outlines.offsets[:-1]
    )
    return least_of_each(pieces.owners, distances)


def _without_straight_vertices(mesh: MeshData, polygon: Polygon) -> MeshData:
    """Drop the vertices that joined pieces leave in the middle of a straight edge."""
    vertices, after = mesh.loops.values, mesh.loops.next_positions()
    middles, ends = vertices[after], np.column_stack([vertices, vertices[after[after]]])
    is_needed = np.arange(len(mesh.points)) < len(polygon.corners)
    distances = nearest_points(mesh.points[middles], mesh.points[ends])[1]
    is_needed[middles[distances > polygon.tolerance / 4]] = True
    return MeshData(mesh.points, keep_values(mesh.loops, is_needed[vertices]))
