"""How kernels are compiled, and the cache that keeps them on disk.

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
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, serialize, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

Pointer = Any

logger = logging.getLogger(__name__)

# Sums may be reordered, so that they vectorise, but NaN and infinity keep their meaning.
_REORDERED_SUMS = {"reassoc", "contract", "nsz"}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    It cannot allocate or return arrays: the caller passes outputs and work space. Without
    reference counts, slices cost nothing and compiling takes half as long.
    """
    return _cached(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    """As `kernel`, for a function that makes arrays."""
    return _cached(function, _nrt=True)


def subroutine(function: F) -> F:
    """Compile a function that only kernels call. It cannot allocate or return arrays."""
    return _internal(function)


def inlined(function: F) -> F:
    """As `subroutine`, for a few lines in a hot loop."""
    return _internal(function, forceinline=True)


def summing(function: F) -> F:
    """As `subroutine`, and its sums may be taken in any order."""
    return _internal(function, fastmath=_REORDERED_SUMS)


@intrinsic
def _pointer_into(context: Any, source: Any, offset: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(source, types.Array):
            start = target.make_array(source)(target, builder, start).data
        return builder.gep(start, [values[1]])

    if isinstance(source, types.CPointer) or source.layout == "C":
        return types.CPointer(source.dtype)(source, types.intp), generate
    return None


at = cast(Callable[[Any, int], Pointer], _pointer_into)
"""In a kernel, `at(array, i)[j]` is `array.ravel()[i + j]`; `array` may be such a pointer too.

A slice checks for negative indices at each access, which keeps short loops from being vectorised.
"""


def _internal(function: F, **options: Any) -> F:
    dispatcher = _compile(function, _nrt=False, no_cpython_wrapper=True, **options)
    resolve = dispatcher.get_call_template

    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        # Numba would compile the function anew for each literal and each width of integer.
        widened = [
            types.int64 if getattr(argument, "signed", False) else types.unliteral(argument)
            for argument in arguments
        ]
        return resolve(widened, keywords)

    dispatcher.get_call_template = resolve_widened
    return cast(F, dispatcher)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    return numba.njit(**options)(function)


def _cached(function: F, **options: Any) -> F:
    dispatcher = _compile(function, nogil=True, **options)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        dispatcher._cache = _KernelCache(function)
    return cast(F, dispatcher)


def _cache_folders() -> list[Path]:
    """Where kernels are looked for. They are saved in the first folder that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "vem_petsc"]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__" / "kernels", Path(personal) / "vem_petsc"]


@functools.cache
def _fingerprint(function: Any) -> str:
    """A digest of a function's file, the constants that it reads and the kernels that it calls."""
    digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if (callee := getattr(value, "py_func", function)) is not function:
            digest.update(_fingerprint(callee).encode())
        elif isinstance(value, int | float | tuple):
            digest.update(repr(value).encode())
    return digest.hexdigest()


def _describe(numba_type: Any) -> Any:
    """A type in full: the name of a named tuple alone does not show the order of its fields."""
    members = [_describe(member) for member in getattr(numba_type, "types", ())]
    return str(numba_type), getattr(numba_type, "fields", None), members


class _KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments = [_describe(argument) for argument in getattr(signature, "args", signature)]
        toolchain = sys.version, numba.__version__, codegen.magic_tuple(), _fingerprint(_compile)
        checked = os.environ.get("NUMBA_BOUNDSCHECK")
        key = repr((_fingerprint(self._function), arguments, toolchain, checked))
        return f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(sig, target_context.codegen())
        for folder in _cache_folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    target_context.refresh()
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
