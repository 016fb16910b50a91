"""Time limits and requests to stop."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lrgls_plugin.startup import compiling, loading

RESTART = "restart"  # a reason to stop that any other overrules
_OVERTIME = 0.25  # seconds in which a last assignment may still be priced


class Stopped(BaseException):
    """Unwinds work that cannot be cut into slices. User code must not catch it by accident."""


class Clock:
    """Starts when made. Compilation is not counted."""

    def __init__(self, limit: float | None = None, spent: float = 0.0, request: Any = None) -> None:
        """Setting the event `request` counts as an interrupt."""
        self.limit, self._request = limit, request
        self.reason: str | None = None
        self._start = time.monotonic() - spent
        self._compiled = compiling.seconds
        self._loaded = loading.seconds
        self._interrupted_at = math.inf  # even after another reason to stop
        self._reserved = 0.0
        self.root = self

    @property
    def is_interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    def waited(self) -> float:
        """For compilation."""
        return compiling.seconds - self._compiled

    def elapsed(self) -> float:
        return time.monotonic() - self._start - self.waited()

    def remaining(self) -> float:
        if self.limit is None:
            return math.inf
        # Loading the kernels may use half of the limit; the search keeps the other half.
        loaded = loading.seconds - self._loaded - self.waited()
        return self.limit - self.elapsed() + max(0.0, loaded - self.limit / 2)

    def reserve(self, seconds: float, most: float = 0.05) -> None:
        """Stop this much sooner, but by no more than a part of the limit."""
        if self.limit is not None and seconds > 0:
            seconds = min(seconds, self.limit * most)
            self.limit, self._reserved = self.limit - seconds, self._reserved + seconds

    def stop(self, reason: str) -> None:
        """Safe from any thread. The first reason stands."""
        if reason == "interrupt":
            self._interrupted_at = min(self._interrupted_at, time.monotonic())
        if self.reason in (None, RESTART):
            self.reason = reason

    def resume(self) -> bool:
        """Take back a stop that the search itself asked for. False if another reason stands."""
        if self.reason in (RESTART, "proof"):
            self.reason = None
        return not self.stopped()

    def stopped(self) -> bool:
        if self._request is not None and self._request.is_set():
            self.stop("interrupt")
        overdue = self.limit is not None and time.monotonic() - self._start >= self.limit
        if overdue and self.remaining() <= 0:  # the first test is the quick one
            self.stop("time_limit")
        return self.reason is not None

    def proceed(self) -> None:
        if self.stopped():
            raise Stopped

    def is_overdue(self) -> bool:
        """Whether even the time to wrap up is gone."""
        if not self.stopped():
            return False
        waited = time.monotonic() - self._interrupted_at
        return waited > _OVERTIME or self._spare() < -_OVERTIME

    def _spare(self) -> float:
        """The seconds until the caller's own limit."""
        return self.remaining() + self._reserved


class Part(Clock):
    """A part of the time that another clock has left. It gets all of that while `extends()`."""

    def __init__(
        self, whole: Clock, part: float, extends: Callable[[], bool] = lambda: False
    ) -> None:
        super().__init__(None if whole.limit is None else max(whole.remaining(), 0) * part)
        self._whole, self._extends, self.root = whole, extends, whole.root

    def remaining(self) -> float:
        left = self._whole.remaining()
        return left if self._extends() else min(super().remaining(), left)

    def stopped(self) -> bool:
        if self._whole.stopped():
            self.stop(self._whole.reason or RESTART)
        return super().stopped()

    def _spare(self) -> float:
        return self._whole._spare()


class Sequel(Clock):
    """For a search after the one that another clock has ended. It hears that one's Ctrl-C."""

    def __init__(self, first: Clock, limit: float | None) -> None:
        super().__init__(limit, request=first.root._request)
        self._first, self.root = first, first.root

    def stopped(self) -> bool:
        if self._first.is_interrupted:
            self.stop("interrupt")
        return super().stopped()


@contextmanager
def stop_on_signals(clock: Clock, *signals: signal.Signals) -> Iterator[None]:
    """Make these signals stop the clock, unless the program handles them itself."""

    def handle(number: int, frame: object) -> None:
        insisting = clock.is_interrupted
        clock.stop("interrupt")
        if insisting or compiling.running:
            raise KeyboardInterrupt

    replaced = {}
    if threading.current_thread() is threading.main_thread():
        for number in signals:
            if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                replaced[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)
