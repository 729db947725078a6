"""Numba as this package uses it: kinds of compiled function, pointers, and a cache on disk."""

from vem_petsc.core.jit.decorators import inlined, kernel, subroutine, summing
from vem_petsc.core.jit.pointers import Pointer, at, prefetch

__all__ = ["Pointer", "at", "inlined", "kernel", "prefetch", "subroutine", "summing"]
