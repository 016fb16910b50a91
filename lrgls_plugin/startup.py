"""Time this process has spent getting kernels ready, which time limits partly forgive."""

import gc
import threading
import time
from collections.abc import Iterator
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
loading = Stopwatch()  # importing Numba and reading its cache; includes `compiling`
announced = 0  # the seconds that compiling was said to take
displays = 0  # progress displays on the terminal, which then show `compile_status` themselves


def compile_status() -> str:
    return f"compiling: {compiling.seconds:.0f} s of about {announced}" if compiling.running else ""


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
