"""The cache that keeps compiled kernels on disk.

Numba's own cache misses a change in a function called from another file, and its index file can be
corrupted by ranks that compile at once. Here a kernel is one file, named by a digest of everything
that went into it and put in place by a rename.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from vem_petsc.core.jit import internals

logger = logging.getLogger("vem_petsc.core.jit")


def _cache_folders() -> list[Path]:
    """Where kernels are looked for. They are saved in the first folder that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "vem_petsc"]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parents[2] / "__pycache__" / "kernels", Path(personal) / "vem_petsc"]


@functools.cache
def _fingerprint(function: FunctionType) -> str:
    """A digest of a function's file, the constants that it reads and the kernels that it calls."""
    digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
    for value in _globals_read(function):
        if (callee := getattr(value, "py_func", getattr(value, "_defn", function))) is not function:
            digest.update(_fingerprint(callee).encode())
        elif isinstance(value, int | float | tuple):
            digest.update(repr(value).encode())
    return digest.hexdigest()


def _globals_read(function: FunctionType) -> Iterator[object]:
    """The values of the names in a function, and of `module.name` for this package's modules."""
    names = list(_names(function.__code__))
    for value in map(function.__globals__.get, names):
        yield value
        if isinstance(value, ModuleType) and value.__name__.startswith("vem_petsc."):
            yield from map(vars(value).get, names)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@functools.cache
def _own_sources() -> str:
    """A digest of this folder, which decides how everything is compiled."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _describe(numba_type: numba.types.Type) -> tuple[object, ...]:
    """A type in full: the name of a named tuple alone does not show the order of its fields."""
    members = [_describe(member) for member in getattr(numba_type, "types", ())]
    return str(numba_type), getattr(numba_type, "fields", None), members


class KernelCache:
    """It has the methods that a dispatcher calls on its cache."""

    cache_path = None

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments = [_describe(argument) for argument in getattr(signature, "args", signature)]
        toolchain = sys.version, numba.__version__, codegen.magic_tuple(), _own_sources()
        settings = os.environ.get("NUMBA_BOUNDSCHECK"), internals.PIPELINES
        key = repr((_fingerprint(self._function), arguments, toolchain, settings))
        return f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"

    def flush(self) -> None:
        """A file's name holds all that it depends on, so none is ever out of date."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(sig, target_context.codegen())
        for folder in _cache_folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    # Numba would load all that its compiler knows, of which a kernel needs none.
                    rtsys.initialize(target_context)
                    parts = pickle.loads(stored[32:])
                    return compiler.CompileResult._rebuild(target_context, *parts)
        logger.info("Compiling %s (first use only)", self._function.__name__)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        name = self._file_name(sig, cres.codegen)
        payload = serialize.dumps(cres._reduce())
        for folder in _cache_folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(dir=folder) as scratch:
                    draft = Path(scratch) / name
                    draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                    draft.replace(folder / name)
                return
        logger.warning("Cannot save compiled kernels: set NUMBA_CACHE_DIR to a writable folder")
