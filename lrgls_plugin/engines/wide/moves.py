"""Weigh single changes, swaps, and changes followed by one that restores an equality."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.wide.arrays import (
    CONSTRAINT,
    EQUAL,
    LOWER,
    PRODUCT,
    SUM,
    TABLE,
    UPPER,
    VARIABLE,
    State,
    System,
)
from lrgls_plugin.engines.wide.measures import measure, measure_row, shift
from lrgls_plugin.kernels.jit import helper, inline
from lrgls_plugin.kernels.random import below
from lrgls_plugin.kernels.signatures import FloatRows, Floats, Int64Rows, Int64s

HARD, SOFT = range(2)  # rows of Repair.broken, and entries of Repair.counters
STEP, WORK, STAMP, BEST_BROKEN, RISES = range(2, 7)
COST, BEST_COST, EXCHANGE, CHANGE = range(4)  # entries of Repair.reals
_MANY_BROKEN = 4


class Repair(NamedTuple):
    measures: Floats  # per constraint
    multipliers: FloatRows  # (constraints, 2)
    broken: Int64Rows  # (2, constraints): stacks of the forbidden and of the costly
    place: Int64s  # per constraint, in its stack
    stamps: Int64s  # per constraint: when a move last looked at it
    tabu_until: Int64s  # per value
    scores: Floats  # scratch: per value of one variable
    move: Int64s  # the step's best: variable, value, second variable or -1, its value
    counters: Int64s
    reals: Floats  # EXCHANGE is what a unit of cost counts for; CHANGE is the best move's
    best: Int64s


@inline
def _penalty(repair: Repair, c: int, amount: float) -> float:
    if amount < 0:
        return -amount * repair.multipliers[c, HARD]
    return amount * repair.multipliers[c, SOFT] * repair.reals[EXCHANGE]


@helper
def _best_value(
    system: System, state: State, ask: int, repair: Repair, v: int, rng: np.ndarray
) -> tuple[int, float]:
    """The best other value that is not tabu, or -1, and the change it makes."""
    size, scores = system.size[v], repair.scores
    for k in range(size):
        scores[k] = 0
    for i in range(system.first_use[v], system.first_use[v + 1]):
        measure_row(system, state, ask, system.uses[i], True)
        c = system.slots[system.uses[i], CONSTRAINT]
        for k in range(size):
            scores[k] += _penalty(repair, c, state.row[k])
        repair.counters[WORK] += 70 + 4 * size
    best, least, ties = -1, np.inf, 0
    for k in range(size):
        free = repair.tabu_until[system.first_value[v] + k] <= repair.counters[STEP]
        if free and k != state.x[v] and scores[k] <= least:
            ties = ties + 1 if scores[k] == least else 1
            if below(rng, ties) == 0:
                best, least = k, scores[k]
    return best, least - scores[state.x[v]]


@inline
def _consider(repair: Repair, change: float, v: int, value: int, u: int, other: int) -> None:
    if change < repair.reals[CHANGE]:
        repair.reals[CHANGE] = change
        repair.move[0], repair.move[1], repair.move[2], repair.move[3] = v, value, u, other


@inline
def _index_of(system: System, v: int, identity: int, hint: int) -> int:
    first = system.first_value[v]
    if hint < system.size[v] and system.identity[first + hint] == identity:
        return hint
    for k in range(system.size[v]):
        if system.identity[first + k] == identity:
            return k
    return -1


@inline
def _try_swap(system: System, state: State, ask: int, repair: Repair, v: int, u: int) -> None:
    old_v, old_u, counters = state.x[v], state.x[u], repair.counters
    new_v = _index_of(system, v, system.identity[system.first_value[u] + old_u], old_u)
    new_u = _index_of(system, u, system.identity[system.first_value[v] + old_v], old_v)
    if new_v < 0 or new_u < 0 or new_v == old_v:
        return
    if repair.tabu_until[system.first_value[v] + new_v] > counters[STEP]:
        return
    for w, value in ((v, new_v), (u, new_u)):
        shift(system, state, w, value)
    counters[STAMP] += 1
    change = 0.0
    for w in (v, u):
        for i in range(system.first_use[w], system.first_use[w + 1]):
            c = system.slots[system.uses[i], CONSTRAINT]
            if repair.stamps[c] != counters[STAMP]:
                repair.stamps[c] = counters[STAMP]
                change += _penalty(repair, c, measure(system, state, ask, c))
                change -= _penalty(repair, c, repair.measures[c])
            counters[WORK] += 45
    for w, value in ((v, old_v), (u, old_u)):
        shift(system, state, w, value)
    _consider(repair, change, v, new_v, u, new_u)


@inline
def _partner(system: System, v: int, equalities: bool, rng: np.ndarray) -> int:
    """A variable that shares a wide constraint with v, or -1."""
    uses = system.first_use[v + 1] - system.first_use[v]
    # Wide constraints are numbered before the tables, so their slots come first.
    while uses > 0:
        pick = below(rng, uses)
        c = system.slots[system.uses[system.first_use[v] + pick], CONSTRAINT]
        kind, arity = system.kind[c], system.first_slot[c + 1] - system.first_slot[c]
        if equalities:
            exact_sum = kind == SUM and system.limits[c, LOWER] == system.limits[c, UPPER]
            fits = exact_sum or kind == EQUAL or kind == PRODUCT
        else:
            fits = kind != TABLE and arity > 2
        if fits:
            u = system.slots[system.first_slot[c] + below(rng, arity), VARIABLE]
            return u if u != v else -1
        uses = pick
    return -1


@helper
def weigh_moves(
    system: System, state: State, ask: int, repair: Repair, v: int, swaps: int, rng: np.ndarray
) -> None:
    value, change = _best_value(system, state, ask, repair, v, rng)
    if value < 0:
        return
    _consider(repair, change, v, value, -1, 0)
    if change < -1e-9 and repair.counters[HARD] > _MANY_BROKEN:
        return  # while single changes help, the dearer moves can wait
    u = _partner(system, v, True, rng)
    if u >= 0:
        old = state.x[v]
        if below(rng, 2):
            value = below(rng, system.size[v])
            change = repair.scores[value] - repair.scores[old]
        if value != old:
            shift(system, state, v, value)
            other, further = _best_value(system, state, ask, repair, u, rng)
            shift(system, state, v, old)
            _consider(repair, change + further, v, value, u, other)
    side_work = state.side_work[0]
    for _ in range(swaps):
        u = _partner(system, v, False, rng)
        if u >= 0:
            _try_swap(system, state, ask, repair, v, u)
        if state.side_work[0] - side_work > 2000 * swaps:
            break
