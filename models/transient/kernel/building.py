"""Compiles the kernel to an object file: `python -m models.transient.kernel.building FILE`.

It runs as a process of its own, with NUMBA_OPT=0. Loading numba takes longer than most predictions do, and numba would
optimise each function again with every one of its callers. Here the whole is optimised once.
"""
# mypy: allow-untyped-calls

import gc
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding  # type: ignore[import-untyped]
from numba import cfunc, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from models.transient.kernel.compiling import PARTS
from models.transient.kernel.loading import SYMBOL, host_machine
from models.transient.kernel.stepping import run
from models.transient.kernel.tables import (
    BRANCH,
    CLOCK,
    DRIVE,
    JUNCTION,
    LINK,
    NODE_ROWS,
    PIECE,
    PIPE,
    PROBE,
    PUMP,
    TAP,
)

# Without numba's runtime there is no reference counting, and code that would allocate does not compile.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_UNWRAPPED: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_LIBRARY = re.compile(r"llvm\..*|sqrt|pow|log|exp|mem(set|cpy|move)")


FLOAT = np.dtype(np.float64)


def _array_at(_: Any, address: Any, shape: Any, kind: Any) -> Any:
    """As `numba.carray`, which needs numba's runtime."""
    array_type = types.Array(kind.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        lengths = cgutils.unpack_tuple(builder, given[1])
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.bitcast(given[0], array.data.type)
        context.populate_array(array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return array_type(address, types.UniTuple(types.intp, len(shape)), kind), generate


_array: Any = intrinsic(_array_at)


def _entry(
    at: Any, sizes: Any, probes: Any, columns: int, rows: Any, driven: int, steps: int, readings: Any, count: int
) -> None:
    """`at` and `sizes` are those of `Memory.directory`."""
    run(
        _array(at[0], (sizes[0],), FLOAT),
        _array(at[1], (NODE_ROWS, sizes[1]), FLOAT),
        _array(at[2], (2, sizes[2]), FLOAT),
        _array(at[3], (sizes[3],), CLOCK),
        _array(at[4], (sizes[4],), PIPE),
        _array(at[5], (sizes[5],), PIECE),
        _array(at[6], (sizes[6],), JUNCTION),
        _array(at[7], (sizes[7],), TAP),
        _array(at[8], (sizes[8],), LINK),
        _array(at[9], (sizes[9],), PUMP),
        _array(at[10], (sizes[10],), BRANCH),
        _array(at[11], (sizes[11],), DRIVE),
        _array(probes, (columns,), PROBE),
        _array(rows, (driven, sizes[11]), FLOAT),
        steps,
        _array(readings, (count, columns), FLOAT),
    )


def object_file() -> bytes:
    """Machine code that defines `SYMBOL`, and needs nothing but the C library."""
    jitted = {id(part): njit(**_OPTIONS, **_UNWRAPPED)(part) for part in PARTS}
    for names in (globals(), *(part.__globals__ for part in PARTS)):
        names.update({name: jitted[id(each)] for name, each in names.items() if id(each) in jitted})
    pointer, whole = types.voidptr, types.intp
    arguments = (types.CPointer(pointer), types.CPointer(whole), pointer, whole, pointer, whole, whole, pointer, whole)

    entry = cfunc(types.void(*arguments), **_OPTIONS)(_entry)
    module = binding.parse_assembly(entry.inspect_llvm())
    # With all else private, the copies that are inlined get dropped, and so does numba's way of reporting exceptions.
    for each in (*module.functions, *module.global_variables):
        if each.name == entry.native_name:
            each.name = SYMBOL
        elif not each.is_declaration:
            each.linkage = "internal"
    machine, tuning = host_machine(), binding.create_pipeline_tuning_options(3)
    tuning.loop_vectorization = tuning.loop_interleaving = True
    tuning.inlining_threshold = 1000  # four times the usual, since each array is passed as seven numbers or more
    builder = binding.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    if wanted := [each.name for each in module.functions if each.is_declaration and not _LIBRARY.fullmatch(each.name)]:
        raise RuntimeError(f"the kernel would need numba's runtime, for {', '.join(wanted)}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    gc.disable()  # searching the compiler's many objects for cycles takes a tenth of its time
    Path(sys.argv[1]).write_bytes(object_file())
