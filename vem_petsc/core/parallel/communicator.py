"""A group of ranks, behind one class that also works without MPI."""

from __future__ import annotations

import functools
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.parallel import launch
from vem_petsc.core.sealed import Sealed
from vem_petsc.errors import VemError

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
CommLike: TypeAlias = "MPI.Intracomm | Communicator | None"
"""What `comm=` takes: an mpi4py communicator, a mesh's `comm`, or None for all ranks."""

# Where the ranks' numbers differ in type, they travel as the last of these that any rank needs.
_WIRE_TYPES = (np.int64, np.uint64, np.float64, np.complex128)

_NOTHING = nullcontext()

_ADVICE = "Every rank must make the same calls, so move them out of any `if rank == 0`."


class Communicator(Sealed):
    """The ranks that share a mesh: `mesh.comm`, or the result of `communicator_of`.

    `sum`, `min` and `max` reduce a number or an array over the ranks, `bcast` gives the first
    rank's object, and `allgather` every rank's. Each is collective, and gives every rank the same
    result, to the last bit.

    Attributes
    ----------
    rank, size : int
        This process's number from 0, and how many there are.
    mpi : mpi4py.MPI.Intracomm or None
        The package's own copy of the communicator, or None if there is one rank.

    Examples
    --------
    >>> import vem_petsc as vem
    >>> vem.communicator_of().sum(2)
    2
    """

    rank: int
    size: int

    def __init__(self, original: MPI.Intracomm | None = None) -> None:
        self._original = original
        self._copy: MPI.Comm | None = None
        self._closed = ""
        self.rank, self.size = (0, 1) if original is None else (original.rank, original.size)

    def __repr__(self) -> str:
        return f"<Communicator: rank {self.rank} of {self.size}>"

    @property
    def mpi(self) -> Any:
        if self._closed:
            raise VemError(self._closed)
        # Copying is collective, so it waits for the first call that all these ranks make.
        if self._copy is None and self._original is not None:
            self._copy = self._original.Dup()
            launch.farewells[self] = self._farewell
        return self._copy

    def allgather(self, value: T) -> list[T]:
        """Every rank's object. For numbers, use the reductions."""
        if self.size == 1:
            return [value]
        self.barrier()
        return self.mpi.allgather(value)

    def gather(self, value: T) -> list[T]:
        """Every rank's object on rank 0, and an empty list on the others."""
        if self.size == 1:
            return [value]
        self.barrier()
        return self.mpi.gather(value) or []

    def bcast(self, value: T) -> T:
        """Rank 0's object."""
        if self.size == 1:
            return value
        self.barrier()
        return self.mpi.bcast(value)

    def barrier(self) -> None:
        if self.size > 1:
            self._meet()

    def sum(self, value: Any) -> Any:
        """The sum of numbers, or of arrays of one shape."""
        return value if self.size == 1 else self._reduce(value, self._sum)

    def max(self, value: Any) -> Any:
        """The largest of numbers, or of arrays entry by entry. NaN wins, as in NumPy."""
        return value if self.size == 1 else self._reduce(value, self._extreme, "MAX")

    def min(self, value: Any) -> Any:
        """The least of numbers, or of arrays entry by entry. NaN wins, as in NumPy."""
        return value if self.size == 1 else self._reduce(value, self._extreme, "MIN")

    def any(self, value: object) -> bool:
        return bool(value) if self.size == 1 else bool(self._meet(bool(value))[0])

    def starts(self, count: int) -> Array:
        """Where each rank's `count` items start in one global numbering, and the total."""
        counts = np.array([0, *[count] * self.size], np.int64)
        if self.size > 1:
            self.barrier()
            self.mpi.Allgather(counts[-1:].copy(), counts[1:])
        return np.cumsum(counts)

    def agreeing(self) -> AbstractContextManager[None]:
        """Raise on every rank what any rank raises inside. The body must not communicate."""
        return _NOTHING if self.size == 1 else self._agreeing()

    @contextmanager
    def _agreeing(self) -> Iterator[None]:
        error = None
        try:
            yield
        except Exception as raised:
            error = raised
        first = self.size - self._meet(0 if error is None else self.size - self.rank)[0]
        if first < self.size:
            copy = self.mpi.bcast(_portable(error), root=first)
            raise error if error is not None and first == self.rank else copy

    def on_root(self, work: Callable[[], T]) -> T | None:
        """Run `work` on rank 0 alone; if it fails, every rank raises."""
        with self.agreeing():
            return work() if self.rank == 0 else None

    def _meet(self, *numbers: int) -> list[int]:
        """The largest of each of up to three numbers. Every collective call starts with this.

        A rank that is ending joins in once more, so that the others do not wait for it for ever.
        """
        request, buffer = self._start_meeting(0, *numbers)
        request.Wait()
        ended, *largest = buffer.tolist()
        if ended:
            self._close(f"Rank {self.size - ended} has ended, and the others need it. {_ADVICE}")
            raise VemError(self._closed)
        return largest

    def _start_meeting(self, *numbers: int) -> tuple[MPI.Request, Array]:
        from mpi4py import MPI

        buffer = np.zeros(4, np.int64)
        buffer[: len(numbers)] = numbers
        return self.mpi.Iallreduce(MPI.IN_PLACE, buffer, MPI.MAX), buffer

    def _farewell(self) -> Callable[[], bool]:
        meeting = self._start_meeting(self.size - self.rank)

        def is_known() -> bool:
            # An exchange between neighbours starts with no meeting, but its message shows.
            if self.mpi.Iprobe() and not meeting[0].Test():
                launch.end_all_ranks(
                    1, f"Rank {self.rank} has ended, and the others need it. {_ADVICE}"
                )
            return bool(meeting[0].Test())

        return is_known

    def _reduce(self, value: Any, combine: Callable[..., Array], *how: str) -> Any:
        """One rank may have the integer 0 where another has a float, so the type is agreed."""
        array = np.asarray(value)
        own = 1 if array.dtype == np.uint64 else {"f": 2, "c": 3}.get(array.dtype.kind, 0)
        wire, most, least = self._meet(own, array.size, -array.size)
        if most != -least:
            raise VemError(f"The ranks combine from {-least} to {most} numbers each. {_ADVICE}")
        result = combine(array.astype(_WIRE_TYPES[wire]).ravel(), *how).reshape(array.shape)
        if how and array.dtype == bool and wire == 0:
            result = result.astype(bool)
        return result.item() if type(value) in (bool, int, float, complex) else result[()]

    def _sum(self, numbers: Array) -> Array:
        """MPI does not promise that Allreduce rounds alike on every rank, so one rank's counts."""
        total = np.empty_like(numbers)
        self.mpi.Reduce(numbers, total)
        self.mpi.Bcast(total)
        return total

    def _extreme(self, numbers: Array, operation: str) -> Array:
        from mpi4py import MPI

        if numbers.dtype == np.uint64:
            # Open MPI 4.1 compares these as if they had a sign.
            top = np.uint64(1 << 63)
            return self._extreme((numbers ^ top).view(np.int64), operation).view(np.uint64) ^ top
        # MPI leaves open what becomes of NaN and of the sign of zero.
        is_nan, sign = np.isnan(numbers), 1 if operation == "MAX" else -1
        if numbers.dtype.kind == "f":
            numbers = np.concatenate([np.where(is_nan, 0.0, numbers + 0.0), sign * is_nan])
        self.mpi.Allreduce(MPI.IN_PLACE, numbers, getattr(MPI, operation))
        if len(numbers) > len(is_nan):
            numbers, flags = np.split(numbers, 2)
            numbers[flags != 0] = np.nan
        return numbers

    def _close(self, reason: str) -> None:
        self._closed = reason
        launch.farewells.pop(self, None)

    def _free(self) -> None:
        self._close(
            "The communicator that this mesh was made on has been freed. Call Free() only when "
            "you are done with its meshes."
        )
        if self._copy is not None:
            self._copy.Free()


def _portable(error: Exception | None) -> Exception | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return VemError(f"{type(error).__name__}: {error}")


_ALONE = Communicator()


@functools.cache
def world() -> Communicator:
    """All ranks. MPI is started only under a launcher, or if the program has started it.

    This is not collective, so that a rank may work alone while the others do something else.
    """
    if not launch.may_be_parallel() and not sys.modules.get("mpi4py.MPI"):
        return _ALONE
    try:
        from mpi4py import MPI
    except ImportError:
        if launch.launched_ranks() == 1:
            return _ALONE
        raise VemError(
            f"This program was started on {launch.launched_ranks()} ranks, but mpi4py is not "
            "installed. Run it without mpirun, or install petsc4py and mpi4py (the extra [petsc])."
        ) from None
    if MPI.COMM_WORLD.size == 1:
        return _ALONE
    launch.guard_against_hanging()
    _keep_blas_to_one_thread()
    return Communicator(MPI.COMM_WORLD)


def communicator_of(comm: CommLike = None) -> Communicator:
    """The ranks of this run, or of a group of them. It needs no mpi4py in a run of one process.

    The package works on its own copy of a communicator. That is made once, and freed with `comm`.

    Parameters
    ----------
    comm : mpi4py.MPI.Intracomm, optional
        The group, as for `comm=` of a mesh. PETSc's communicators and a mesh's `comm` serve too.
        By default it is all ranks.

    Returns
    -------
    Communicator
        The same object for the same `comm`, and the `comm` of every mesh that is made on it.

    Raises
    ------
    VemError
        If `comm` is no communicator, is null or freed, or joins two groups.

    Examples
    --------
    >>> import vem_petsc as vem
    >>> if vem.communicator_of().rank == 0:
    ...     print("printed once")
    printed once
    """
    if comm is None or isinstance(comm, Communicator):
        return comm or world()
    given = _checked(comm)
    from mpi4py import MPI

    everyone = world()
    if given.size == 1 or given == MPI.COMM_WORLD:
        return _ALONE if given.size == 1 else everyone
    known: object = given.Get_attr(_attribute())
    if not isinstance(known, Communicator):
        given.Set_attr(_attribute(), known := Communicator(given))
    return known


def _checked(comm: object) -> MPI.Intracomm:
    if (petsc := sys.modules.get("petsc4py.PETSc")) and isinstance(comm, petsc.Comm):
        comm = comm.tompi4py()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Comm):
        raise VemError(
            f"comm is {comm!r}. Give an mpi4py communicator, such as MPI.COMM_SELF or the result "
            "of MPI.COMM_WORLD.Split, or None for all ranks."
        )
    if comm == mpi.COMM_NULL:
        raise VemError(
            "comm is MPI.COMM_NULL: it has been freed, or this rank is not in its group. Make "
            "this call only on the ranks of the group, and before Free()."
        )
    if comm.Is_inter():
        raise VemError("comm is an intercommunicator. Give one group, such as that of its Merge().")
    return mpi.Intracomm(comm)


@functools.cache
def _attribute() -> int:
    """The key under which an MPI communicator holds its `Communicator`, until it is freed."""
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, ours: ours._free())


def _keep_blas_to_one_thread() -> None:
    """The cores are taken by ranks, unless the user has said otherwise."""
    if "OMP_NUM_THREADS" not in os.environ and "OPENBLAS_NUM_THREADS" not in os.environ:
        import threadpoolctl

        threadpoolctl.threadpool_limits(1)
        os.environ["OMP_NUM_THREADS"] = "1"  # for libraries that load later
