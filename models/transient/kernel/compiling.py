"""Marks the functions that make up the kernel. They stay plain Python; `building` hands them to numba."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

PARTS: list[Callable[..., Any]] = []
_ALSO_READ = ("models.constants", "models.transient.kernel.tables", __name__)


def compiled(function: Function) -> Function:
    """Let the kernel call `function`."""
    PARTS.append(function)
    return function


def source_digest() -> str:
    """A digest of all the source that is compiled."""
    digest = hashlib.sha256()
    for name in sorted({*_ALSO_READ, *(each.__module__ for each in PARTS)}):
        digest.update(inspect.getsource(sys.modules[name]).encode())
    return digest.hexdigest()
