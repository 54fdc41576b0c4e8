"""How the kernel is compiled and cached."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime there is no reference counting, and code that would allocate does not compile.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_modules = {__name__, "models.constants", "models.transient.kernel.tables"}


def compiled(function: Function) -> Function:
    """A part of the kernel. Python must not call it, as it is compiled without the wrapper for that."""
    return _jit(function, no_cpython_wrapper=True, forceinline=True)


def called(function: Function) -> Function:
    """As `compiled`, for a part that is seldom run and often named: each copy of it would lengthen the compiling."""
    return _jit(function, no_cpython_wrapper=True)


def spliced(function: Function) -> Function:
    """A part that is copied into its one caller. Each level of calls is optimised with all below it, which is slow."""
    return _jit(function, inline="always")


def shared(function: Function) -> Function:
    """Let the kernel call `function`, which stays a plain function for Python."""
    _modules.add(function.__module__)
    register_jitable(**_OPTIONS)(function)
    return function


def source_digest() -> str:
    """A digest of all compiled source. numba's cache notices edits to the entry point's own file alone."""
    digest = hashlib.sha256()
    for name in sorted(_modules):
        digest.update(inspect.getsource(sys.modules[name]).encode())
    return digest.hexdigest()


def entry_point(function: Function) -> Function:
    """Compile `function` at its first call, and keep it on disk where any cache directory can be written."""
    try:
        return _jit(function, cache=True, nogil=True)
    except RuntimeError:  # neither the package nor the user's cache directory is writable
        return _jit(function, nogil=True)


def _jit(function: Function, **options: Any) -> Function:
    _modules.add(function.__module__)
    jitted: Function = njit(**_OPTIONS, **options)(function)
    return jitted
