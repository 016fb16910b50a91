"""The kernel: dive after dive, each in a neighbourhood or, for a complete search, in everything."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.propagation.arrays import (
    BASE,
    CLAUSES,
    CONFLICTS_LEFT,
    DECIDED,
    HEAD,
    IS_FULL,
    IS_GREEDY,
    IS_IN_TURN,
    LEVEL,
    LITERALS,
    LIVE_END,
    NOISE,
    NOTHING,
    NOW,
    REASONS,
    SAVES_PHASES,
    SETTLED,
    SIDE,
    TRAIL,
    WORK,
    Network,
    Tree,
)
from lrgls_plugin.engines.propagation.branching import (
    EXHAUSTED,
    FOUND,
    GIVEN_UP,
    PAUSED,
    dive,
    settle,
)
from lrgls_plugin.engines.propagation.learning import forget
from lrgls_plugin.engines.propagation.neighbourhoods import (
    Selection,
    Units,
    assume,
    loosen,
    select,
    unlink,
)
from lrgls_plugin.engines.propagation.propagators import propagate
from lrgls_plugin.engines.propagation.trail import backtrack, bound, deepen, push
from lrgls_plugin.kernels.jit import helper, inline, kernel
from lrgls_plugin.kernels.random import below, bits, uniform
from lrgls_plugin.kernels.signatures import FloatRows, Int64s, Rng

# Entries of Exploration.record. Costs are UNKNOWN until there is an answer.
CURRENT, BEST, LEAST, STAGE, ARM, DIVES, IDLE, IS_COMPLETE, HAS_GIVEN, HAS_GAINED, KEPT = range(11)
NEW, BETWEEN, DIVING, IMPROVING, TAKING, ENDED, STUCK = range(7)  # stages
WAY, KEEPS_VALUES, SIZE, SPENT, GAINED = range(5)  # columns of Exploration.arms
UNKNOWN = 2**62

_CONFLICTS, _RESTART = 60, 100  # of a dive in a neighbourhood, and the unit of the others'
_SIDEWAYS = 0.3  # of the dives accept an equal cost, and ignore the present answer
_PATIENCE, _KICK = 150, 0.1  # dives with no gain, after which one may lose this part of the gap
_GROWTH, _SHRINKING = 1.02, 0.96  # of a size, when its dive was exhausted or gave up
_MEMORY, _EXPLORING = 0.998, 0.3  # of what the arms have gained, and dives shared evenly


class Exploration(NamedTuple):
    current: Int64s  # per variable
    best: Int64s
    given: Int64s  # another search's answer, by original variable
    arms: FloatRows  # the kinds of neighbourhood; SIZE is a part of all units
    record: Int64s


def new_walk(network: Network, arms: list[tuple[int, bool]]) -> Exploration:
    """Without arms, its search is complete."""
    record = np.zeros(KEPT + 1, np.int64)
    record[[CURRENT, BEST, LEAST, IS_COMPLETE, KEPT]] = UNKNOWN, UNKNOWN, NOTHING, not arms, 4000
    current, best, given = np.zeros((3, len(network.variables)), np.int64)
    table = np.array([(*arm, 0, 1, 0) for arm in arms], float).reshape(-1, GAINED + 1)
    table[:, SIZE] = min(0.15, 30 / max(network.originals, 1))
    return Exploration(current, best, given, table, record)


@inline
def _luby(number: int) -> int:
    while True:
        power = 1
        while 2 * power <= number + 1:
            power *= 2
        if power == number + 1:
            return max(power // 2, 1)
        number -= power - 1


@inline
def _choose_arm(walk: Exploration, rng: np.ndarray) -> int:
    """By what each has lately gained for its work."""
    arms, total = walk.arms, 0.0
    if uniform(rng) < _EXPLORING:
        return below(rng, len(arms))
    for arm in range(len(arms)):
        total += (arms[arm, GAINED] + 0.05) / arms[arm, SPENT]
    left = total * uniform(rng)
    for arm in range(len(arms)):
        left -= (arms[arm, GAINED] + 0.05) / arms[arm, SPENT]
        if left < 0:
            return arm
    return 0


@inline
def _set_style(tree: Tree, noise: int, is_greedy: bool, is_in_turn: bool, conflicts: int) -> None:
    counters = tree.counters
    counters[NOISE], counters[IS_GREEDY], counters[IS_IN_TURN] = noise, is_greedy, is_in_turn
    counters[CONFLICTS_LEFT], counters[SAVES_PHASES] = conflicts, 0


@inline
def _limit(network: Network, tree: Tree, cost: int) -> bool:
    return cost >= UNKNOWN - 1 or push(tree, network.objective ^ 1, -cost, DECIDED, 0, 0)


@helper
def _to_root(network: Network, tree: Tree) -> None:
    tree.counters[BASE], tree.counters[IS_FULL] = 1, 0  # the heap is about to be built again
    backtrack(network, tree, 0)
    tree.counters[BASE] = 0
    for c in range(len(network.sums)):
        tree.sums[c, LIVE_END], tree.sums[c, SETTLED] = network.first_term[c + 1], 0


@helper
def _settle_root(network: Network, tree: Tree, walk: Exploration) -> bool:
    """What holds at depth 0 needs no events."""
    if not propagate(network, tree):
        return False
    for t in range(tree.counters[TRAIL]):
        tree.last[tree.events[t, SIDE]] = -1
    tree.counters[TRAIL] = tree.counters[HEAD] = tree.counters[REASONS] = 0
    walk.record[LEAST] = bound(tree, network.objective)
    return True


@inline
def _restart(network: Network, tree: Tree, walk: Exploration, rng: np.ndarray) -> bool:
    """The complete search keeps its clauses, and looks only for better answers."""
    record, counters = walk.record, tree.counters
    _to_root(network, tree)
    if not (_limit(network, tree, record[BEST] - 1) and _settle_root(network, tree, walk)):
        return False
    learnt = counters[CLAUSES] - len(network.first_literal)
    if learnt > record[KEPT] or 2 * (counters[LITERALS] - len(network.literals)) > len(
        tree.literals
    ) - len(network.literals):
        forget(network, tree, True)
        record[KEPT] = min(record[KEPT] + 300, 30_000)
    dives, conflicts = record[DIVES], _RESTART * _luby(record[DIVES] + 1)
    if record[BEST] < UNKNOWN:
        for v in range(len(walk.best)):
            tree.phase[v] = walk.best[v]
        _set_style(tree, 0, dives % 4 == 3, False, conflicts)
    else:
        is_fresh = dives < 3 or dives % 8 == 0
        _set_style(tree, 1000 * is_fresh, dives == 1, is_fresh and dives % 2 == 0, conflicts)
        counters[SAVES_PHASES] = 1
    return True


@inline
def _enter(
    network: Network,
    units: Units,
    tree: Tree,
    walk: Exploration,
    selection: Selection,
    rng: np.ndarray,
) -> bool:
    """Assume another search's answer, or a neighbourhood of the present one."""
    record = walk.record
    _to_root(network, tree)
    forget(network, tree, False)
    unlink(tree)
    deepen(tree)
    if record[HAS_GIVEN]:
        record[HAS_GIVEN], record[STAGE], is_consistent = 0, TAKING, True
        _set_style(tree, 1000, True, False, 10 * _CONFLICTS)
        for side in range(2, 2 * network.originals + 2):
            level = -walk.given[side >> 1] if side & 1 else walk.given[side >> 1]
            is_consistent = is_consistent and push(tree, side, level, DECIDED, 0, 0)
        return is_consistent
    arm = record[ARM] = _choose_arm(walk, rng)
    wanted = max(np.int64(walk.arms[arm, SIZE] * len(units.about) + uniform(rng)), 2)
    select(units, selection, walk.current, np.int64(walk.arms[arm, WAY]), wanted, rng)
    limit, is_sideways = record[CURRENT] - 1, uniform(rng) < _SIDEWAYS
    if record[IDLE] > _PATIENCE:
        gap = record[BEST] - record[LEAST]
        limit, is_sideways = record[BEST] + np.int64(_KICK * gap * uniform(rng) + 0.5), True
    elif is_sideways:
        limit += 1
    for v in range(len(walk.current)):
        tree.phase[v] = walk.current[v]
    is_in_turn = len(network.capacity) > 0 and bits(rng) & 1 == 0
    _set_style(tree, 1000 if is_sideways else 20, bits(rng) & 1 == 0, is_in_turn, _CONFLICTS)
    keeps_values = walk.arms[arm, KEEPS_VALUES] > 0
    return _limit(network, tree, limit) and assume(
        network, tree, selection, walk.current, keeps_values
    )


@inline
def _begin(
    network: Network,
    units: Units,
    tree: Tree,
    walk: Exploration,
    selection: Selection,
    rng: np.ndarray,
) -> bool:
    record, is_consistent = walk.record, True
    stage, record[STAGE] = record[STAGE], DIVING
    if stage == NEW:
        for k in range(len(network.facts)):
            side, level = network.facts[k, SIDE], network.facts[k, LEVEL]
            is_consistent = is_consistent and push(tree, side, level, DECIDED, 0, 0)
        if not (is_consistent and _settle_root(network, tree, walk)):
            record[IS_COMPLETE] = 1
            return False
    if record[IS_COMPLETE]:
        is_consistent = _restart(network, tree, walk, rng)
    elif stage == IMPROVING and not record[HAS_GIVEN]:  # the neighbourhood may hold more
        backtrack(network, tree, 1)
        is_consistent = _limit(network, tree, record[CURRENT] - 1)
        tree.counters[CONFLICTS_LEFT] = max(tree.counters[CONFLICTS_LEFT], _CONFLICTS // 2)
        for v in range(len(walk.current)):
            tree.phase[v] = walk.current[v]
        tree.counters[NOISE], record[HAS_GAINED] = 20, 1
    else:
        is_consistent, record[HAS_GAINED] = _enter(network, units, tree, walk, selection, rng), 0
    if not (is_consistent and propagate(network, tree)):
        return False
    settle(network, tree, rng)
    return True


@inline
def _conclude(network: Network, units: Units, tree: Tree, walk: Exploration, outcome: int) -> None:
    record, cost = walk.record, bound(tree, network.objective)
    is_taken, record[STAGE] = record[STAGE] == TAKING, BETWEEN
    record[DIVES] += 1
    record[IDLE] += 1
    is_gain = outcome == FOUND and cost < record[CURRENT]
    if outcome == FOUND:
        if cost != record[CURRENT] or record[IDLE] > _PATIENCE + 1:
            record[IDLE] = 0
        record[CURRENT] = cost
        for v in range(len(walk.current)):
            walk.current[v] = bound(tree, 2 * v)
        loosen(network, units, walk.current)
        for v in range(len(walk.current) if cost <= record[BEST] else 0):
            walk.best[v], record[BEST] = walk.current[v], cost
        tree.counters[WORK] += 3 * len(walk.current) + 5 * len(units.options)
    if record[IS_COMPLETE]:
        # With no room left at depth 0, nothing can be concluded.
        is_stuck = tree.counters[IS_FULL] and tree.counters[NOW] == 0
        record[STAGE] = STUCK if is_stuck else ENDED if outcome == EXHAUSTED else BETWEEN
    elif not is_taken:
        arm = record[ARM]
        walk.arms[arm, GAINED] += is_gain * (3 if cost <= record[BEST] else 1)
        record[STAGE] = IMPROVING if is_gain else BETWEEN
        if outcome != FOUND and not record[HAS_GAINED]:
            size = walk.arms[arm, SIZE] * (_GROWTH if outcome == EXHAUSTED else _SHRINKING)
            walk.arms[arm, SIZE] = min(max(size, 2 / len(units.about)), 0.9)
        for other in range(len(walk.arms)):
            walk.arms[other, GAINED] *= _MEMORY
            walk.arms[other, SPENT] = walk.arms[other, SPENT] * _MEMORY + 1


@kernel
def explore(
    network: Network,
    units: Units,
    tree: Tree,
    walk: Exploration,
    selection: Selection,
    rng: Rng,
    budget: int,
) -> int:
    record, counters = walk.record, tree.counters
    counters[WORK] = 0
    while counters[WORK] < budget and record[STAGE] < ENDED:
        is_under_way, started = record[STAGE] == DIVING or record[STAGE] == TAKING, counters[WORK]
        if (
            not (is_under_way or record[IS_COMPLETE] or record[HAS_GIVEN])
            and record[CURRENT] == UNKNOWN
        ):
            break
        if is_under_way or _begin(network, units, tree, walk, selection, rng):
            outcome = dive(network, tree, rng, budget)
        else:
            outcome = GIVEN_UP if counters[IS_FULL] else EXHAUSTED
        if not record[IS_COMPLETE]:
            walk.arms[record[ARM], SPENT] += counters[WORK] - started
        if outcome != PAUSED:
            _conclude(network, units, tree, walk, outcome)
        counters[WORK] += 200
    return counters[WORK]
