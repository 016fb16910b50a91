"""Repair one broken constraint at a time, under multipliers that rise where repair fails.

After the violation search of OR-Tools' CP-SAT.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.wide.arrays import (
    CALL,
    CONSTRAINT,
    DATA,
    DISTINCT,
    VARIABLE,
    State,
    System,
    empty_state,
)
from lrgls_plugin.engines.wide.callbacks import Bridge
from lrgls_plugin.engines.wide.measures import ASK_SUPPORT, cost_of, measure, retally, shift
from lrgls_plugin.engines.wide.moves import (
    BEST_BROKEN,
    BEST_COST,
    CHANGE,
    COST,
    EXCHANGE,
    HARD,
    RISES,
    SOFT,
    STEP,
    WORK,
    Repair,
    weigh_moves,
)
from lrgls_plugin.engines.wide.search import WideSearch
from lrgls_plugin.kernels.calls import call_address
from lrgls_plugin.kernels.jit import helper, kernel
from lrgls_plugin.kernels.random import below, exponential
from lrgls_plugin.kernels.signatures import Rng
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.work import MILLISECOND, Steps


class Policy(NamedTuple):
    variables: int  # looked at per step
    swaps: int  # per variable
    temperature: float  # how readily the best move is made when it does not improve
    soft_rise: float
    memory: int  # rises between two halvings of the multipliers


def repair_search(search: WideSearch) -> Steps:
    context, vcsp, system, reporter = search.context, search.vcsp, search.system, search.reporter
    state, random, controller = empty_state(system), context.random, context.controller
    bridge, rng = Bridge(context, vcsp.wide, system, state), context.kernel_random()
    count = len(system.kind)
    repair = Repair(
        measures=np.zeros(count),
        multipliers=np.ones((count, 2)),
        broken=np.zeros((2, count), np.int64),
        place=np.zeros(count, np.int64),
        stamps=np.zeros(count, np.int64),
        tabu_until=np.zeros(len(system.identity), np.int64),
        scores=np.zeros(len(state.row)),
        move=np.zeros(4, np.int64),
        counters=np.zeros(RISES + 1, np.int64),
        reals=np.zeros(CHANGE + 1),
        best=state.x.copy(),
    )
    patience, given = 20 * MILLISECOND + 3000 * len(system.slots), context.start
    while True:
        state.x[:] = np.where(given == UNSET, random.integers(system.size), given)
        if controller.cost is not None and controller.incumbent and random.random() < 0.6:
            state.x[:] = controller.incumbent.x
        given = np.full_like(given, UNSET)
        policy = Policy(
            int(2 ** random.uniform(1, 2.8)),
            int(2 ** random.uniform(2, 5.5)),
            2 ** random.uniform(-9, -3 if random.random() < 0.8 else 1),
            2 ** random.uniform(-8, -2),
            int((count + 10) * 2 ** random.uniform(-1, 2)),
        )
        retally(system, state)
        _begin(system, state, bridge.ask, repair)
        record, spent, improved_at = (count + 1, 0.0), 0, 0
        work = 20 * len(system.slots) + bridge.finish()
        last_step = repair.counters[STEP] + 10 * len(system.size)
        while spent - improved_at < max(patience, improved_at) or repair.counters[STEP] < last_step:
            spent += work
            price = (int(repair.counters[BEST_BROKEN]), float(repair.reals[BEST_COST]))
            if price < record:
                record, improved_at = price, spent
                reporter.propose(repair.best)
                if price == (0, 0):
                    reporter.flush()
            yield work
            retally(system, state)
            budget = max(context.slice, 100 * len(system.slots))
            work = _repair(system, state, bridge.ask, repair, policy, rng, budget) + bridge.finish()
            work += 5 * len(system.slots)
        reporter.flush()
        patience += patience // 3


@helper
def _set_measure(system: System, state: State, repair: Repair, c: int, new: float) -> None:
    old, counters = repair.measures[c], repair.counters
    repair.measures[c] = new
    removed = cost_of(system, c, old)
    repair.reals[COST] += cost_of(system, c, new) - removed
    if old != 0:
        side = HARD if old < 0 else SOFT
        counters[side] -= 1
        last = repair.broken[side, counters[side]]
        repair.broken[side, repair.place[c]], repair.place[last] = last, repair.place[c]
    if new != 0:
        side = HARD if new < 0 else SOFT
        repair.broken[side, counters[side]], repair.place[c] = c, counters[side]
        counters[side] += 1
    elif system.supported[c]:
        state.tally[c] = 0
        for slot in range(system.first_slot[c], system.first_slot[c + 1]):
            state.support[slot] = state.x[system.slots[slot, VARIABLE]]
    if removed > 1e4 * repair.reals[COST]:  # what is left may be mostly rounding error
        repair.reals[COST] = 0
        for other in repair.broken[SOFT, : counters[SOFT]]:
            repair.reals[COST] += cost_of(system, other, repair.measures[other])


@helper
def _remeasure(system: System, state: State, ask: int, repair: Repair, c: int) -> None:
    _set_measure(system, state, repair, c, measure(system, state, ask, c))


@helper
def _keep_if_best(state: State, repair: Repair) -> None:
    counters, reals = repair.counters, repair.reals
    tied = counters[HARD] == counters[BEST_BROKEN]
    if counters[HARD] < counters[BEST_BROKEN] or (
        tied and reals[COST] < reals[BEST_COST] * (1 - 1e-11)
    ):
        counters[BEST_BROKEN], reals[BEST_COST] = counters[HARD], reals[COST]
        for v in range(len(state.x)):
            repair.best[v] = state.x[v]


@kernel
def _begin(system: System, state: State, ask: int, repair: Repair) -> None:
    for c in range(len(system.kind)):
        repair.multipliers[c, HARD] = repair.multipliers[c, SOFT] = 1
        _remeasure(system, state, ask, repair, c)
    costly = repair.counters[SOFT]
    repair.reals[EXCHANGE] = 0.3 * costly / repair.reals[COST] if costly else 1.0
    repair.counters[BEST_BROKEN] = len(system.kind) + 1
    _keep_if_best(state, repair)


@helper
def _culprit(system: System, state: State, c: int, rng: np.ndarray) -> int:
    """A variable of c, preferably one that is to blame."""
    first, arity = system.first_slot[c], system.first_slot[c + 1] - system.first_slot[c]
    slot = first + below(rng, arity)
    for _ in range(
        arity if system.kind[c] == DISTINCT or (system.supported[c] and below(rng, 3)) else 0
    ):
        value = state.x[system.slots[slot, VARIABLE]]
        if system.kind[c] == CALL:
            if state.support[slot] != value:
                break
        elif state.takers[system.base[c] + system.keys[system.slots[slot, DATA] + value]] > 1:
            break
        slot = slot + 1 if slot + 1 < first + arity else first
    return system.slots[slot, VARIABLE]


@helper
def _commit(system: System, state: State, ask: int, repair: Repair, rng: np.ndarray) -> None:
    changes = 2 if repair.move[2] >= 0 else 1
    for j in range(changes):
        v = repair.move[2 * j]
        tenure = 2 + below(rng, 4)
        repair.tabu_until[system.first_value[v] + state.x[v]] = repair.counters[STEP] + tenure
        shift(system, state, v, repair.move[2 * j + 1])
    for j in range(changes):
        v = repair.move[2 * j]
        for i in range(system.first_use[v], system.first_use[v + 1]):
            _remeasure(system, state, ask, repair, system.slots[system.uses[i], CONSTRAINT])
            repair.counters[WORK] += 80
    _keep_if_best(state, repair)


@helper
def _raise_multiplier(repair: Repair, c: int, policy: Policy) -> None:
    counters = repair.counters
    if repair.measures[c] < 0:
        repair.multipliers[c, HARD] += 1
    else:
        repair.multipliers[c, SOFT] += policy.soft_rise
    counters[RISES] += 1
    if counters[RISES] % policy.memory == 0:
        for other in range(len(repair.measures)):
            for side in range(2):
                repair.multipliers[other, side] = (repair.multipliers[other, side] + 1) / 2


@kernel
def _repair(
    system: System,
    state: State,
    ask: int,
    repair: Repair,
    policy: Policy,
    rng: Rng,
    budget: int,
) -> int:
    counters = repair.counters
    counters[WORK] = 0
    while counters[WORK] + state.side_work[0] < budget and not state.halt[0]:
        if counters[HARD] + counters[SOFT] == 0:
            return budget
        counters[STEP] += 1
        counters[WORK] += 250
        side = HARD if counters[HARD] else SOFT
        c = repair.broken[side, below(rng, counters[side])]
        arity = system.first_slot[c + 1] - system.first_slot[c]
        if system.supported[c]:
            call_address(ask, c, ASK_SUPPORT, 0)
            state.tally[c] = 0
            for slot in range(system.first_slot[c], system.first_slot[c + 1]):
                state.tally[c] += 0 <= state.support[slot] != state.x[system.slots[slot, VARIABLE]]
            _remeasure(system, state, ask, repair, c)
        repair.reals[CHANGE] = np.inf
        for i in range(min(arity, policy.variables)):
            v = system.slots[system.first_slot[c] + i, VARIABLE]
            if arity > policy.variables:
                v = _culprit(system, state, c, rng)
            weigh_moves(system, state, ask, repair, v, policy.swaps, rng)
        change = repair.reals[CHANGE]
        if change >= -1e-9:
            _raise_multiplier(repair, c, policy)
        if change <= policy.temperature * exponential(rng):
            _commit(system, state, ask, repair, rng)
    return counters[WORK]
