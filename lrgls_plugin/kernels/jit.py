"""The decorators that make a function a cached, GIL-free kernel."""

import functools
import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import event

from lrgls_plugin.search import startup

_PACKAGE = Path(__file__).parents[1]
_IMPORTS = re.compile(r"^from lrgls_plugin\.([\w.]+) import", re.MULTILINE)
_COMPILED = re.compile(r"^@(kernel|inline|helper|intrinsic)|NamedTuple\):", re.MULTILINE)
# Kernels never allocate, so they can do without reference counts on every array they pass.
_FLAGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_QUICK_LOADING = (0, 68)  # the Numba release whose private cache methods were checked

# Numba turns a variable that is now signed, now unsigned into a float. This cast prevents it.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def kernel(function: Callable[..., Any]) -> Any:
    """Callable from Python and from other kernels."""
    folder = _cache_folder(function.__module__)
    if folder is None:
        return numba.njit(function, **_FLAGS)
    # Numba reads this setting once, here; other libraries keep their own.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(function, cache=True, **_FLAGS)
    finally:
        numba.config.CACHE_DIR = previous
    if numba.version_info.short == _QUICK_LOADING:
        _load_without_compiler(dispatcher._cache)
    return dispatcher


def _load_without_compiler(cache: Any) -> None:
    """Numba sets up its whole compiler before it reads a cache: a third of our start-up time."""

    def load(signature: Any, context: Any) -> Any:
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load


def helper(function: Callable[..., Any]) -> Any:
    """Callable from kernels only, which compiles faster."""
    return _widening(numba.njit(function, no_cpython_wrapper=True, **_FLAGS))


def inline(function: Callable[..., Any]) -> Any:
    """A helper for hot loops: its tuples of arrays are not copied at each call."""
    return _widening(numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_FLAGS))


def _widening(dispatcher: Any) -> Any:
    """Pass every integer as int64, or each mix of widths and literals would compile a copy."""
    resolve = dispatcher.get_call_template

    def resolve_widened(args: Any, keywords: Any) -> Any:
        plain = map(types.unliteral, args)
        return resolve(
            [types.int64 if isinstance(a, types.Integer) else a for a in plain], keywords
        )

    dispatcher.get_call_template = resolve_widened
    return dispatcher


@functools.cache
def _cache_folder(module: str) -> Path | None:
    """Named after every source compiled into the module's kernels: Numba watches only one."""
    sources: dict[str, str] = {}
    pending = [module.removeprefix("lrgls_plugin.")]
    while pending:
        name = pending.pop()
        if name not in sources and (source := _compiled_source(name)):
            sources[name] = source
            pending += _IMPORTS.findall(source)
    setting = (numba.__version__, sys.version, numba.config.BOUNDSCHECK, _FLAGS)
    digest = hashlib.sha256(repr((setting, sorted(sources.items()))).encode()).hexdigest()[:16]
    root = _cache_root()
    return root / digest if root else None


@functools.cache
def _compiled_source(name: str) -> str:
    path = _PACKAGE.joinpath(*name.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    return source if _COMPILED.search(source) else ""


@functools.cache
def _cache_root() -> Path | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    chosen = os.environ.get("LRGLS_CACHE_DIR") or numba.config.CACHE_DIR
    for root in filter(None, (chosen, Path(home, "lrgls"), _PACKAGE / "__pycache__")):
        try:
            folder = Path(root).expanduser()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            continue
        return folder
    return None


class _Timer(event.Listener):
    def __init__(self, stopwatch: startup.Stopwatch) -> None:
        self._stopwatch = stopwatch

    def on_start(self, started: Any) -> None:
        self._stopwatch.__enter__()

    def on_end(self, ended: Any) -> None:
        self._stopwatch.__exit__()


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("lrgls_plugin"):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    kept = "this happens once" if _cache_root() else "set LRGLS_CACHE_DIR to keep them"
    logging.getLogger("lrgls").warning("lrgls: compiling search kernels (%s)", kept)


event.register("numba:compile", _Announcer())
event.register("numba:compile", _Timer(startup.compiling))
event.register("numba:compiler_lock", _Timer(startup.loading))
