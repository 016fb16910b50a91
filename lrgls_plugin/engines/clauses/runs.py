"""Runs of the flip kernels: where each starts, with what weights, and when it ends."""

import math
from collections.abc import Callable

import numpy as np

from lrgls_plugin.engines.clauses.annealing import anneal
from lrgls_plugin.engines.clauses.decimation import decimate
from lrgls_plugin.engines.clauses.flips import (
    BEST_BROKEN,
    BEST_COST,
    FIRST_SOFT,
    HARD,
    SOFT,
    WEIGHT,
    Flipping,
    Index,
    new_walk,
    recompute,
)
from lrgls_plugin.engines.clauses.hierarchy import flattened, levels_of
from lrgls_plugin.engines.clauses.weighting import Policy, weighted_walk
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.work import Steps

_MEAN_WEIGHT = 1000  # of a soft clause, in search weights
_ALONE, _FLATTENED = 0.7, 0.7  # parts of the runs
_NONE = 2**62
Random = np.random.Generator
PolicyDraw = Callable[[Random, bool], Policy]


def patient_policy(random: Random, constrained: bool) -> Policy:
    """Hard clauses outweigh soft ones for long: SPB-MaxSAT's published weighted setting."""
    return Policy(97, 0.036, 0.48, 1e-5, 1 / 28 / _MEAN_WEIGHT, 1.001, 1, 0, 0, 0.0)


def single_policy(random: Random, constrained: bool) -> Policy:
    """Soft clauses rise one by one, as in NuWLS: from nothing if hard clauses compete with them."""
    if constrained:
        rise, multiplier = int(2 ** random.uniform(0, 2)), 2 ** random.uniform(-4, 0)
        return Policy(25, 0.036, random.uniform(0.08, 0.48), multiplier, 0.0, 1.0, 0, rise, 0, 0.0)
    rise, cap = int(2 ** random.uniform(2, 6.5)), int(2 ** random.uniform(8, 11))
    return Policy(40, 0.01, 0.08, 1.0, 0.0, 1.0, 1, rise, cap, rise / 3000)


def weighting_runs(
    search: FormulaSearch, index: Index, walk: Flipping, name: str, draw: PolicyDraw
) -> Steps:
    context = search.context
    rng, patience = context.kernel_random(), 2000 * len(index.literals) + 2e7
    while True:
        base = _prepare(search, index, walk)
        first_soft = walk.counters[FIRST_SOFT]
        policy = draw(context.random, first_soft > 0)
        walk.multiplier[:] = policy.multiplier
        walk.clause[first_soft:, WEIGHT] *= policy.soft_start
        yield 3 * recompute(index, walk)
        start = record = _price(walk)
        spent = improved_at = 0
        # Far above the best cost, "cost < best" would only ever push, and never let it be feasible.
        is_alone = start > search.price and context.random.random() < _ALONE
        _report(search, index, walk)
        while spent - improved_at < max(patience, improved_at):
            target = _NONE if is_alone else _target(search, index)
            work = weighted_walk(index, walk, base, policy, target, rng, context.slice)
            spent += work
            if _price(walk) < record:
                record, improved_at = _price(walk), spent
                _report(search, index, walk)
            if record < start:
                search.record.note(name, math.inf if record[0] else record[1] << index.shift)
            yield work
            if walk.counters[HARD] + walk.counters[SOFT] == 0:
                return
        patience *= 1.5


def annealing_runs(search: FormulaSearch, index: Index) -> Steps:
    context, walk, sweeps = search.context, new_walk(index), 400.0
    rng, random = context.kernel_random(), context.random
    while True:
        _prepare(search, index, walk, resume=0.0)
        walk.multiplier[:] = 1 / _MEAN_WEIGHT / random.uniform(1.05, 2.5)
        unit = walk.multiplier[0] * _MEAN_WEIGHT
        yield 3 * recompute(index, walk)
        hot = unit * 2 ** random.uniform(-2, 0)
        warm = hot * 2 ** random.uniform(-2.5, -1)
        visits = int(sweeps * 2 ** random.uniform(-3, 0) * len(walk.x))
        yield from _cool(search, index, walk, rng, hot, warm, visits)
        yield from _cool(search, index, walk, rng, warm, min(warm, unit / 20), visits // 6)
        broken, cost = _price(walk)
        search.record.note("annealing", math.inf if broken else cost << index.shift)
        sweeps *= 1.12


def _cool(
    search: FormulaSearch,
    index: Index,
    walk: Flipping,
    rng: np.ndarray,
    start: float,
    end: float,
    visits: int,
) -> Steps:
    cooling, done, step = (end / start) ** (1 / max(visits, 1)), 0, 1000
    while done < visits:
        step, record = min(step, visits - done), _price(walk)
        work = anneal(index, walk, rng, start * cooling**done, cooling, step)
        done, step = done + step, step * search.context.slice // work + 1
        if _price(walk) < record:
            _report(search, index, walk)
        yield work


def _prepare(
    search: FormulaSearch, index: Index, walk: Flipping, resume: float = 0.4
) -> np.ndarray:
    """Choose a start and the search weights; returns those of the soft clauses."""
    random, given = search.context.random, search.context.start
    preferred = random.integers(2, size=len(walk.x))
    if search.x is not None and random.random() < resume:
        walk.x[:] = search.x
    else:
        walk.x[:] = decimate(index, preferred, random)
        if search.x is None:
            np.copyto(walk.x[: len(given)], given, "unsafe", where=given != UNSET)
    first = index.first_soft + _as_good_as_hard(search, index)
    costs = index.cost[first:].astype(float)
    if len(levels := levels_of(costs)) > 1 and random.random() < _FLATTENED:
        costs = _MEAN_WEIGHT * flattened(levels, 2 ** random.uniform(-4, -1.3))
    scale = _MEAN_WEIGHT / max(costs.mean(), 1) if len(costs) else 1
    base = np.clip(np.ceil(costs * scale), 1, 2**29).astype(np.int32)
    walk.counters[FIRST_SOFT] = first
    walk.clause[:first, WEIGHT], walk.clause[first:, WEIGHT] = 1, base
    return base


def _as_good_as_hard(search: FormulaSearch, index: Index) -> int:
    """How many soft clauses cost more, each, than the best assignment does."""
    costs = index.cost[index.first_soft :]
    return int(np.count_nonzero(costs > _target(search, index)))


def _target(search: FormulaSearch, index: Index) -> int:
    return search.cost >> index.shift if search.feasible else _NONE


def _price(walk: Flipping) -> tuple[int, int]:
    return int(walk.counters[BEST_BROKEN]), int(walk.counters[BEST_COST])


def _report(search: FormulaSearch, index: Index, walk: Flipping) -> None:
    broken, cost = _price(walk)
    if (broken, cost << index.shift) <= search.price:
        exact = index.shift == 0 and (broken == 0 or walk.counters[FIRST_SOFT] == index.first_soft)
        search.offer(walk.best, (broken, cost) if exact else search.formula.price(walk.best))
