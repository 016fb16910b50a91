"""The result when time has run out before the search began."""

import functools
import warnings
from collections.abc import Callable

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.model.tallies import tallies
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.result import Result, Status


def unsearched(variables: Vcsp, whole: Callable[[], Vcsp], clock: Clock) -> Result:
    """When time has run out before even one assignment was priced. Each takes its first value."""
    warn_if_out_of_time(clock)
    x = np.zeros(len(variables.sizes), np.int32)
    return Result(
        status=Status.UNKNOWN,
        cost=None,
        bound=None,
        maximize=variables.sign < 0,
        seconds=clock.elapsed(),
        stopped_by=clock.reason,
        history=[],
        _x=lambda: x,
        _assignment=functools.partial(variables.decode, x),
        _violations=lambda most: whole().observed().violations(x, most),
        _tally=lambda is_whole: tallies(whole().observed(), x, None, is_whole),
    )


def warn_if_out_of_time(clock: Clock) -> None:
    if clock.reason == "time_limit" and clock.limit and clock.root is clock:
        warnings.warn(
            "the time limit ran out before the search began", RuntimeWarning, stacklevel=4
        )
