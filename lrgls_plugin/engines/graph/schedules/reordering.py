"""The annealing kernel on orders. The graph prices the times that each order leads to."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.arrays import BROKEN, COST, HALT, VIOLATED, Graph, State
from lrgls_plugin.engines.graph.propagation import recompute
from lrgls_plugin.engines.graph.schedules.placing import justify, lag_of, option_of, place, sort_by
from lrgls_plugin.engines.graph.schedules.plan import OTHER, RESOURCE, Draft, Plan
from lrgls_plugin.kernels.jit import helper, inline, kernel
from lrgls_plugin.kernels.random import below, bits, exponential
from lrgls_plugin.kernels.signatures import FloatRows, Floats, Int64s, Rng

UNBLOCK, SHIFT, JUSTIFY, CHOOSE, HOLD = range(5)  # kinds of move
TRIED, GAINED = range(2)  # columns of Walk.yields
ENERGY, BEST_BROKEN, BEST_COST, RISES, RISE_SIZES, RISES_TAKEN = range(6)  # of Walk.record
_SORT_EVERY = 64  # moves


class Walk(NamedTuple):
    current: Draft
    trial: Draft
    best: Int64s  # of all variables
    profile: FloatRows  # (resources, ticks)
    marks: Int64s  # per task
    scratch: Int64s  # per task
    tickets: Int64s  # kinds of move, each as often as it should be drawn
    yields: FloatRows  # (kinds of move, 2)
    record: Floats


@helper
def _copy(source: Draft, target: Draft) -> None:
    for i in range(len(source.order)):
        target.order[i], target.place[i] = source.order[i], source.place[i]
        target.release[i], target.start[i] = source.release[i], source.start[i]
        target.blocker[i] = source.blocker[i]


@helper
def _advance(plan: Plan, walk: Walk, x: np.ndarray, task: int, goal: int, keep: bool) -> int:
    """Put a task at an earlier place, with those that it must follow or, to `keep` the other
    orders, all that it waits for. Returns the first place that changed, or -1."""
    draft, marks, source = walk.trial, walk.marks, walk.trial.place[task]
    for position in range(goal, source):
        marks[draft.order[position]] = 0
    marks[task], passed = 1, draft.order[goal]
    for position in range(source, goal, -1):
        own = draft.order[position]
        for e in range(plan.first_link[own], plan.first_link[own + marks[own]]):
            other = plan.links[e, OTHER]
            waits = keep and other != passed and lag_of(plan, x, e) >= 0
            if goal <= draft.place[other] < position and (plan.must_precede[e] or waits):
                marks[other] = 1
    if marks[passed]:
        return -1
    count = 0
    for side in (1, 0):
        for position in range(goal, source + 1):
            walk.scratch[count] = draft.order[position]
            count += marks[draft.order[position]] == side
    for k in range(count):
        draft.order[goal + k], draft.place[walk.scratch[k]] = walk.scratch[k], goal + k
    return goal


@helper
def _postpone(plan: Plan, draft: Draft, task: int, goal: int) -> int:
    """Up to its first successor."""
    source = draft.place[task]
    for position in range(source + 1, goal + 1):
        own = draft.order[position]
        for e in range(plan.first_link[own], plan.first_link[own + 1]):
            if plan.links[e, OTHER] == task and plan.must_precede[e]:
                return source if position > source + 1 else -1
        draft.order[position - 1], draft.order[position] = own, task
        draft.place[own], draft.place[task] = position - 1, position
    return source


@helper
def _holder(plan: Plan, draft: Draft, x: np.ndarray, task: int, rng: np.ndarray) -> int:
    """The task that this one waited for, or -1."""
    blocker = draft.blocker[task]
    if blocker >= -1:
        return plan.links[blocker, OTHER] if blocker >= 0 else -1
    chosen, seen = -1, 0
    for position in range(draft.place[task]):
        other = draft.order[position]
        for use in range(plan.first_use[other], plan.first_use[other + 1]):
            if plan.uses[use, RESOURCE] == -2 - blocker:
                if draft.start[other] + plan.lengths[option_of(plan, x, use)] == draft.start[task]:
                    seen += 1
                    chosen = other if below(rng, seen) == 0 else chosen
    return chosen


@helper
def _critical(plan: Plan, draft: Draft, x: np.ndarray, rng: np.ndarray) -> tuple[int, int]:
    """Follow the waits back from a task, mostly a late one. Returns a task and one in its way."""
    count = len(draft.order)
    task, waiting, holder, seen = draft.order[below(rng, count)], -1, -1, 0
    for position in range(count if bits(rng) & 3 else 0):
        other = draft.order[position]
        if draft.start[other] > draft.start[task] and bits(rng) & 7:
            task = other
    while task >= 0:
        other, link = _holder(plan, draft, x, task, rng), draft.blocker[task]
        if other >= 0 and (link < 0 or not plan.must_precede[link]):
            seen += 1
            if below(rng, seen) == 0:
                waiting, holder = task, other
        task = other
    return waiting, holder


@inline
def _short(rng: np.ndarray, most: int) -> int:
    return 1 + below(rng, 1 + (most >> below(rng, 6)))


@helper
def _reorder(plan: Plan, walk: Walk, x: np.ndarray, kind: int, rng: np.ndarray) -> int:
    """Returns the first place that changed, or -1."""
    draft, count = walk.trial, len(walk.trial.order)
    task = below(rng, count)
    if kind == UNBLOCK or (kind == JUSTIFY and bits(rng) & 1):
        task, holder = _critical(plan, draft, x, rng)
        while holder >= 0 and bits(rng) & 3 == 0:  # past several tasks on one machine
            link = draft.blocker[holder]
            if link < 0 or plan.must_precede[link]:
                break
            holder = plan.links[link, OTHER]
        if task < 0:
            return -1
        draft.release[task] = 0
        return _advance(plan, walk, x, task, draft.place[holder], True)
    if kind == HOLD:
        step = _short(rng, draft.start[task] // 8 + 8) * (2 * (bits(rng) & 1) - 1)
        draft.release[task] = draft.start[task] + step if bits(rng) & 7 else 0
        return draft.place[task]
    return _shift(plan, walk, x, task, rng)


@helper
def _shift(plan: Plan, walk: Walk, x: np.ndarray, task: int, rng: np.ndarray) -> int:
    draft, count = walk.trial, len(walk.trial.order)
    distance = _short(rng, count // 2)
    draft.release[task] *= bits(rng) & 1
    if bits(rng) & 1:
        return _postpone(plan, draft, task, min(draft.place[task] + distance, count - 1))
    goal = max(draft.place[task] - distance, 0)
    return _advance(plan, walk, x, task, goal, False) if goal < draft.place[task] else -1


@helper
def _price(
    plan: Plan, graph: Graph, state: State, walk: Walk, changed: int, penalty: float
) -> tuple[float, int]:
    """The trial's energy, and the work."""
    late, work = place(plan, walk.trial, state.x, walk.profile, changed)
    work += recompute(graph, state)
    distance, record = late * 0.3, walk.record
    for i in range(state.counters[VIOLATED]):
        distance += 1 + state.distance[state.violated[i]]
    broken, cost = state.totals[BROKEN] + late, state.totals[COST]
    if broken < record[BEST_BROKEN] or (broken == record[BEST_BROKEN] and cost < record[BEST_COST]):
        record[BEST_BROKEN], record[BEST_COST] = broken, cost
        for v in range(len(state.x)):
            walk.best[v] = state.x[v]
    return cost + penalty * distance, work + 10 * len(walk.marks) + 100


@kernel
def anneal_order(
    plan: Plan,
    graph: Graph,
    state: State,
    walk: Walk,
    temperature: float,
    penalty: float,
    rng: Rng,
    budget: int,
) -> int:
    x, record, work, moves = state.x, walk.record, 0, 0
    while work < budget and not state.counters[HALT]:
        _copy(walk.current, walk.trial)
        kind, v, old = walk.tickets[below(rng, len(walk.tickets))], -1, 0
        is_refresh, changed = moves % _SORT_EVERY == 0, 0
        moves += 1
        if is_refresh:
            sort_by(walk.trial, walk.trial.start)  # keeps places in the order near to those in time
        elif kind == CHOOSE:
            chosen = below(rng, len(plan.free))
            v = plan.free[chosen]
            old = x[v]
            x[v] = (old + 1 + below(rng, graph.size[v] - 1)) % graph.size[v]
            if plan.owner[chosen] >= 0 and bits(rng) & 1:
                _shift(plan, walk, x, plan.owner[chosen], rng)
        else:
            changed = _reorder(plan, walk, x, kind, rng)
        if kind == JUSTIFY and changed >= 0 and not is_refresh:
            work += 2 * place(plan, walk.trial, x, walk.profile, changed)[1]
            changed = 0 if justify(plan, walk.trial, x, walk.profile, walk.scratch) else -1
        work += 4 * len(walk.marks)
        if changed < 0:
            continue
        energy, spent = _price(plan, graph, state, walk, changed, penalty)
        rise, work = energy - record[ENERGY], work + spent
        is_idle = kind == HOLD and rise == 0  # delays that change nothing would only pile up
        taken = is_refresh or (rise <= temperature * exponential(rng) and not is_idle)
        if not is_refresh:
            walk.yields[kind, TRIED] += 1
            walk.yields[kind, GAINED] += rise < 0
            record[RISES] += rise > 0
            record[RISE_SIZES] += max(rise, 0.0)
            record[RISES_TAKEN] += taken and rise > 0
        if taken:
            record[ENERGY] = energy
            _copy(walk.trial, walk.current)
        elif v >= 0:
            x[v] = old
    return work
