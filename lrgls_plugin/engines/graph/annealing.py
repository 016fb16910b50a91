"""The annealing kernel. Violated constraints' multipliers rise, and all of them slowly fall."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.arrays import (
    BROKEN,
    CHANGES,
    COST,
    HALT,
    PENALTY,
    SLACK,
    UNLOCKED,
    VIOLATED,
    WORK,
    Graph,
    State,
)
from lrgls_plugin.engines.graph.chains import extend
from lrgls_plugin.engines.graph.groups import regroup
from lrgls_plugin.engines.graph.moves import Move, draw, learn_neighbours
from lrgls_plugin.engines.graph.neighbourhood import (
    CHANGE_CHAIN,
    COLUMN_CHAIN,
    FAMILY,
    KIND,
    LEARNT,
    REACH,
    REGROUP,
    RELABEL,
    SWAP_CHAIN,
    Neighbourhood,
)
from lrgls_plugin.engines.graph.propagation import NO_NODE, assign, commit, propagate, revert
from lrgls_plugin.kernels.jit import inline, kernel
from lrgls_plugin.kernels.random import bits, uniform
from lrgls_plugin.kernels.signatures import FloatRows, Floats, Int64s, Rng, UInt8s

TICKETS = 4096
DRAWN, SPENT, YIELD = range(3)  # columns of Walk.yields
# Entries of Walk.sums, which the caller clears. A round is a few moves per variable.
ROUNDS, FEASIBLE_ROUNDS, RISES, RISE_SIZES, RISES_TAKEN, EVALUATED = range(6)
BEST_BROKEN, BEST_COST, UNSAVED, UNTIL_ROUND = range(4)  # entries of Walk.record
# A move yields the square of its change in energy, in temperatures, up to this.
_LARGEST_STEP, _PLATEAU_YIELD = 2.0, 0.001


class Walk(NamedTuple):
    tickets: UInt8s  # kinds of move, each as often as it should be drawn
    yields: FloatRows  # (kinds of move, 3)
    sums: Floats
    record: Floats
    best: Int64s
    unsaved: Int64s  # the variables that have changed since `best` was current


class Climate(NamedTuple):
    temperature: float
    rise: float  # factor, per round, of a violated constraint's multiplier
    fall: float  # factor, per round, of all multipliers
    round_work: int
    crowd: float  # violated constraints, from which both slow down


def new_walk(graph: Graph, near: Neighbourhood) -> Walk:
    count = len(graph.size)
    return Walk(
        tickets=np.zeros(TICKETS, np.uint8),
        yields=np.zeros((len(near.kinds), 3)),
        sums=np.zeros(EVALUATED + 1),
        record=np.zeros(UNTIL_ROUND + 1),
        best=np.zeros(count, np.int64),
        unsaved=np.zeros(count // 4 + 1, np.int64),
    )


@inline
def _keep_if_best(state: State, walk: Walk) -> None:
    record, broken, cost = walk.record, state.totals[BROKEN], state.totals[COST]
    unsaved = int(record[UNSAVED])
    for i in range(min(state.counters[CHANGES], len(walk.unsaved) - unsaved)):
        walk.unsaved[unsaved + i] = state.changes[i, 0]
    unsaved += state.counters[CHANGES]
    cheaper = cost < record[BEST_COST] - 1e-11 * abs(cost)
    if broken < record[BEST_BROKEN] or (broken == record[BEST_BROKEN] and cheaper):
        record[BEST_BROKEN], record[BEST_COST] = broken, cost
        if unsaved <= len(walk.unsaved):
            for i in range(unsaved):
                walk.best[walk.unsaved[i]] = state.x[walk.unsaved[i]]
        else:
            for v in range(len(state.x)):
                walk.best[v] = state.x[v]
        unsaved = 0
    record[UNSAVED] = unsaved


@inline
def _end_round(
    graph: Graph, state: State, near: Neighbourhood, move: Move, walk: Walk, climate: Climate
) -> None:
    sums, violated = walk.sums, state.counters[VIOLATED]
    sums[ROUNDS] += 1
    sums[FEASIBLE_ROUNDS] += violated == 0
    # If multipliers changed faster than moves can mend so many, mending one would break several.
    pace = min(climate.crowd / max(violated, 1), 1.0)
    rise = climate.rise**pace
    for i in range(violated):
        c = state.violated[i]
        if 0 < state.multipliers[c] < 1e100:
            state.multipliers[c] *= rise
    state.exchange[0] = max(state.exchange[0] * climate.fall**pace, 1e-100)
    state.counters[WORK] += 3 * violated
    learnt = -1
    for kind in range(len(near.kinds)):
        family = near.kinds[kind, FAMILY]
        if near.kinds[kind, REACH] == LEARNT and family != learnt:
            learnt = family
            for row in range(near.first_row[family], near.first_row[family + 1]):
                learn_neighbours(graph, state, near, move, row)


@kernel
def anneal(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    walk: Walk,
    climate: Climate,
    rng: Rng,
    budget: int,
) -> int:
    totals, counters, sums, temperature = (
        state.totals,
        state.counters,
        walk.sums,
        climate.temperature,
    )
    counters[WORK], round_end = 0, int(walk.record[UNTIL_ROUND])
    while counters[WORK] < budget and not counters[HALT]:
        if counters[WORK] >= round_end:
            _end_round(graph, state, near, move, walk, climate)
            round_end = counters[WORK] + climate.round_work
        started, number = counters[WORK], walk.tickets[np.uint64(bits(rng) & (TICKETS - 1))]
        kind, family = near.kinds[number, KIND], near.kinds[number, FAMILY]
        move.stamp[0] += 1
        if kind == REGROUP:
            length, unchanged = regroup(graph, state, near, move, family, rng), NO_NODE
        else:
            reach = near.kinds[number, REACH]
            length, unchanged = draw(graph, state, near, move, kind, family, reach, rng)
        counters[WORK] += 25 + 2 * max(length, 0)
        if length > 0 and (kind == CHANGE_CHAIN or kind == SWAP_CHAIN or kind == COLUMN_CHAIN):
            chained = family if kind == COLUMN_CHAIN else -1
            length, unchanged = (
                extend(graph, state, near, move, length, chained, temperature, rng),
                NO_NODE,
            )
        if length > 0:
            cost, broken = totals[COST], totals[BROKEN]
            totals[PENALTY] = totals[UNLOCKED] = totals[SLACK] = 0
            for i in range(length):
                assign(graph, state, move.variables[i], move.values[i], unchanged, True)
            allowed = -temperature * np.log(uniform(rng) + 1e-12)
            finished = propagate(graph, state, cost + allowed)
            rise, unlocked = totals[COST] - cost + totals[PENALTY], totals[UNLOCKED]
            taken = finished and (unlocked < -1e-9 or (unlocked < 1e-9 and rise <= allowed))
            sums[EVALUATED] += 1
            if finished and unlocked == 0 and totals[COST] > cost + 1e-11 * abs(cost):
                sums[RISES] += 1
                sums[RISE_SIZES] += totals[COST] - cost
                sums[RISES_TAKEN] += taken and rise > 0
            if taken:
                size = max(abs(rise), abs(totals[COST] - cost)) / temperature
                # Where values are interchangeable, new labels only dodge the multipliers.
                is_idle = (
                    kind == RELABEL and totals[BROKEN] == broken and abs(totals[COST] - cost) < 1e-9
                )
                walk.yields[number, YIELD] += (not is_idle) * (
                    3.0 if unlocked < 0 else min(size, _LARGEST_STEP) ** 2 + _PLATEAU_YIELD
                )
                _keep_if_best(state, walk)
                commit(graph, state)
            else:
                revert(state, 0, 0)
                totals[COST], totals[BROKEN] = cost, broken
            counters[WORK] += 30
        walk.yields[number, DRAWN] += 1
        walk.yields[number, SPENT] += counters[WORK] - started
    walk.record[UNTIL_ROUND] = round_end - counters[WORK]
    return counters[WORK]
