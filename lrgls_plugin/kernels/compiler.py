"""Turn a kernel into object code that needs nothing but C's mathematics. Only this needs Numba.

As a program, it answers the requests of `building` on its standard input.
"""

import dis
import functools
import gc
import importlib
import pickle
import sys
import traceback
import typing
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types

from lrgls_plugin.kernels import intrinsics, numba_hooks
from lrgls_plugin.kernels.fingerprint import checks_bounds, cpu_level, key_of
from lrgls_plugin.kernels.jit import KERNELS, Helper, Intrinsic, Variant
from lrgls_plugin.kernels.loader import ENTRY
from lrgls_plugin.kernels.signatures import SCALARS

_NUMBERS: dict[Any, Any] = {int: types.int64, bool: types.int64, float: types.float64}
_C_FUNCTIONS = {"exp", "log", "log1p", "log2", "pow", "fmod", "sqrt", "floor", "rint", "ceil"}
# Kernels never allocate, so they can do without reference counts on every array they pass.
_FLAGS = {"error_model": "numpy", "boundscheck": checks_bounds()} | numba_hooks.known_options(
    _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True
)


def object_code(variant: Variant) -> bytes:
    """It defines `int32 ENTRY(result *, error **, arguments...)`, as Numba calls its functions."""
    kernel = variant.kernel
    parts = typing.get_args(kernel.returns)
    result = types.UniTuple(types.int64, len(parts)) if parts else _NUMBERS.get(kernel.returns)
    given = [_NUMBERS.get(own, types.CPointer(types.int64)) for own in kernel.parameters.values()]
    entry = numba.njit((result or types.none)(*given), **_FLAGS)(_entry(variant))
    module = llvm.parse_assembly(entry.inspect_llvm(entry.signatures[0]))
    _expose_entry(module, 2 + len(given))
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=cpu_level(), opt=3, reloc="static" if "x86" in cpu_level() else "default", jit=True
    )
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    _check_needs(module)
    return machine.emit_object(module)


def _entry(variant: Variant) -> Any:
    """A function that unpacks the blocks of its arguments and calls the kernel."""
    names, arguments = {"body": _dispatcher(variant.kernel, is_inline=True)}, []
    for name, declared in variant.kernel.parameters.items():
        if declared in SCALARS:
            arguments.append(f"{name} != 0" if declared is bool else name)
        else:
            names[f"unpack_{name}"] = intrinsics.unpacking(_numba_type(declared, variant.costs))
            arguments.append(f"unpack_{name}({name})")
    parameters = ", ".join(variant.kernel.parameters)
    exec(f"def {ENTRY}({parameters}):\n    return body({', '.join(arguments)})", names)
    return names[ENTRY]


def _numba_type(declared: Any, costs: Any) -> Any:
    if declared in _NUMBERS:
        return _NUMBERS[declared]
    if hasattr(declared, "_fields"):
        fields = [_numba_type(own, costs) for own in declared.__annotations__.values()]
        return types.BaseTuple.from_types(fields, declared)
    dtype, ndim = declared.__metadata__[0]
    return types.Array(numba.from_dtype(np.dtype(dtype or costs)), ndim, "C")


@functools.cache
def _dispatcher(helper: Helper, is_inline: bool = False) -> Any:
    """A copy of the function for Numba, in which each helper is such a copy too."""
    function = helper.function
    if isinstance(helper, Intrinsic):
        return getattr(intrinsics, function.__name__)
    names = {step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"}
    used = {name: function.__globals__.get(name) for name in names}
    used = {name: _dispatcher(own) for name, own in used.items() if isinstance(own, Helper)}
    copy = FunctionType(function.__code__, function.__globals__ | used, None, function.__defaults__)
    options = numba_hooks.known_options(forceinline=is_inline or helper.is_inline)
    dispatcher = numba.njit(copy, **_FLAGS, **options)
    numba_hooks.widen_integers(dispatcher)
    return dispatcher


def _expose_entry(module: Any, parameters: int) -> None:
    """Hide all else, so that LLVM can inline it or drop it."""
    defined = [function for function in module.functions if not function.is_declaration]
    entry = next(f for f in defined if f.name.startswith("_ZN") and ENTRY in f.name)
    if len(list(entry.arguments)) != parameters:
        raise RuntimeError(f"Numba {numba.__version__} calls its functions in an unknown way")
    for value in [*defined, *(own for own in module.global_variables if not own.is_declaration)]:
        value.linkage = "external" if value.name == entry.name else "internal"
    entry.name = ENTRY


def _check_needs(module: Any) -> None:
    """A symbol that the loader cannot find would abort the user's process."""
    needed = {
        own.name for own in (*module.functions, *module.global_variables) if own.is_declaration
    }
    if foreign := sorted(name for name in needed - _C_FUNCTIONS if not name.startswith("llvm.")):
        raise RuntimeError(f"a kernel may not use {', '.join(foreign)}")


def _answer(name: str, key: str) -> bytes | str:
    """The object code, or why there is none."""
    try:
        importlib.import_module(name.partition(":")[0])
        (variant,) = (own for kernel in KERNELS for own in kernel.variants if own.name == name)
        if key_of(variant) != key:
            return "its source has changed since it was imported"
        return object_code(variant)
    except Exception:
        return traceback.format_exc()


def _serve() -> None:
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.set_threshold(200_000)  # nearly all that Numba makes stays alive
    numba_hooks.only_translate()
    numba_hooks.pass_tuples_whole()
    while requests.peek():  # type: ignore[union-attr]
        pickle.dump(_answer(*pickle.load(requests)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
