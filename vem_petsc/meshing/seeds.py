"""The first seeds of a Voronoi mesh: the user's own, or random ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import MeshError
from vem_petsc.meshing.arguments import shown
from vem_petsc.meshing.box import rounding_of
from vem_petsc.meshing.diagram import tree_order
from vem_petsc.meshing.polygon import Polygon

Size = Callable[[Array], Any]

# Random seeds are drawn from a pool, in which no point stands for more than this many.
_MOST_SHARE = 0.5
_LEAST_POOL = 4096
_MOST_REFINEMENTS = 40


def sizes_at(size: Size, points: Array) -> Array:
    """The user's size function at points of shape (n, dim)."""
    given = size(points.T.copy())
    try:
        values = np.broadcast_to(np.asarray(given, np.float64), len(points))
    except (TypeError, ValueError):
        raise MeshError(
            f"size returned {shown(given)} for x of shape {points.T.shape}. Return a number for "
            "each column of x, as `lambda x: 0.1 + x[0]` does."
        ) from None
    if (bad := np.flatnonzero(~((values > 0) & (values < np.inf)))).size:
        raise MeshError(
            f"size is {values[bad[0]]} at {points[bad[0]].tolist()}. Make it positive and finite "
            "in the whole domain, boundary included."
        )
    return values


def checked_seeds(seeds: Array, box: Array, polygon: Polygon | None) -> Array:
    """The user's seeds, which must be in the domain and apart."""
    from scipy.spatial import cKDTree

    inside = np.clip(seeds, box[0], box[1])
    is_in = (np.abs(seeds - inside) <= rounding_of(box)).all(axis=1)
    if (outside := np.flatnonzero(~(polygon.contains(seeds) if polygon else is_in))).size:
        shape = "polygon" if polygon else f"box from {box[0].tolist()} to {box[1].tolist()}"
        raise MeshError(
            f"Seed {outside[0]} at {seeds[outside[0]].tolist()} is outside the {shape} "
            f"({len(outside)} in all). Leave such seeds out, or give a domain that holds them."
        )
    order = np.lexsort(seeds.T)
    equal = np.flatnonzero((seeds[order[1:]] == seeds[order[:-1]]).all(axis=1))
    pairs = np.column_stack([order[equal], order[equal + 1]])
    if not len(pairs):
        pairs = cKDTree(seeds).query_pairs(8 * rounding_of(box), output_type="ndarray")
    if len(pairs):
        raise MeshError(
            f"Seeds {pairs[0, 0]} and {pairs[0, 1]} are both at {seeds[pairs[0, 0]].tolist()}. "
            "Leave one of them out."
        )
    return inside


def random_seeds(
    count: int, box: Array, polygon: Polygon | None, size: Size | None, random: np.random.Generator
) -> Array:
    """Seeds whose number in a unit of measure goes as `size ** -dim`."""
    dim = box.shape[1]
    if polygon is None and size is None:
        return random.uniform(box[0], box[1], (count, dim))
    wanted = max(3 * count, _LEAST_POOL)
    pool = (
        random.uniform(*box, (wanted, dim))
        if polygon is None
        else _in_polygon(wanted, polygon, random)
    )
    shares = np.full(len(pool), count / len(pool))
    if size is not None:
        pool, shares = _graded(pool, count, box, polygon, size, random)
    # Even steps along a curve through the pool give each part of the domain its due.
    order = tree_order(pool)
    steps = np.arange(count) + random.uniform(0.25, 0.75, count)
    return pool[order[np.searchsorted(np.cumsum(shares[order]), steps)]]


def _in_polygon(count: int, polygon: Polygon, random: np.random.Generator) -> Array:
    """Uniform points, drawn on the chords of level lines so that a thin polygon is no slower."""
    (left, bottom), (right, top) = polygon.box
    starts = np.column_stack([np.full(count, 2 * left - right), random.uniform(bottom, top, count)])
    lines, sides = polygon.sides.to_the_right(starts)
    (ax, ay), (bx, by) = polygon.sides.ends[sides].transpose(1, 2, 0)
    x = ax + (starts[lines, 1] - ay) / (by - ay) * (bx - ax)
    order = np.lexsort((x, lines))
    enters, leaves = x[order].reshape(-1, 2).T
    chosen = random.choice(len(enters), count, p=(leaves - enters) / (leaves - enters).sum())
    heights = starts[lines[order[::2]], 1]
    return np.column_stack([random.uniform(enters[chosen], leaves[chosen]), heights[chosen]])


def _graded(
    pool: Array,
    count: int,
    box: Array,
    polygon: Polygon | None,
    size: Size,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """A pool that is refined where cells are small, and how many seeds each point stands for."""
    dim, extents = box.shape[1], box[1] - box[0]
    measures = np.full(len(pool), (polygon.area if polygon else extents.prod()) / len(pool))
    sizes = sizes_at(size, pool)
    for _ in range(_MOST_REFINEMENTS):
        shares = measures * (sizes.min() / sizes) ** dim
        shares *= count / shares.sum()
        is_heavy = shares > _MOST_SHARE
        if not is_heavy.any():
            return pool, shares
        parents = np.repeat(np.flatnonzero(is_heavy), 2**dim)
        widths = np.minimum(measures[parents, None] ** (1 / dim), extents)
        new = pool[parents] + widths * random.uniform(-0.5, 0.5, (len(parents), dim))
        is_in = polygon.contains(new) if polygon else ((new > box[0]) & (new < box[1])).all(axis=1)
        new, parents = new[is_in], parents[is_in]
        family = 1 + np.bincount(parents, minlength=len(pool))
        measures /= family
        pool, measures = np.vstack([pool, new]), np.append(measures, measures[parents])
        sizes = np.append(sizes, sizes_at(size, new)) if len(new) else sizes
    raise MeshError(
        f"size falls to {sizes.min():.3g} at {pool[sizes.argmin()].tolist()}, and all cells would "
        "gather there. Give it a floor, as in `lambda x: 0.01 + distance(x)`."
    )
