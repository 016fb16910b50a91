"""Branch and bound with forward checking: it finds needles, and proves small models.

Variables are chosen by domain size over weighted degree (Boussemart et al.).
"""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import Exact
from lrgls_plugin.engines.wide.arrays import (
    CONSTRAINT,
    DATA,
    DISTINCT,
    LOWER,
    SUM,
    TOLERANCE,
    UPPER,
    VARIABLE,
    State,
    System,
    empty_state,
)
from lrgls_plugin.engines.wide.callbacks import Bridge
from lrgls_plugin.engines.wide.measures import cost_of, measure_row, retally, shift
from lrgls_plugin.engines.wide.search import WideSearch
from lrgls_plugin.kernels.jit import helper, inline, kernel
from lrgls_plugin.kernels.random import uniform
from lrgls_plugin.kernels.signatures import Bools, Floats, Int64Rows, Int64s, Rng
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.work import Steps

_PAUSED, _LEAF, _EXHAUSTED, _FULL = range(4)
_DEPTH, _TRAIL, _WORK, _NODES = range(4)
_NOBODY, _SEVERAL = -1, -2
_MAX_TRAIL = 4_000_000


class Tree(NamedTuple):
    charge: Floats  # per value: the cost of the constraints it would complete; inf if removed
    assigned: Bools  # per variable
    open_slots: Int64s  # per constraint: how many of its variables are unassigned
    failures: Floats  # per variable: its weighted degree
    path: Int64Rows  # per depth: the variable, and the trail's length before it was assigned
    paid: Floats  # per depth: the cost of the assignments above
    trail_places: Int64s
    trail_charges: Floats
    counters: Int64s
    permutations: Int64s  # the hard all-different constraints that need every key
    holder: Int64s  # scratch, per key: the one slot that can take it, _NOBODY or _SEVERAL


def backtracking_search(search: WideSearch) -> Steps:
    """Machine code finds the answers; only a tree that calls the functions themselves proves."""
    if not (yield from _exhaust(search)):
        return
    if not search.compiled or (yield from _exhaust(replace(search, rewritten=None))):
        search.reporter.prove_nothing_better()


def _exhaust(search: WideSearch) -> Generator[int, None, bool]:
    """True once every assignment that could beat the incumbent has been proposed."""
    context, vcsp, system, reporter = search.context, search.vcsp, search.system, search.reporter
    state, controller = empty_state(system), context.controller
    count, floor = len(system.size), vcsp.floor
    trail = min(
        4 * int(system.size[system.slots[:, VARIABLE]].sum()) + len(system.identity), _MAX_TRAIL
    )
    distinct = (system.kind == DISTINCT) & (system.weight < 0)
    tree = Tree(
        charge=np.zeros(len(system.identity)),
        assigned=np.zeros(count, bool),
        open_slots=np.zeros(len(system.kind), np.int64),
        failures=np.zeros(count),
        path=np.zeros((count + 1, 2), np.int64),
        paid=np.zeros(count + 1),
        trail_places=np.zeros(trail + 1, np.int64),
        trail_charges=np.zeros(trail + 1),
        counters=np.zeros(4, np.int64),
        permutations=np.flatnonzero(distinct & (system.key_count <= np.diff(system.first_slot))),
        holder=np.zeros(len(system.size), np.int64),
    )
    bridge, rng = Bridge(context, vcsp.wide, system, state, tree.charge), context.kernel_random()
    nodes_allowed = 0
    while True:
        # Restarts get out of a bad first choice; once there is an incumbent, the proof needs none.
        if nodes_allowed == 0 or (
            controller.cost is None and tree.counters[_NODES] > nodes_allowed
        ):
            nodes_allowed = max(nodes_allowed * 4 // 3, 3 * count)
            tree.charge[:], tree.assigned[:], tree.counters[:] = 0, False, 0
            tree.open_slots[:] = np.diff(system.first_slot)
            tree.failures[:] = np.diff(system.first_use) + 1
            retally(system, state)
            _check_unary(system, state, bridge.ask, tree)
        retally(system, state)
        outcome = _explore(
            system, state, bridge.ask, tree, _ceiling(controller, floor), rng, context.slice
        )
        work = int(tree.counters[_WORK]) + bridge.finish() + 5 * len(system.slots)
        if outcome == _LEAF:
            reporter.propose(state.x)
            reporter.flush()
            work += controller.check_work
        yield work
        if outcome in (_EXHAUSTED, _FULL):
            return outcome == _EXHAUSTED


def _ceiling(controller: Controller, floor: Exact) -> float:
    """A float cost this high is, despite all rounding, no better than the incumbent."""
    vcsp = controller.vcsp
    best = vcsp.limit if controller.cost is None else controller.cost
    if best is None:
        return math.inf
    step = 1 / vcsp.denominator if vcsp.denominator and controller.cost is not None else 0
    return float(best - floor) * (1 + 1e-9) - step / 2 + math.ulp(0)


@inline
def _charge(tree: Tree, place: int, amount: float) -> None:
    """Add to a value's cost, on the trail. If that is full, the search gives up."""
    if amount > 0 and tree.charge[place] < np.inf:
        at = min(tree.counters[_TRAIL], len(tree.trail_places) - 1)
        tree.trail_places[at], tree.trail_charges[at] = place, tree.charge[place]
        tree.counters[_TRAIL] += 1
        tree.charge[place] += amount


@helper
def _check_last(system: System, state: State, ask: int, tree: Tree, slot: int) -> None:
    """Charge the values of a constraint's last unassigned variable."""
    v, c = system.slots[slot, VARIABLE], system.slots[slot, CONSTRAINT]
    measure_row(system, state, ask, slot, False)
    for k in range(system.size[v]):
        cost = np.inf if state.row[k] < 0 else cost_of(system, c, state.row[k])
        _charge(tree, system.first_value[v] + k, cost)
    tree.counters[_WORK] += 30 + 5 * system.size[v]


@kernel
def _check_unary(system: System, state: State, ask: int, tree: Tree) -> None:
    for c in range(len(system.kind)):
        if tree.open_slots[c] == 1:
            _check_last(system, state, ask, tree, system.first_slot[c])


@inline
def _term_range(system: System, state: State, tree: Tree, slot: int) -> tuple[float, float]:
    v, data = system.slots[slot, VARIABLE], system.slots[slot, DATA]
    if tree.assigned[v]:
        return system.numbers[data + state.x[v]], system.numbers[data + state.x[v]]
    least, greatest = np.inf, -np.inf
    for k in range(system.size[v]):
        if tree.charge[system.first_value[v] + k] < np.inf:
            least = min(least, system.numbers[data + k])
            greatest = max(greatest, system.numbers[data + k])
    return least, greatest


@helper
def _prune_wide(system: System, state: State, tree: Tree, own: int) -> None:
    """Remove what a hard sum or all-different rules out, now that slot `own` is assigned."""
    c = system.slots[own, CONSTRAINT]
    is_sum, low, high, key = system.kind[c] == SUM, 0.0, 0.0, -1
    if is_sum:
        for slot in range(system.first_slot[c], system.first_slot[c + 1]):
            least, greatest = _term_range(system, state, tree, slot)
            low, high = low + least, high + greatest
    else:
        key = system.keys[system.slots[own, DATA] + state.x[system.slots[own, VARIABLE]]]
    lower = system.limits[c, LOWER] - system.limits[c, TOLERANCE]
    upper = system.limits[c, UPPER] + system.limits[c, TOLERANCE]
    for slot in range(system.first_slot[c], system.first_slot[c + 1]):
        v, data = system.slots[slot, VARIABLE], system.slots[slot, DATA]
        if tree.assigned[v]:
            continue
        least, greatest = _term_range(system, state, tree, slot) if is_sum else (0.0, 0.0)
        for k in range(system.size[v]):
            if is_sum:
                term = system.numbers[data + k]
                ruled_out = low - least + term > upper or high - greatest + term < lower
            else:
                ruled_out = system.keys[data + k] == key
            if ruled_out:
                _charge(tree, system.first_value[v] + k, np.inf)
        tree.counters[_WORK] += 10 + 4 * system.size[v]


@helper
def _place_keys(system: System, state: State, tree: Tree, c: int) -> bool:
    """Give each key of a permutation that only one variable can take to it. True if it did."""
    first, last, holder = system.first_slot[c], system.first_slot[c + 1], tree.holder
    for key in range(last - first):
        holder[key] = _NOBODY
    open_variable = -1
    for slot in range(first, last):
        v, data = system.slots[slot, VARIABLE], system.slots[slot, DATA]
        if tree.assigned[v]:
            holder[system.keys[data + state.x[v]]] = _SEVERAL
            continue
        open_variable = v
        for k in range(system.size[v]):
            if tree.charge[system.first_value[v] + k] < np.inf:
                key = system.keys[data + k]
                holder[key] = slot if holder[key] == _NOBODY else _SEVERAL
        tree.counters[_WORK] += 5 + 2 * system.size[v]
    trail = tree.counters[_TRAIL]
    for key in range(last - first):
        if holder[key] == _NOBODY:  # a dead end, which an emptied domain will show
            for place in range(
                system.first_value[open_variable], system.first_value[open_variable + 1]
            ):
                _charge(tree, place, np.inf)
        elif holder[key] != _SEVERAL:
            v, data = system.slots[holder[key], VARIABLE], system.slots[holder[key], DATA]
            for k in range(system.size[v]):
                if system.keys[data + k] != key:
                    _charge(tree, system.first_value[v] + k, np.inf)
    return tree.counters[_TRAIL] > trail


@helper
def _assign(system: System, state: State, ask: int, tree: Tree, v: int, value: int) -> None:
    shift(system, state, v, value)
    tree.assigned[v] = True
    for i in range(system.first_use[v], system.first_use[v + 1]):
        c = system.slots[system.uses[i], CONSTRAINT]
        tree.open_slots[c] -= 1
        tree.counters[_WORK] += 15
        prunes = system.kind[c] == SUM or system.kind[c] == DISTINCT
        if tree.open_slots[c] == 1:
            for slot in range(system.first_slot[c], system.first_slot[c + 1]):
                if not tree.assigned[system.slots[slot, VARIABLE]]:
                    _check_last(system, state, ask, tree, slot)
        elif tree.open_slots[c] > 1 and prunes and system.weight[c] < 0:
            _prune_wide(system, state, tree, system.uses[i])


@helper
def _retract(system: System, state: State, tree: Tree) -> None:
    """Undo the last assignment, and rule its value out at that depth."""
    counters = tree.counters
    counters[_DEPTH] -= 1
    v, length = tree.path[counters[_DEPTH], 0], tree.path[counters[_DEPTH], 1]
    while counters[_TRAIL] > length:
        counters[_TRAIL] -= 1
        tree.charge[tree.trail_places[counters[_TRAIL]]] = tree.trail_charges[counters[_TRAIL]]
    tree.assigned[v] = False
    for i in range(system.first_use[v], system.first_use[v + 1]):
        tree.open_slots[system.slots[system.uses[i], CONSTRAINT]] += 1
    _charge(tree, system.first_value[v] + state.x[v], np.inf)


@helper
def _branch(system: System, tree: Tree, rng: np.ndarray) -> tuple[int, int, float, bool]:
    """The next variable, its cheapest value, what the unassigned must add, and if it is a guess."""
    chosen, urgency, bound = -1, np.inf, 0.0
    for v in range(len(system.size)):
        if tree.assigned[v]:
            continue
        least, left = np.inf, 0
        for place in range(system.first_value[v], system.first_value[v + 1]):
            least = min(least, tree.charge[place])
            left += tree.charge[place] < np.inf
        if left == 0:
            tree.failures[v] += 1
            return v, 0, np.inf, False
        bound += least
        if (left - 1) / tree.failures[v] < urgency:
            chosen, urgency = v, (left - 1) / tree.failures[v]
        tree.counters[_WORK] += 5 + system.size[v]
    value, least, ties = 0, np.inf, 0
    for k in range(system.size[chosen]):
        charge = tree.charge[system.first_value[chosen] + k]
        if charge <= least:
            ties = ties + 1 if charge == least else 1
            if uniform(rng) * ties < 1:
                value, least = k, charge
    return chosen, value, bound, urgency > 0


@kernel
def _explore(
    system: System, state: State, ask: int, tree: Tree, ceiling: float, rng: Rng, budget: int
) -> int:
    """Resumable. A leaf is reported once: the next call starts by retracting it."""
    counters, count = tree.counters, len(system.size)
    counters[_WORK] = 0
    while counters[_WORK] + state.side_work[0] < budget and not state.halt[0]:
        if counters[_TRAIL] >= len(tree.trail_places):
            return _FULL
        depth, v, value, bound = counters[_DEPTH], -1, 0, np.inf
        counters[_WORK] += 250
        if depth < count:
            v, value, bound, guessing = _branch(system, tree, rng)
            placed = False
            for c in tree.permutations:
                if guessing and tree.open_slots[c] > 1:
                    placed |= _place_keys(system, state, tree, c)
            if placed:
                continue
        if tree.paid[depth] + bound >= ceiling:
            if depth == 0:
                return _EXHAUSTED
            _retract(system, state, tree)
            continue
        tree.path[depth, 0], tree.path[depth, 1] = v, counters[_TRAIL]
        tree.paid[depth + 1] = tree.paid[depth] + tree.charge[system.first_value[v] + value]
        counters[_DEPTH] += 1
        counters[_NODES] += 1
        _assign(system, state, ask, tree, v, value)
        if depth + 1 == count:
            return _LEAF
    return _PAUSED
