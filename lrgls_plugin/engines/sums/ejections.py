"""Anneal with ejection chains: force a change, let its rows settle, and judge the whole.

Hard rows can be broken at a price, which rises and falls so that the walk keeps crossing them.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.sums.core import Core
from lrgls_plugin.kernels.jit import inline, kernel, signed
from lrgls_plugin.kernels.random import below, bits, exponential, uniform
from lrgls_plugin.kernels.signatures import Floats, Int64s, Rng, UInt32s

COST, BEST_COST, STRICTNESS = range(3)  # entries of Ejecting.totals
BROKEN, STAMP, CHANGES, QUEUED, WORK, MOVES, RISES, STREAK = range(
    8
)  # entries of Ejecting.counters
_ROUND = 24  # moves between two changes of the prices
_MAX_DRAWS = 100
_SAMPLED = 48  # members of a row
_EFFORT = 200, 60  # of settling: at most this much work, and this many times the forced change's


class Ejecting(NamedTuple):
    x: Int64s  # per variable: its value
    best: Int64s
    excess: Floats  # per row
    multipliers: Floats  # per row: the price of a unit of excess is this...
    surcharges: Floats  # ...and this times the strictness
    totals: Floats
    counters: Int64s
    changes: Int64s  # the values that the move has left
    stamps: Int64s  # per variable: the last move that changed it
    queue: UInt32s  # rows to settle
    queue_stamps: Int64s
    before: Floats  # per queued row: its excess when the move began


def new_walk(
    core: Core, x: np.ndarray, multipliers: np.ndarray, surcharges: np.ndarray
) -> Ejecting:
    count, is_hard = len(core.limit), core.weight == 0
    taken = np.repeat(np.isin(np.arange(len(core.cost)), x), np.diff(core.first_entry))
    excess = np.bincount(core.row[taken], core.amount[taken], count) - core.limit
    cost, broken = core.cost[x].sum() + core.weight[excess > 0].sum(), (excess[is_hard] > 0).sum()
    return Ejecting(
        x=x.astype(np.int64),
        best=x.astype(np.int64),
        excess=excess,
        multipliers=multipliers * is_hard,
        surcharges=surcharges * is_hard,
        totals=np.array([cost, np.inf if broken else cost, 1.0]),
        counters=np.array([broken, *[0] * STREAK], np.int64),
        changes=np.zeros(len(x) + 2, np.int64),
        stamps=np.zeros(len(x), np.int64),
        queue=np.zeros(count, np.uint32),
        queue_stamps=np.zeros(count, np.int64),
        before=np.zeros(count),
    )


@inline
def _rise(core: Core, walk: Ejecting, r: int, old: float, new: float) -> float:
    if old <= 0 and new <= 0:
        return 0.0
    price = walk.multipliers[r] + walk.surcharges[r] * walk.totals[STRICTNESS]
    return price * (max(new, 0.0) - max(old, 0.0)) + core.weight[r] * ((new > 0) - (old > 0))


@inline
def _appraise(core: Core, walk: Ejecting, value: int) -> float:
    """What taking the value would add to cost and penalties."""
    new, old, excess = np.uint64(value), np.uint64(walk.x[core.owner[value]]), walk.excess
    first, last = core.first_entry[old], core.first_entry[old + np.uint64(1)]
    rise = core.cost[new] - core.cost[old]
    for e in range(first, last):
        r = core.row[e]
        rise += _rise(core, walk, r, excess[r], excess[r] - core.amount[e])
        excess[r] -= core.amount[e]
    for e in range(core.first_entry[new], core.first_entry[new + np.uint64(1)]):
        r = core.row[e]
        rise += _rise(core, walk, r, excess[r], excess[r] + core.amount[e])
    for e in range(first, last):
        excess[core.row[e]] += core.amount[e]
    entries = signed(last - first) + signed(core.first_entry[value + 1] - core.first_entry[value])
    walk.counters[WORK] += 6 + 2 * entries
    return rise


@inline
def _take(core: Core, walk: Ejecting, value: int, is_new: bool) -> float:
    """As `_appraise`, but for real. A new change is logged, and its rows are queued."""
    v, counters = core.owner[value], walk.counters
    old, rise = walk.x[v], core.cost[value] - core.cost[walk.x[v]]
    walk.x[v] = value
    walk.totals[COST] += rise
    if is_new:
        walk.changes[counters[CHANGES]], walk.stamps[v] = old, counters[STAMP]
        counters[CHANGES] += 1
    for side, sign in ((old, -1.0), (value, 1.0)):
        for e in range(core.first_entry[side], core.first_entry[side + 1]):
            r = core.row[e]
            before, after = walk.excess[r], walk.excess[r] + sign * core.amount[e]
            walk.excess[r] = after
            rise += _rise(core, walk, r, before, after)
            crossed = (after > 0) - (before > 0)
            walk.totals[COST] += crossed * core.weight[r]
            counters[BROKEN] += crossed * (core.weight[r] == 0)
            if is_new and walk.queue_stamps[r] != counters[STAMP]:
                walk.queue[counters[QUEUED]], walk.queue_stamps[r] = r, counters[STAMP]
                walk.before[r] = before
                counters[QUEUED] += 1
            counters[WORK] += 3
    return rise


@inline
def _best_in(core: Core, walk: Ejecting, r: int, rng: np.ndarray) -> int:
    """An improving change that repairs the row, or uses its new slack; or -1."""
    wanted = -1.0 if walk.excess[r] > 0 else 1.0
    first, count = core.first_member[r], core.first_member[r + 1] - core.first_member[r]
    best, least, at = -1, -1e-9, below(rng, count)
    for _ in range(min(count, _SAMPLED)):
        at = at + 1 if at + 1 < count else 0
        member = signed(core.members[first + at])
        v, helps = core.owner[member], core.member_amounts[first + at] * wanted > 0
        current = walk.x[v]
        if walk.stamps[v] == walk.counters[STAMP] or helps == (current == member):
            continue
        low = member if helps else core.first_value[v]
        high = member + 1 if helps else core.first_value[v + 1]
        for value in range(low, high):
            if value != current and (wanted < 0 or core.cost[value] < core.cost[current]):
                rise = _appraise(core, walk, value)
                if rise < least:
                    best, least = value, rise
    walk.counters[WORK] += 6 + 2 * min(count, _SAMPLED)
    return best


@inline
def _other_value(core: Core, walk: Ejecting, v: int, rng: np.ndarray) -> int:
    first, count = core.first_value[v], core.first_value[v + 1] - core.first_value[v]
    value = first + below(rng, count - 1)
    return value + (value >= walk.x[v])


@inline
def _force(core: Core, walk: Ejecting, rng: np.ndarray) -> float:
    """Of a few random changes, the one with the least reduced cost, or that saves the most."""
    coins, best, least = bits(rng), -1, np.inf
    draws = 1 + below(rng, 1 + (len(walk.x) >> 2 + (coins >> 2 & 7)))
    for _ in range(min(draws, _MAX_DRAWS) if coins & 2 else 1):
        value = _other_value(core, walk, below(rng, len(walk.x)), rng)
        v = core.owner[value]
        key = core.reduced[value] if coins & 1 else core.cost[value] - core.cost[walk.x[v]]
        if key < least and walk.stamps[v] != walk.counters[STAMP]:
            best, least = value, key
    return _take(core, walk, best, True) if best >= 0 else 0.0


@inline
def _settle(core: Core, walk: Ejecting, until: int, rng: np.ndarray) -> float:
    counters, rise, done = walk.counters, 0.0, 0
    while done < counters[QUEUED] and counters[WORK] < until:
        chosen = done + below(rng, counters[QUEUED] - done)
        r = walk.queue[chosen]
        walk.queue[chosen], walk.queue[done] = walk.queue[done], r
        excess, value, began = walk.excess[r], -1, counters[WORK]
        if excess > max(walk.before[r], 0.0) or excess < min(walk.before[r], 0.0):
            value = _best_in(core, walk, r, rng)
        if value >= 0:
            rise += _take(core, walk, value, True)
            until += counters[WORK] - began  # only fruitless work counts
        else:
            done += 1
        counters[WORK] += 5
    return rise


@inline
def _reprice(core: Core, walk: Ejecting) -> None:
    streak = walk.counters[STREAK] = walk.counters[STREAK] + 1 if walk.counters[BROKEN] else 0
    walk.totals[STRICTNESS] *= 1 + min(0.002 * streak, 0.2) if streak else 0.98
    for r in range(len(walk.excess) if walk.counters[BROKEN] else 0):
        if walk.excess[r] > 0:
            walk.surcharges[r] = min(walk.surcharges[r] * 1.02, 1e150)
    walk.totals[STRICTNESS] = min(max(walk.totals[STRICTNESS], 1e-6), 1e6)
    walk.counters[WORK] += len(walk.excess) // 2


@kernel
def eject(core: Core, walk: Ejecting, temperature: float, rng: Rng, budget: int) -> int:
    counters, totals = walk.counters, walk.totals
    counters[WORK] = 0
    while counters[WORK] < budget:
        counters[STAMP] += 1
        counters[MOVES] += 1
        counters[CHANGES] = counters[QUEUED] = 0
        began, rise = counters[WORK], 0.0
        for _ in range(1 + (bits(rng) & 3 == 0)):
            rise += _force(core, walk, rng)
        effort = uniform(rng) * (_EFFORT[0] + _EFFORT[1] * (counters[WORK] - began))
        rise += _settle(core, walk, counters[WORK] + signed(effort), rng)
        if not counters[BROKEN] and totals[COST] < totals[BEST_COST] - 1e-11 * abs(totals[COST]):
            totals[BEST_COST] = totals[COST]
            for v in range(len(walk.x)):
                walk.best[v] = walk.x[v]
        if rise <= temperature * exponential(rng):
            counters[RISES] += rise > 1e-6 * temperature
        else:
            for i in range(counters[CHANGES] - 1, -1, -1):
                _take(core, walk, walk.changes[i], False)
        if counters[STAMP] % _ROUND == 0:
            _reprice(core, walk)
        counters[WORK] += 40
    return counters[WORK]
