"""Threads for the cell kernels: one per core in a single process, none beside MPI ranks."""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from vem_petsc.core.parallel.communicator import world

T = TypeVar("T")
R = TypeVar("R")

# Python code between kernels holds the GIL, so that more threads than this only wait.
_MOST_THREADS = 8


def num_threads() -> int:
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    if world().size > 1:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """`map(work, items)`, a few items ahead. Results come in order, so that sums are repeatable."""
    if len(items) < 3:
        yield from map(work, items)
        return
    threads = num_threads()
    # The threads of BLAS would fight these, and even alone they only slow a block's products.
    with _blas().limit(limits=1):
        yield from map(work, items) if threads == 1 else _in_a_pool(work, items, threads)


@functools.cache
def _blas() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def _in_a_pool(work: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
    # BLIS, and any BLAS on OpenMP, keeps its limit for each thread apart.
    with ThreadPoolExecutor(threads, initializer=lambda: _blas().limit(limits=1)) as pool:
        running: deque[Future[R]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def for_ranges(work: Callable[[int, int], object], count: int, least: int = 1024) -> None:
    """Call `work(start, stop)` on ranges of at least `least` items that cover `range(count)`."""
    threads = num_threads() if count > least else 1
    step = max(least, count if threads == 1 else -(-count // (4 * threads)))
    starts = range(0, count, step)
    for _ in in_threads(lambda start: work(start, min(start + step, count)), starts):
        pass
