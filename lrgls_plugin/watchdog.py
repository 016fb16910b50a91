"""End work that goes on after its clock has stopped, so that no phase can forget the time limit.

Most work looks at the clock itself. For the rest, a second thread raises `Stopped` in the working
one, as Python does with Ctrl-C. A call of the user's code that was under way may finish first.
"""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, TypeVar

from lrgls_plugin.clock import Clock, Stopped

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_PERIOD = 0.04  # seconds between two looks at the clock
_WARNINGS = 3  # looks at a stopped clock, in which the work may still end by itself
_OWN = ("lrgls_plugin", "lrgls_adapters")
_FRAGILE_MODULES = ("importlib", "threading", "logging")
_FRAGILE_METHODS = ("__enter__", "__exit__", "__del__")
_shielded: set[CodeType] = set()


def shielded(function: F) -> F:
    """Never interrupt this function, or anything that it calls outside `until_stopped`."""
    _shielded.add(function.__code__)
    return function


@shielded
def until_stopped(clock: Clock, action: Callable[[], object]) -> bool:
    """Run the action on this thread. Returns False if the clock ended it."""
    watchdog = _Watchdog(clock, sys._getframe())
    try:
        try:
            watchdog.start()
            action()
        finally:
            watchdog.end()
    except Stopped:
        watchdog.end()  # the first call may itself have been hit
        return False
    return True


def on_own_thread(action: Callable[[], T], proceed: Callable[[], None]) -> T:
    """Wait for a step in foreign code that nothing can stop. If `proceed` raises, it runs on."""
    outcome: list[Any] = []

    def run() -> None:
        try:
            outcome.extend([action(), None])
        except Exception as error:
            outcome.extend([None, error])

    thread = threading.Thread(target=run, name="lrgls step")
    thread.start()
    while thread.is_alive():
        proceed()
        thread.join(_PERIOD)
    if outcome[1]:
        raise outcome.pop()
    return outcome[0]


class _Watchdog:
    def __init__(self, clock: Clock, base: FrameType) -> None:
        self._clock, self._base, self._watched = clock, base, threading.get_ident()
        self._foreign_call: FrameType | None = None
        self._ended, self._aiming = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._watch, name="lrgls watchdog", daemon=True)

    def start(self) -> None:
        with contextlib.suppress(RuntimeError):  # the process may not start another thread
            self._thread.start()

    @shielded
    def end(self) -> None:
        with self._aiming:  # so that nothing is raised once this has returned
            self._ended.set()
        if self._thread.is_alive():
            self._thread.join()
        vars(self).pop("_base", None)  # that frame refers to this object

    def _watch(self) -> None:
        warnings = 0
        while not self._ended.wait(_PERIOD):
            with self._aiming:
                if self._ended.is_set() or not self._clock.stopped():
                    warnings = 0
                elif self._may_interrupt() and (warnings := warnings + 1) >= _WARNINGS:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(self._watched), ctypes.py_object(Stopped)
                    )
                    warnings = 0

    def _may_interrupt(self) -> bool:
        frame: FrameType | None = sys._current_frames().get(self._watched)
        foreign_call = None
        while frame is not self._base:
            if frame is None or _is_fragile(frame):
                return False
            if _package_of(frame) not in _OWN:
                foreign_call = frame
            frame = frame.f_back
        earlier, self._foreign_call = self._foreign_call, foreign_call
        return foreign_call is None or foreign_call is not earlier


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _is_fragile(frame: FrameType) -> bool:
    code = frame.f_code
    is_bookkeeping = code.co_name in _FRAGILE_METHODS or _package_of(frame) in _FRAGILE_MODULES
    return is_bookkeeping or code in _shielded
