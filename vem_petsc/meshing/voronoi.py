"""Voronoi meshes."""

from typing import Any

import numpy as np

from vem_petsc.arrays import Ragged
from vem_petsc.mesh.data import MeshData
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.meshing import arguments, loops
from vem_petsc.meshing.box import box_of, side_groups
from vem_petsc.meshing.diagram import Diagram, tree_order
from vem_petsc.meshing.stitching import stitched


def voronoi_mesh(
    n: Any, dim: int | None = None, lloyd: int | None = None, seed: int = 0, domain: Any = None
) -> Mesh:
    """A Voronoi mesh of a box."""
    return arguments.generated(lambda: _voronoi(n, dim, lloyd, seed, domain))


def _voronoi(n: Any, dim: Any, lloyd: Any, seed: int, domain: Any) -> MeshData:
    box = box_of(domain, np.shape(n)[1] if np.ndim(n) else dim)
    random = arguments.random_numbers(seed)
    seeds = np.array(n, float) if np.ndim(n) else random.uniform(*box, (n, box.shape[1]))
    order = tree_order(seeds)
    seeds = seeds[order]
    for _ in range((0 if np.ndim(n) else 30) if lloyd is None else lloyd):
        seeds = seeds + Diagram(seeds, box).shapes().centroids
    data = stitched(seeds, box)
    if data.cell_faces is None:
        facets = Ragged.from_table(loops.edges_of(data.loops))
        data.loops = data.loops.take(np.argsort(order))
    else:
        facets, data.cell_faces = data.loops, data.cell_faces.take(np.argsort(order))
    data.facet_groups = side_groups(data.points, facets, box)
    return data
