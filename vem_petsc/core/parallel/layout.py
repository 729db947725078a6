"""Vectors over all ranks: who owns each entry, and the exchange of the copies that others hold."""

import numpy as np

from vem_petsc.core.arrays import Array, dot
from vem_petsc.core.parallel.communicator import Communicator
from vem_petsc.core.parallel.router import Router


class Layout:
    """A rank's array has its own entries first, then ghosts: copies of other ranks' entries."""

    def __init__(self, comm: Communicator, num_owned: int, ghosts: Array) -> None:
        self.comm, self.num_owned, self.ghosts = comm, num_owned, ghosts
        self.starts = comm.starts(num_owned)
        self.start, self.num_global = int(self.starts[comm.rank]), int(self.starts[-1])
        self.num_local = num_owned + len(ghosts)
        self._router = Router(comm, self.owners(ghosts))
        self._copied = self._router.send(ghosts) - self.start

    def owners(self, global_indices: Array) -> Array:
        return np.searchsorted(self.starts, global_indices, side="right") - 1

    def to_global(self, local: Array) -> Array:
        indices = local.astype(np.int64) + self.start
        is_ghost = local >= self.num_owned
        indices[is_ghost] = self.ghosts[local[is_ghost] - self.num_owned]
        return indices

    def update_ghosts(self, array: Array) -> None:
        if self.comm.size > 1:
            array[self.num_owned :] = self._router.reply(array[self._copied])

    def with_ghosts(self, own: Array) -> Array:
        if self.comm.size == 1:
            return own
        result = np.empty((self.num_local, *own.shape[1:]), own.dtype)
        result[: self.num_owned] = own
        self.update_ghosts(result)
        return result

    def add_to_owners(self, array: Array) -> None:
        if self.comm.size > 1:
            np.add.at(array, self._copied, self._router.send(array[self.num_owned :]))

    def sum_everywhere(self, array: Array) -> None:
        """Give every copy of an entry the sum of all its copies."""
        self.add_to_owners(array)
        self.update_ghosts(array)

    def dot(self, a: Array, b: Array) -> float:
        owned = slice(self.num_owned)
        return float(self.comm.sum(dot(a[owned], b[owned])))

    def norm(self, array: Array) -> float:
        return float(np.sqrt(self.dot(array, array)))


class Claim:
    """Settles who owns things that several ranks may have, each known by a row of `keys`."""

    def __init__(self, comm: Communicator, keys: Array) -> None:
        self._router = Router(comm, keys[:, 0] % comm.size)
        arrived = self._router.send(keys)
        self._winner = np.zeros(0, np.int64)
        if len(arrived):
            _, first, group = np.unique(arrived, axis=0, return_index=True, return_inverse=True)
            self._winner = first[group.ravel()]
        self.won = self._router.reply(self._winner == np.arange(len(arrived)))
        """Whether this rank is the lowest that has the thing, and so its owner."""

    def from_owners(self, values: Array) -> Array:
        """For each thing, the value that its owner gave."""
        return self._router.reply(self._router.send(values)[self._winner])
