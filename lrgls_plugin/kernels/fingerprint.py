"""Name a kernel's object code after all that goes into it, wherever the sources are installed."""

import functools
import hashlib
import linecache
import os
import platform
import sys
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from lrgls_plugin.kernels.jit import Helper, Variant
from lrgls_plugin.kernels.signatures import leaves

_TOOLS = ("compiler.py", "intrinsics.py", "numba_hooks.py")
# In the names of NumPy, which has asked the CPU already. Older releases have no name for a level.
_X86_LEVELS = {"x86-64-v3": ("X86_V3", "AVX2 FMA3 F16C"), "x86-64-v2": ("X86_V2", "SSE42 POPCNT")}


@functools.cache
def cpu_level() -> str:
    """The instructions that kernels use: the usual ones of today, or fewer on an older CPU."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return "generic"
    features = getattr(import_module("numpy._core._multiarray_umath"), "__cpu_features__", {})
    for level, (name, parts) in _X86_LEVELS.items():
        if features.get(name, all(map(features.get, parts.split()))):
            return level
    return "x86-64"


def checks_bounds() -> bool:
    return os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")


@functools.cache
def key_of(variant: Variant) -> str:
    found: dict[str, str] = {}
    _collect(variant.kernel, found)
    declared = [leaves(own) for own in variant.kernel.parameters.values()]
    target = sys.platform, platform.machine().lower(), cpu_level(), checks_bounds()
    parts = variant.name, target, _tools(), declared, sorted(found.items())
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _collect(helper: Helper, found: dict[str, str]) -> None:
    """The text of a function and of those that it calls, and the values of their constants."""
    if helper.name not in found:
        found[helper.name] = _source(helper.function)
        outer = helper.function.__globals__
        for name in outer.keys() & helper.function.__code__.co_names:
            value = outer[name]
            found[f"{helper.name}.{name}"] = _describe(value)
            if isinstance(value, Helper):
                _collect(value, found)


def _describe(value: Any) -> str:
    if isinstance(value, Helper):
        return value.name
    if isinstance(value, np.ndarray):  # the last bit of a logarithm differs between machines
        return f"{value.dtype} {value.shape} {value.astype(np.float32).tobytes().hex()}"
    if isinstance(value, ModuleType | type):
        return f"{value.__name__} {getattr(value, '_fields', '')}"
    return repr(value)


def _source(function: FunctionType) -> str:
    """From its decorator to the next statement of its module."""
    code = function.__code__
    lines = linecache.getlines(code.co_filename, function.__globals__)
    if not lines:  # an installation without sources
        return repr((code.co_code, code.co_consts))
    first = code.co_firstlineno - 1
    ends = (at for at in range(first + 2, len(lines)) if lines[at][0] not in " )\n")
    return "".join(lines[first : next(ends, len(lines))]).rstrip()


@functools.cache
def _tools() -> list[list[str]]:
    return [linecache.getlines(str(Path(__file__).with_name(name))) for name in _TOOLS]
