"""With an empty cache: say how long compiling will take, and keep the wait short.

The graph's kernels take the longest, so another process compiles them meanwhile. An engine that
would still make one solve wait too long is left out of it, and compiled by a later one.
"""

import atexit
import functools
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from lrgls_plugin import startup
from lrgls_plugin.clock import Clock

GRAPH = "engines.graph"
_LONGEST_WAIT = 24.5
# Seconds to compile, on the machine of docs/benchmarks.md. The first match counts.
_SECONDS = {
    "engines.graph.schedules": 8,
    GRAPH: 20,
    "engines.tables": 12,
    "engines.wide": 12,
    "engines.clauses": 5,
    "engines.sums": 4,
}
_ANNEALER = "lrgls_plugin.engines.graph.annealing"


class Postponed(BaseException):
    """Ends the technique that asked for a kernel."""


class _Solve(threading.local):
    clock: Clock | None = None
    expects_graph = False


class _Process:
    admitted: set[str] | None = None  # by `compiling_only`; None leaves it to the clock
    helper: "subprocess.Popen[bytes] | None" = None


_solve = _Solve()


@contextmanager
def within(clock: Clock) -> Iterator[None]:
    """What this thread compiles counts against this clock's wait."""
    _solve.clock, _solve.expects_graph = clock.root, False
    try:
        yield
    finally:
        _solve.clock = None


@contextmanager
def compiling_only(engine: str | None) -> Iterator[None]:
    """However long it takes. None stands for all of them."""
    before, _Process.admitted = _Process.admitted, {engine} if engine else {*_SECONDS}
    try:
        yield
    finally:
        _Process.admitted = before


def expect_graph() -> None:
    _solve.expects_graph = True


def admit(module: str, is_cached: Callable[[str], bool], can_cache: bool) -> None:
    """Before a kernel of this module is compiled."""
    engine = next((name for name in _SECONDS if name in module), None)
    clock, seconds = _solve.clock, _SECONDS.get(engine or "", 5)
    if _Process.admitted is not None:
        if engine and engine not in _Process.admitted:
            raise Postponed
        seconds = sum(map(_SECONDS.__getitem__, _Process.admitted))
    elif engine and clock and engine not in clock.compiled_engines:
        if clock.compiled_engines and clock.waited() + seconds > _LONGEST_WAIT:
            raise Postponed
        clock.compiled_engines.add(engine)
        if _solve.expects_graph and engine != GRAPH and can_cache and not is_cached(_ANNEALER):
            _start_helper()
    if not startup.announced:
        _announce(max(seconds, _SECONDS[GRAPH]) if _Process.helper else seconds, can_cache)


def is_helper_busy() -> bool:
    return _Process.helper is not None and _Process.helper.poll() is None


def wait_for_graph() -> None:
    helper, clock = _Process.helper, _solve.clock
    if helper and clock and is_helper_busy():
        with startup.loading, startup.compiling, suppress(subprocess.TimeoutExpired):
            helper.wait(max(_LONGEST_WAIT - clock.waited(), 0))
        if is_helper_busy():
            raise Postponed


@functools.cache
def _start_helper() -> None:
    if (os.cpu_count() or 1) > 1 and os.path.basename(sys.executable).lower().startswith("python"):
        with suppress(OSError):
            _Process.helper = subprocess.Popen(
                [sys.executable, "-P", "-m", "lrgls_plugin", "warmup", "--engine", GRAPH],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            atexit.register(end_helper)


def end_helper() -> None:
    if _Process.helper:
        _Process.helper.kill()
        _Process.helper.wait()


def _announce(seconds: int, can_cache: bool) -> None:
    startup.announced = seconds
    advice = "this happens once" if can_cache else "set LRGLS_CACHE_DIR to keep them"
    advice += ", and `lrgls warmup` does it ahead of time" * (_Process.admitted is None)
    logging.getLogger("lrgls").warning(
        "lrgls: compiling search kernels for about %d s (%s)", seconds, advice
    )
    if sys.stderr and sys.stderr.isatty():
        threading.Thread(target=_show_progress, daemon=True).start()


def _show_progress() -> None:
    """The cursor stays at the start of the line, so that any other output overwrites it."""
    shown = ""
    while True:
        status = "" if startup.displays else startup.compile_status()
        if status != shown:
            print(status.ljust(len(shown)), end="\r", file=sys.stderr, flush=True)
        shown = status
        time.sleep(0.05)
