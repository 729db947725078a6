"""A better partition than the curve's, from the graph of cells that share a facet."""

import numpy as np

from vem_petsc.arrays import Array, Ragged, offsets_of
from vem_petsc.parallel import hooks
from vem_petsc.parallel.communicator import Communicator

# With fewer cells on a rank, a partitioner saves nothing and may leave ranks empty.
_FEWEST_CELLS = 500


def ranks_by_graph(comm: Communicator, cell_facets: Ragged, across: Array) -> Array | None:
    """A rank for each cell, or None on all ranks if the cells should stay where they are."""
    starts = comm.starts(cell_facets.num_rows())
    if comm.size == 1 or np.diff(starts).min() < _FEWEST_CELLS:
        return None
    # Cells may share several facets, and a partitioner wants each neighbour once, in order.
    inner = across >= 0
    links = cell_facets.row_of_values()[inner] * starts[-1:] + across[inner]
    links.sort(kind="stable")
    cells, neighbours = np.divmod(links[np.diff(links, prepend=-1) > 0], starts[-1])
    offsets = offsets_of(np.bincount(cells, minlength=cell_facets.num_rows()))
    if comm.any(len(neighbours) == 0):
        return None
    del links, cells
    return hooks.graph_partitioner(comm, starts, offsets, neighbours)
