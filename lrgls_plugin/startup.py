"""Time this process has spent getting kernels ready, which time limits partly forgive."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopwatch:
    """Counts the wall-clock time during which at least one thread is inside it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._depth = 0
        self._total = 0.0
        self._since = 0.0

    def __enter__(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.monotonic()
            self._depth += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.monotonic() - self._since

    @property
    def running(self) -> bool:
        return self._depth > 0

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.monotonic() - self._since if self._depth else 0.0)


compiling = Stopwatch()
loading = Stopwatch()  # importing the searches and loading their kernels; includes `compiling`
displays = 0  # progress displays on the terminal, which then show `compile_status` themselves
compile_status = ""


@contextmanager
def showing_progress(total: int) -> Iterator[Callable[[], None]]:
    """Count compiled kernels on a terminal. Gives the function to call after each."""
    counts = iter(range(total + 1))

    def show(status: str) -> None:
        global compile_status
        if sys.stderr and sys.stderr.isatty() and not displays:
            # The cursor stays at the start of the line, so that any other output overwrites it.
            print(status.ljust(len(compile_status)), end="\r", file=sys.stderr, flush=True)
        compile_status = status

    def advance() -> None:
        show(f"compiling: {next(counts)} of {total} kernels")

    advance()
    try:
        yield advance
    finally:
        show("")


@contextmanager
def collection_paused() -> Iterator[None]:
    """While a model is built, the garbage collector would spend as long again finding nothing."""
    if not gc.isenabled():  # another thread may be about to enable it, and must have the last word
        yield
        return
    try:
        gc.disable()
        yield
    finally:
        gc.enable()
