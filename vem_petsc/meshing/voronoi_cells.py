"""The kernel that cuts out Voronoi cells, and takes their centroids and faces."""

import math
from typing import NamedTuple

from vem_petsc.arrays import Array
from vem_petsc.compiled import inlined, kernel, subroutine
from vem_petsc.meshing.clipping import Cell, after, cut


class Tree(NamedTuple):
    seeds: Array
    """Shape (n, 3), also in 2D."""

    bounds: Array
    """Each node's lower and upper corner. The root is node 1; node i has children 2i and 2i + 1."""

    leaves: Array
    """The first seed of each leaf, then n."""


class Corners(NamedTuple):
    """The faces of some cells, with a row for each corner of each cell. A polygon has one face."""

    x: Array
    planes: Array
    cell_sizes: Array
    """The numbers of corners and of faces of each cell."""

    faces: Array
    """Each face's number of corners, and its plane."""

    loops: Array
    """The corners of each face in turn, counted from its cell's first."""


class Shapes(NamedTuple):
    """A row for each cell."""

    centroids: Array
    """From the seed."""

    radii: Array
    """The distance from the seed to the furthest corner."""


@kernel
def make_cells(
    tree: Tree,
    box: Cell,
    cell: Cell,
    stack: Array,
    chosen: Array,
    dim: int,
    slack: Array,
    keep: bool,
    shapes: Shapes,
    out: Corners,
    used: Array,
) -> bool:
    """Fill `shapes`, and `out` if `keep` is set. Returns whether there was room.

    `used` receives the numbers of corners, faces and loop entries in `out`.
    """
    for row in range(len(chosen)):
        seed = chosen[row]
        for corner in range(len(box.x)):
            for j in range(3):
                cell.x[corner, j] = box.x[corner, j] - tree.seeds[seed, j]
                cell.planes[corner, j] = box.planes[corner, j]
                cell.links[corner, j] = box.links[corner, j]
        count = _cut_by_neighbours(tree, seed, cell, len(box.x), dim, slack, stack)
        if row == 0 or not keep:
            used[0] = used[1] = used[2] = 0
        if count < 0 or used[0] + count > len(out.x):
            return False
        shapes.radii[row] = math.sqrt(_squared_radius(cell.x, count))
        first_face, first_entry = used[1], used[2]
        _list_faces(cell, count, dim, out, used)
        _centroid(cell.x, dim, out, first_face, used[1], first_entry, shapes.centroids[row])
        out.cell_sizes[row, 0], out.cell_sizes[row, 1] = count, used[1] - first_face
        for corner in range(count):
            for j in range(3):
                out.x[used[0] + corner, j] = cell.x[corner, j] + tree.seeds[seed, j]
                out.planes[used[0] + corner, j] = cell.planes[corner, j]
        used[0] += count
    return True


@subroutine
def _cut_by_neighbours(
    tree: Tree, seed: int, cell: Cell, count: int, dim: int, slack: Array, stack: Array
) -> int:
    """Walk the tree, nearer child first. A seed beyond twice the cell's radius cannot cut it."""
    seeds, bounds, leaves = tree
    x, heights = cell.x, cell.heights
    sx, sy, sz = seeds[seed, 0], seeds[seed, 1], seeds[seed, 2]
    first_leaf = len(leaves) - 1
    reach = 4 * _squared_radius(x, count)
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        gap = _squared_gap(bounds, node, sx, sy, sz)
        if gap > reach:
            continue
        # Only a seed that is nearer to some corner than the cell's own seed can cut.
        can_cut = gap == 0
        for v in range(count):
            if can_cut:
                break
            gap = _squared_gap(bounds, node, sx + x[v, 0], sy + x[v, 1], sz + x[v, 2])
            can_cut = gap < x[v, 0] * x[v, 0] + x[v, 1] * x[v, 1] + x[v, 2] * x[v, 2]
        if not can_cut:
            continue
        if node < first_leaf:
            left = _squared_gap(bounds, 2 * node, sx, sy, sz)
            nearer = 2 * node + (_squared_gap(bounds, 2 * node + 1, sx, sy, sz) < left)
            stack[depth], stack[depth + 1] = nearer ^ 1, nearer
            depth += 2
            continue
        for other in range(leaves[node - first_leaf], leaves[node - first_leaf + 1]):
            dx, dy, dz = seeds[other, 0] - sx, seeds[other, 1] - sy, seeds[other, 2] - sz
            squared = dx * dx + dy * dy + dz * dz
            if squared > reach:
                continue
            allowed, above = slack[0] * math.sqrt(squared) + slack[1] * min(squared, slack[2]), 0
            for v in range(count):
                heights[v] = x[v, 0] * dx + x[v, 1] * dy + x[v, 2] * dz - 0.5 * squared
                above += heights[v] > allowed
            if above:
                count = cut(cell, count, dim, other, allowed)
                if count < 0:
                    return count
                reach = 4 * _squared_radius(x, count)
    return count


@inlined
def _squared_gap(bounds: Array, node: int, x: float, y: float, z: float) -> float:
    dx = x - min(max(x, bounds[node, 0, 0]), bounds[node, 1, 0])
    dy = y - min(max(y, bounds[node, 0, 1]), bounds[node, 1, 1])
    dz = z - min(max(z, bounds[node, 0, 2]), bounds[node, 1, 2])
    return dx * dx + dy * dy + dz * dz


@inlined
def _squared_radius(x: Array, count: int) -> float:
    largest = 0.0
    for v in range(count):
        largest = max(largest, x[v, 0] * x[v, 0] + x[v, 1] * x[v, 1] + x[v, 2] * x[v, 2])
    return largest


@subroutine
def _list_faces(cell: Cell, count: int, dim: int, out: Corners, used: Array) -> None:
    """Append the faces to `out`. A polygon runs anticlockwise, a face clockwise from outside."""
    planes, links, seen = cell.planes, cell.links, cell.marks
    for v in range(count):
        seen[v, 0], seen[v, 1], seen[v, 2] = dim == 2, dim == 2, 0
    for start in range(count):
        for first_slot in range(3):
            v, slot, plane, size = start, first_slot, planes[start, first_slot], 0
            while not seen[v, slot]:
                seen[v, slot] = 1
                out.loops[used[2] + size] = v
                size += 1
                v = links[v, after(slot)]
                slot = (planes[v, 1] == plane) + 2 * (planes[v, 2] == plane)
            if size:
                out.faces[used[1], 0], out.faces[used[1], 1] = size, plane
                used[1] += 1
                used[2] += size


@subroutine
def _centroid(
    x: Array, dim: int, out: Corners, first_face: int, end_face: int, entry: int, centroid: Array
) -> None:
    """The mean of the simplices between the seed and a fan of each face, by measure."""
    total = cx = cy = cz = 0.0
    for face in range(first_face, end_face):
        a = out.loops[entry]
        for i in range(entry + 1, entry + out.faces[face, 0] - 1):
            b, c = out.loops[i], out.loops[i + 1]
            ux, uy, uz = x[b, 0] - x[a, 0], x[b, 1] - x[a, 1], x[b, 2] - x[a, 2]
            vx, vy, vz = x[c, 0] - x[a, 0], x[c, 1] - x[a, 1], x[c, 2] - x[a, 2]
            size = ux * vy - uy * vx
            if dim == 3:
                size = size * x[a, 2] + (uy * vz - uz * vy) * x[a, 0]
                size += (uz * vx - ux * vz) * x[a, 1]
            total += size
            cx += size * (3 * x[a, 0] + ux + vx)
            cy += size * (3 * x[a, 1] + uy + vy)
            cz += size * (3 * x[a, 2] + uz + vz)
        entry += out.faces[face, 0]
    total *= dim + 1
    centroid[0], centroid[1], centroid[2] = cx / total, cy / total, cz / total
