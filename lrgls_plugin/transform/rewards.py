"""Give each reward a ceiling, so that the search can minimise how far it falls short of that."""

import contextlib
import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from lrgls_plugin.costs import Exact
from lrgls_plugin.expressions.reading import Reader
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp

_QUICK, _CALLS = 4096, 500_000  # to tabulate one reward at once, and all that cannot be read
_SAMPLES, _CHECKED_SAMPLES = 30, 6
_HEADROOM = 1000  # of a guess, over the greatest reward seen
_MARGIN = 1e-9  # for the rounding of floats
_LARGEST = 2**52


def with_ceilings(vcsp: Vcsp, proceed: Callable[[], None], exceeded: Exact | None = None) -> Vcsp:
    """`exceeded` is a reward that has passed an earlier ceiling; then no reading is trusted."""
    reader, calls, is_bounded = Reader(proceed), 0, True
    offsets: dict[Hashable, Exact] = {}
    wide, constant = list(vcsp.wide), vcsp.constant
    for at, reward in enumerate(vcsp.wide):
        if not isinstance(reward, Function) or reward.offset is not None:
            continue
        if (key := reward.identity()) not in offsets:
            is_read = reward.entries > _QUICK and exceeded is None
            offset = _from_reading(reward, reader) if is_read else None
            if offset is None and reward.entries <= max(_QUICK, _CALLS - calls):
                calls += reward.entries
                offset = -reward.tabulate(vcsp.shape(reward.scope), proceed).span[0]
            if offset is None:
                offset, is_bounded = _guess(reward, exceeded or 0), False
            offsets[key] = offset
        wide[at] = replace(reward, offset=offsets[key])
        constant -= offsets[key]
    return replace(vcsp, wide=wide, constant=constant, is_bounded=is_bounded)


def _from_reading(reward: Function, reader: Reader) -> Exact | None:
    with contextlib.suppress(Unreadable):
        least = reader.read(reward).least
        if abs(least) < _LARGEST:
            offset = -least if isinstance(least, int) else math.ceil(_MARGIN * abs(least) - least)
            if all(cost + offset >= 0 for cost in _sampled(reward, _CHECKED_SAMPLES)):
                return offset
    return None


def _guess(reward: Function, exceeded: Exact) -> Exact:
    seen = [1, exceeded, *_sampled(reward, _SAMPLES)]
    return _HEADROOM * max(math.ceil(abs(float(cost))) for cost in seen)


def _sampled(reward: Function, count: int) -> list[Exact]:
    rows = reward.samples(count, np.random.default_rng(0)).tolist()
    return [cost for cost in map(reward.cost, rows) if cost is not None]
