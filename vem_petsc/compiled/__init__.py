"""Numba as this package uses it: kinds of compiled function, pointers, and a cache on disk."""

from vem_petsc.compiled.decorators import inlined, kernel, subroutine, summing
from vem_petsc.compiled.pointers import Pointer, at

__all__ = ["Pointer", "at", "inlined", "kernel", "subroutine", "summing"]
