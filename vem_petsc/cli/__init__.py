"""The `vem-petsc` command. Its modules import UFL and Numba late, so that `--help` is quick."""

from vem_petsc.cli.app import main

__all__ = ["main"]
