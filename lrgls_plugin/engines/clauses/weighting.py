"""Local search on a Lagrangian whose multipliers rise at each local minimum.

Each false hard constraint's multiplier rises, and so does one shared by all soft clauses, for
the constraint "cost < best so far" (Zheng et al., SPB-MaxSAT). Some runs also raise single soft
clauses, up to a cap (Chu et al., NuWLS). Moves are the best of a sample (Cai's BMS).
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.clauses.flips import (
    BEST_BROKEN,
    BEST_COST,
    COST,
    GOOD,
    HARD,
    SOFT,
    TRUE_COUNT,
    TRUE_XOR,
    WEIGHT,
    Flipping,
    Index,
    flip,
    gain,
    keep_if_best,
    list_if_good,
    score_sum,
)
from lrgls_plugin.kernels.jit import helper, inline, kernel, signed
from lrgls_plugin.kernels.random import below, uniform
from lrgls_plugin.kernels.signatures import Int32s, Rng

_MAX_WEIGHT = 2**30


class Policy(NamedTuple):
    samples: int
    noise: float  # chance of any improving flip instead of the best
    wander: float  # at a local minimum, chance of any variable of the chosen clause
    multiplier: float  # of the soft clauses, at the start
    rise: float  # added to it
    growth: float  # and multiplied
    soft_start: int  # 1 if soft clauses start at their base weight, 0 if at nothing
    soft_rise: int  # of a single soft clause
    soft_cap: int  # above its base weight
    smoothing: float  # chance that true soft clauses fall back instead


@inline
def _better(walk: Flipping, v: int, best: int, best_gain: float) -> tuple[int, float]:
    """Ties go to the variable left alone the longest."""
    own = gain(walk, v)
    older = own == best_gain and walk.flipped_at[np.uint32(v)] < walk.flipped_at[np.uint32(best)]
    return (v, own) if own > best_gain or older else (best, best_gain)


@inline
def _improving_flip(walk: Flipping, policy: Policy, rng: np.ndarray) -> int:
    """-1 at a local minimum. Drops the stale entries of `good` that it meets."""
    counters, best, best_gain = walk.counters, -1, 0.0
    wanted = 1 if uniform(rng) < policy.noise else policy.samples
    scanning, seen = counters[GOOD] <= wanted, 0
    while seen < min(wanted, counters[GOOD]):
        i = np.uint32(seen if scanning else below(rng, counters[GOOD]))
        v = walk.good[i]
        if gain(walk, v) > 0:
            best, best_gain = _better(walk, v, best, best_gain)
            seen += 1
        else:
            counters[GOOD] -= 1
            walk.good[i], walk.listed[v] = walk.good[np.uint32(counters[GOOD])], False
    return best


@inline
def _raise_false(index: Index, walk: Flipping, c: int, side: int, amount: int) -> int:
    walk.clause[c, WEIGHT] += amount
    for i in range(index.first_literal[c], index.first_literal[c + 1]):
        v = np.uint32(index.literals[i] >> 1)
        walk.score[v, side] += amount
        list_if_good(walk, v)
    return 4 + 3 * signed(index.first_literal[c + 1] - index.first_literal[c])


@helper
def _smooth(index: Index, walk: Flipping, base: np.ndarray, amount: int) -> int:
    for c in range(len(index.cost) - len(base), len(index.cost)):
        raised = walk.clause[c, WEIGHT] > base[c - len(index.cost)]
        if raised and walk.clause[c, TRUE_COUNT] > 0:
            walk.clause[c, WEIGHT] -= amount
            if walk.clause[c, TRUE_COUNT] == 1:
                walk.score[walk.clause[c, TRUE_XOR], SOFT] += amount
                list_if_good(walk, walk.clause[c, TRUE_XOR])
    return 2 * len(base)


@inline
def _raise_multipliers(
    index: Index, walk: Flipping, base: np.ndarray, policy: Policy, target: int, rng: np.ndarray
) -> int:
    counters, multiplier, work = walk.counters, walk.multiplier, 10
    for i in range(counters[HARD]):
        c = walk.false[HARD, i]
        if walk.clause[c, WEIGHT] >= _MAX_WEIGHT:
            continue
        if c < len(walk.total):
            walk.clause[c, WEIGHT] += 1
            work += score_sum(index, walk, c, 1)
        else:
            work += _raise_false(index, walk, c, HARD, 1)
    if counters[COST] < target:
        return work
    if multiplier[1] < _MAX_WEIGHT:
        multiplier[1] = (multiplier[1] + policy.rise) * policy.growth
    # Finding the variables that a rise makes worth flipping is a scan, so small rises wait.
    rescan = multiplier[1] > 1.004 * multiplier[0]
    single = policy.soft_rise
    if single and uniform(rng) < policy.smoothing:
        return work + _smooth(index, walk, base, single)
    if rescan:
        multiplier[0] = multiplier[1]
    for i in range(counters[SOFT] if rescan or single else 0):
        c = signed(walk.false[SOFT, i])
        room = walk.clause[c, WEIGHT] < base[c - len(index.cost)] + policy.soft_cap
        work += _raise_false(index, walk, c, SOFT, single * room) if rescan or room else 2
    return work


@inline
def _escape(index: Index, walk: Flipping, policy: Policy, rng: np.ndarray) -> int:
    """A variable of a false constraint, a hard one if there is any."""
    side = HARD if walk.counters[HARD] else SOFT
    c = walk.false[side, below(rng, walk.counters[side])]
    first = signed(index.first_literal[c])
    length, wandering = index.first_literal[c + 1] - first, uniform(rng) < policy.wander
    best, best_gain, offset = -1, -np.inf, below(rng, length)
    for i in range(length):
        literal = index.literals[
            first + (offset + i if offset + i < length else offset + i - length)
        ]
        if c >= len(walk.total) or walk.x[literal >> 1] != literal & 1:
            best, best_gain = _better(walk, literal >> 1, best, best_gain)
            if wandering:
                break
    return best


@kernel
def weighted_walk(
    index: Index,
    walk: Flipping,
    base: Int32s,
    policy: Policy,
    target: int,
    rng: Rng,
    budget: int,
) -> int:
    """`base` has the soft clauses' own search weights; `target` is the cost to get under."""
    counters, work = walk.counters, 0
    while work < budget and counters[HARD] + counters[SOFT] > 0:
        work += 3 * min(counters[GOOD], policy.samples)
        v = _improving_flip(walk, policy, rng)
        if v < 0:
            if counters[BEST_BROKEN] == 0:
                target = min(target, counters[BEST_COST])
            work += _raise_multipliers(index, walk, base, policy, target, rng)
            v = _escape(index, walk, policy, rng)
        work += flip(index, walk, v)
        keep_if_best(walk)
    return work
