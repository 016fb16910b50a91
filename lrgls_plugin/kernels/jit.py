"""The decorators that make a function a cached, GIL-free kernel."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from lrgls_plugin import startup
from lrgls_plugin.kernels import first_run, numba_hooks

_PACKAGE = Path(__file__).parents[1]
_IMPORTS = re.compile(r"^from lrgls_plugin\.([\w.]+) import", re.MULTILINE)
_COMPILED = re.compile(r"^@(kernel|inline|helper|intrinsic)|(NamedTuple|IntEnum)\):", re.MULTILINE)
# Kernels never allocate, so they can do without reference counts on every array they pass.
_FLAGS = {"nogil": True, "error_model": "numpy"} | numba_hooks.known_options(
    _nrt=False, no_cfunc_wrapper=True
)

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
    numba_hooks.load_without_compiler(dispatcher)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Callable from kernels only, which compiles faster."""
    return _for_kernels(function)


def inline(function: Callable[..., Any]) -> Any:
    """A helper for hot loops: its tuples of arrays are not copied at each call."""
    return _for_kernels(function, forceinline=True)


def _for_kernels(function: Callable[..., Any], **options: bool) -> Any:
    known = numba_hooks.known_options(no_cpython_wrapper=True, **options)
    dispatcher = numba.njit(function, **known, **_FLAGS)
    numba_hooks.widen_integers(dispatcher)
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


class _Gate(event.Listener):
    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if module.startswith("lrgls_plugin"):
            first_run.admit(module, _is_cached, _cache_root() is not None)

    def on_end(self, ended: Any) -> None:
        pass


def _is_cached(module: str) -> bool:
    folder = _cache_folder(module)
    return folder is not None and any(folder.rglob(f"{module.rpartition('.')[2]}.*.nbc"))


event.register("numba:compile", _Timer(startup.compiling))
event.register("numba:compile", _Gate())  # last, as it may raise
event.register("numba:compiler_lock", _Timer(startup.loading))
