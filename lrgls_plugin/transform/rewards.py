"""Give each reward a ceiling, so that the search can minimise how far it falls short of that."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from lrgls_plugin.costs import Exact
from lrgls_plugin.expressions.reading import Reader
from lrgls_plugin.expressions.routes import code_of
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.functions import Function, in_chunks
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.transform.tabulation import calls_for

_QUICK, _CALLS = 4096, 500_000  # to tabulate one reward at once, and all that cannot be read
_SAMPLES, _CHECKED_SAMPLES = 30, 6
_CHALLENGE_NODES = 4000  # evaluated for each piece of code
_HEADROOM = 1000  # of a guess, over the greatest reward seen


def with_ceilings(vcsp: Vcsp, proceed: Callable[[], None]) -> Vcsp:
    """Once a reward has passed an earlier ceiling, no reading is trusted."""
    assert vcsp.seen
    reader, exceeded, calls, is_bounded = Reader(proceed), vcsp.seen.exceeded, 0, True
    offsets: dict[Hashable, Exact] = {}
    challenged: set[int] = set()
    wide, constant = list(vcsp.wide), vcsp.constant
    for at, reward in enumerate(vcsp.wide):
        if not isinstance(reward, Function) or reward.offset is not None:
            continue
        if (key := reward.identity()) not in offsets:
            needed = calls_for(reward)
            is_read = needed > _QUICK and exceeded is None
            offset = _from_reading(reward, reader, challenged) if is_read else None
            if offset is None and needed <= max(_QUICK, _CALLS - calls):
                calls += needed
                offset = -reward.tabulate(vcsp.shape(reward.scope), proceed).span[0]
            if offset is None:
                offset, is_bounded = _guess(reward, exceeded or 0, proceed), False
            offsets[key] = offset
        wide[at] = replace(reward, offset=offsets[key])
        constant -= offsets[key]
    return replace(vcsp, wide=wide, constant=constant, is_bounded=is_bounded)


def _from_reading(reward: Function, reader: Reader, challenged: set[int]) -> Exact | None:
    try:
        reading = reader.read(reward)
    except Unreadable:
        return None
    if not math.isfinite(reading.meaning.most):
        return None
    rows, proceed = reward.samples(_CHECKED_SAMPLES, np.random.default_rng(0)), reader.pools.proceed
    if not reading.agrees(reward, rows, proceed):
        return None
    if code_of(reward) not in challenged:
        if not reading.survives(reward, _CHALLENGE_NODES, proceed):
            return None
        challenged.add(code_of(reward))
    return -reward.factor * math.ceil(reading.meaning.most)


def _guess(reward: Function, exceeded: Exact, proceed: Callable[[], None]) -> Exact:
    rows = reward.samples(_SAMPLES, np.random.default_rng(0)).tolist()
    costs = filter(None, in_chunks(map(reward.cost, rows), proceed))
    return _HEADROOM * max(math.ceil(max(cost, -cost)) for cost in (1, exceeded, *costs))
