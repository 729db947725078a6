"""The Voronoi cells of seeds in a box, each made on its own.

A cell starts as the box and is cut by the bisectors of the seeds near its own. A tree of bounding
boxes finds them, so that graded and clustered seeds cost no more than even ones.
"""

import numpy as np

from vem_petsc.arrays import Array, Ragged, offsets_of
from vem_petsc.meshing.box import rounding_of
from vem_petsc.meshing.clipping import box_cell, empty_cell
from vem_petsc.meshing.voronoi_cells import Corners, Shapes, Tree, make_cells
from vem_petsc.parallel.threads import in_threads

_LEAF_SIZE = 12
_BLOCK_SIZE = 2048


def tree_order(seeds: Array) -> Array:
    """An order in which each half, quarter, eighth... of the seeds lies close together."""
    from scipy.spatial import cKDTree

    # Equal coordinates would move the splits away from the middle.
    shaken = seeds + np.random.default_rng(0).random(seeds.shape) * (1e-9 * np.ptp(seeds, axis=0))
    return cKDTree(shaken, leafsize=_LEAF_SIZE // 2).indices


class Diagram:
    """Any order of the seeds gives the same cells. That of `tree_order` gives them fast."""

    def __init__(self, seeds: Array, box: Array, slack: float = 0.0) -> None:
        """A bisector spares corners within rounding plus `slack` times its seeds' distance.

        In a box thinner than that distance it spares less, as bisectors there are nearly parallel.
        """
        self.seeds, self.box, self.dim = seeds, box, seeds.shape[1]
        self._tree, self._start = _tree(seeds), box_cell(box)
        self._slack = np.array([rounding_of(box), slack, np.ptp(box, axis=0).min() ** 2])

    def shapes(self) -> Shapes:
        blocks = _blocks(np.arange(len(self.seeds)))
        parts = in_threads(lambda cells: self._block(cells, False)[0], blocks)
        centroids, radii = map(np.concatenate, zip(*parts, strict=True))
        return Shapes(centroids[:, : self.dim], radii)

    def corners(self, cells: Array) -> Corners:
        parts = in_threads(lambda cells: self._block(cells, True)[1], _blocks(cells))
        return Corners(*map(np.concatenate, zip(*parts, strict=True)))

    def _block(self, cells: Array, keep: bool) -> tuple[Shapes, Corners]:
        shapes = Shapes(np.zeros((len(cells), 3)), np.zeros(len(cells)))
        used, stack = np.zeros(3, np.int64), np.zeros(128, np.int64)
        room = 256
        while True:
            size = room + keep * len(cells) * room // (32 if self.dim == 2 else 8)
            out = _empty_corners(len(cells), size)
            work = self._tree, self._start, empty_cell(room), stack
            if make_cells(*work, cells, self.dim, self._slack, keep, shapes, out, used):
                x, planes, faces = out.x[: used[0]], out.planes[: used[0]], out.faces[: used[1]]
                return shapes, Corners(x, planes, out.cell_sizes, faces, out.loops[: used[2]])
            room *= 2


def face_loops(corners: Corners) -> tuple[Ragged, Array]:
    """The rows of `corners.x` round each face, and each face's cell."""
    cells = np.repeat(np.arange(len(corners.cell_sizes)), corners.cell_sizes[:, 1])
    first = offsets_of(corners.cell_sizes[:, 0])[cells]
    sizes = corners.faces[:, 0]
    return Ragged(offsets_of(sizes), corners.loops + np.repeat(first, sizes)), cells


def _blocks(cells: Array) -> list[Array]:
    cells = np.ascontiguousarray(cells, np.int64)
    return [cells[i : i + _BLOCK_SIZE] for i in range(0, len(cells), _BLOCK_SIZE)]


def _empty_corners(cells: int, size: int) -> Corners:
    shapes = (size, 3), (cells, 2), (3 * size, 2), 3 * size
    return Corners(np.empty((size, 3)), *(np.empty(shape, np.int32) for shape in shapes))


def _tree(seeds: Array) -> Tree:
    padded = np.zeros((len(seeds), 3))
    padded[:, : seeds.shape[1]] = seeds
    leaves = np.array([0, len(seeds)], np.int64)
    while np.diff(leaves).max() > _LEAF_SIZE:
        leaves = np.insert(leaves, np.arange(1, len(leaves)), (leaves[:-1] + leaves[1:]) // 2)
    count = len(leaves) - 1
    bounds = np.zeros((2 * count, 2, 3))
    for side, extreme in enumerate((np.minimum, np.maximum)):
        level = extreme.reduceat(padded, leaves[:-1])
        while len(level):
            bounds[len(level) : 2 * len(level), side] = level
            level = extreme(level[:-1:2], level[1::2])
    return Tree(padded, bounds, leaves)
