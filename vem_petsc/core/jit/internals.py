"""Which of Numba's private parts this package may build on.

The pipelines shorten the wait for a first result (`benchmarks/compiling.py` says by how much), and
the cache is safe where Numba's is not. Neither is needed: where a version of Numba lacks a part, or
VEM_PETSC_PUBLIC_NUMBA is set, kernels go through the public interface instead.
"""

import os
import pkgutil

import numba

from vem_petsc.errors import VemError

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise VemError(
        "NUMBA_DISABLE_JIT is set, but the kernels of vem_petsc use pointers and vector "
        "instructions that exist only in compiled code. Unset it, or set it to 0."
    )


def _has(*names: str) -> bool:
    if os.environ.get("VEM_PETSC_PUBLIC_NUMBA", "") not in ("", "0"):
        return False
    try:
        for name in names:
            pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


PIPELINES = _has(
    "numba.core.compiler:Compiler.define_pipelines",
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._get_module_for_linking",
    "llvmlite.binding:create_pass_builder",
) and not _has(
    "llvmlite.binding:PassManagerBuilder"
)  # Before LLVM 20, passes are set up otherwise.
"""Optimise each kernel once, with all that it calls: `pipelines.py`."""

CACHE = _has(
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.runtime:rtsys.initialize",
    "numba.core.serialize:dumps",
)
"""Keep kernels on disk in a way that is safe beside other ranks: `cache.py`."""
