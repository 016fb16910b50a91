"""Measure what a call of the user's code costs, in a way that is the same in every run.

Lines are counted instead of seconds, so that a seed still fixes the search. Only a call that
spends its time outside Python, or waits, has to be timed.
"""

import contextlib
import math
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

from lrgls_plugin.startup import collection_paused
from lrgls_plugin.work import MICROSECOND, SECOND

_LINE = 50  # work
_MAX_LINES = 200_000  # counting is slow, so a longer call is timed
_NOTICEABLE = 50 * MICROSECOND
_UNEXPLAINED = 30  # times the counted work, from which the time was not spent on those lines
_TIMINGS = 3


def work_of(call: Callable[[], object]) -> int:
    """Make the call a few times, and return its work as a power of two. Its errors are ignored."""
    timed = _timed(call)  # this also fills the caches that would make the count vary
    if timed > _UNEXPLAINED * _LINE * _MAX_LINES:
        return _rounded(timed, 4)
    lines = _lines(call)
    explained = _LINE * lines if lines >= _MAX_LINES else _UNEXPLAINED * _LINE * lines
    for _ in range(_TIMINGS):
        if timed <= max(explained, _NOTICEABLE):
            return _rounded(_LINE * lines, 2)
        timed = min(timed, _timed(call))
    return _rounded(timed, 4)


def _rounded(work: float, base: int) -> int:
    return base ** round(math.log(max(work, 1), base))


def _timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    with contextlib.suppress(Exception):
        call()
    return (time.perf_counter() - started) * SECOND


def _lines(call: Callable[[], object]) -> int:
    count, debugger = 0, sys.gettrace()

    def trace(frame: FrameType, event: str, argument: Any) -> Any:
        nonlocal count
        count += 1
        if count >= _MAX_LINES:
            sys.settrace(None)
        return trace

    with collection_paused(), contextlib.suppress(Exception):  # finalisers would be counted too
        try:
            sys.settrace(trace)
            call()
        finally:
            sys.settrace(debugger)
    return count
