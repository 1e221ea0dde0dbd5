"""How the kernels are compiled and cached."""

import gc
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.cpu import CPUTargetOptions

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
with suppress(ImportError):  # it rests on numba's internals. Without it, kernels are only slower.
    from fusedfolio.solver.kernels._indexing import UnsignedCompiler

    _OPTIONS["pipeline_class"] = UnsignedCompiler
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}
if hasattr(CPUTargetOptions, "_nrt"):  # which is private, and likewise only for speed
    _INNER["_nrt"] = False

# numba watches only a kernel's own file, and would keep stale copies of what it calls elsewhere.
_SOURCE_HASH = zlib.crc32(
    b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py")))
)


class _TolerantCache(FunctionCache):
    """numba's cache, in which a damaged file or a full disk costs only a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # whatever unpickling a damaged file runs into
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


@contextmanager
def _pause_gc() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of a compilation and find little."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it beside the code or in the user's cache.

    It releases the interpreter's lock, so threads can solve side by side.
    """
    return _compile_cached(function, nogil=True)


def brief_kernel(function: F) -> F:
    """Compile like `kernel`, but keep the lock, which would take longer to get back than to run."""
    return _compile_cached(function, nogil=False)


def _compile_cached(function: F, nogil: bool) -> F:
    function.__qualname__ += f"_{_SOURCE_HASH:08x}"
    compiled = numba.njit(nogil=nogil, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled.compile = _pause_gc()(compiled.compile)
        with suppress(RuntimeError):  # no folder is writable: compile in every process
            compiled._cache = _TolerantCache(function)
    return compiled


def inner(function: F) -> F:
    """Compile a function that only kernels call. Its arithmetic is exactly as written.

    It cannot allocate, and so counts no references, which would cost more than its short loops.
    """
    return numba.njit(**_INNER)(function)


def allocating(function: F) -> F:
    """Compile like `inner`, for a function that makes arrays."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def spliced(function: F) -> F:
    """Compile a function into its caller's code, so that its callees are optimised only once."""
    return numba.njit(inline="always")(function)


def inlined(function: F) -> F:
    """Compile like `inner`, and inline a function so short that passing arguments would show."""
    return numba.njit(forceinline=True, **_INNER)(function)


def vectorised(function: F) -> F:
    """Compile like `inlined`, with sums free to be reordered."""
    return numba.njit(fastmath={"reassoc", "contract"}, forceinline=True, **_INNER)(function)


@allocating
def floats(length: int) -> Any:
    """Allocate floats. One shared function compiles faster than `np.empty` at each use."""
    return np.empty(length, np.float64)


@allocating
def ints(length: int) -> Any:
    """Allocate integers, likewise."""
    return np.empty(length, np.int64)
