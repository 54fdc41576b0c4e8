"""Calls the compiled kernel, which is kept on disk where any cache directory can be written."""

import contextlib
import ctypes
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from llvmlite import binding  # type: ignore[import-untyped]

from models.constants import Array
from models.transient.kernel.compiling import source_digest
from models.transient.kernel.tables import Table

SYMBOL = "pipetwin_kernel"
_ROOT = Path(__file__).parents[3]
_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_ssize_t
_SIGNATURE = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _POINTER, _WHOLE, _POINTER, _WHOLE, _WHOLE, _POINTER, _WHOLE)
_DIGEST = hashlib.sha256().digest_size
_lock = threading.Lock()


def run(directory: tuple[int, int], probes: Table, rows: Array, steps: int, readings: Array) -> None:
    """`stepping.run` on a `Memory.directory`, without the GIL. The arrays must be contiguous."""
    kernel()(
        *directory, _address(probes), len(probes), _address(rows), len(rows), steps, _address(readings), len(readings)
    )


def _address(array: Table) -> int | None:
    """Twice as quick as `array.ctypes.data`."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else None


@cache
def kernel() -> Callable[..., None]:
    with _lock:
        return _load()[0]


def cached(name: str, make: Callable[[], bytes]) -> bytes:
    """From the first cache directory that has the file whole. Else it is made, and kept if it can be."""
    paths = [folder / name for folder in _folders()]
    for path in paths:
        with contextlib.suppress(OSError):
            kept = path.read_bytes()
            if hashlib.sha256(kept[_DIGEST:]).digest() == kept[:_DIGEST]:
                return kept[_DIGEST:]
    made = make()
    for path in paths:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(hashlib.sha256(made).digest() + made)
            draft.replace(path)
            break
    return made


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).with_name("__pycache__"), *([Path(home, "pipetwin")] if os.path.isabs(home) else [])]


def host_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, processor, features = _host()
    return binding.Target.from_triple(triple).create_target_machine(processor, features, 3, jit=True)


def cache_name() -> str:
    """It changes with any source that is compiled, and with the processor."""
    import_module("models.transient.kernel.stepping")
    builder = Path(__file__).with_name("building.py").read_bytes()
    key = repr((source_digest(), builder, _host(), binding.llvm_version_info))
    return f"kernel-{hashlib.sha256(key.encode()).hexdigest()[:24]}.o"


def _host() -> tuple[str, str, str]:
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system; the processor's name then implies them
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _build() -> bytes:
    settings = {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "PYTHONPATH": os.pathsep.join([str(_ROOT), *sys.path])}
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", "models.transient.kernel.building", f"{folder}/kernel.o"]
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"the wave kernel could not be compiled:\n{done.stderr[-4000:]}")
        return Path(command[-1]).read_bytes()


@cache
def _load() -> tuple[Callable[..., None], Any]:
    """The entry point, and the engine that holds its code."""
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), host_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(cached(cache_name(), _build)))
    engine.finalize_object()
    return _SIGNATURE(engine.get_function_address(SYMBOL)), engine
