"""The cells or boundary facets outside some regions, which no public `where` can name."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.mesh.selection import select_cells, select_facets


def rest_of(mesh: Any, where: Any, boundary: bool) -> Callable[[Array], Array]:
    """A predicate that answers by order: cell by cell, or corner by corner of boundary facets.

    One of position would not do, as a facet outside the rest may have all its vertices in it.
    """
    part = mesh.part
    if boundary:
        left = ~np.isin(part.boundary_facets, select_facets(part, mesh.comm, where))
        left = np.repeat(left, part.facets.sizes()[part.boundary_facets])
    else:
        left = np.ones(part.num_cells, bool)
        left[select_cells(part, mesh.comm, where)] = False
    return lambda x: left
