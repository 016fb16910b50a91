"""LRGLS as published: Khemmoudj, Djerourou and Bennaceur, JFPC 2005, sections 3 and 4.

Procedures keep the paper's names. With weights, a count of conflicts becomes a sum of costs, and
a forbidden tuple costs `top`. Unary costs need no constraint in (IP): they join the objective.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.tables.arrays import (
    NEIGHBOUR,
    ROW,
    TABLE,
    WIDTH,
    Network,
    State,
    build_network,
)
from lrgls_plugin.engines.tables.moves import copy_values, move, rare_move, state_at
from lrgls_plugin.engines.tables.presolve import Reduction, settle, starting_values
from lrgls_plugin.kernels.jit import helper, kernel, signed
from lrgls_plugin.kernels.random import below, uniform
from lrgls_plugin.kernels.signatures import Floats, Int32s, Int64s, Rng
from lrgls_plugin.kernels.vectors import VECTOR_WIDTH, add_multiple
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.transform.factors import Factors
from lrgls_plugin.work import Steps

_STEP_FACTOR = 2.0
_TIE_BREAK = 1e-7


class IntegerProgram(NamedTuple):
    """The integer program (IP) and its relaxation LR(u); every array has an entry per value."""

    a: Floats  # the most that the value can conflict with
    a_tilde: Floats  # the tightened coefficients
    u: Floats  # multipliers, in [0, 1/2]: the objective is half the sum of eta
    conflict_price: Floats  # the sum of u over the values that this one conflicts with
    c: Floats  # reduced costs
    subgradient: Floats


class Run(NamedTuple):
    best: Int32s
    counters: Int64s  # cost of `best`, subgradient iterations so far


def new_program(net: Network) -> IntegerProgram:
    program = IntegerProgram(*(np.zeros(len(net.unary)) for _ in IntegerProgram._fields))
    _conflict_bounds(net, program.a)
    return program


def paper_steps(context: Context, factors: Factors, reporter: Reporter) -> Steps:
    """N2 reinitialisations or, with a time limit, as many as fit."""
    if settle(Reduction(factors), reporter):
        return
    options = context.controller.options
    net = context.shared.get("network", lambda: build_network(factors))
    rng, program = context.kernel_random(), new_program(net)
    start = starting_values(context, reporter, context.random.integers(net.size).astype(np.int32))
    state, run = state_at(net, start), Run(start.copy(), np.array([2**62, 0]))
    last = options.n2 * options.n1 * options.k if options.time_limit is None else 2**62
    while run.counters[1] < last:
        before = run.counters[0]
        work = lrgls(net, state, program, run, rng, options.n1, options.k, last, context.slice)
        if run.counters[0] < before:
            reporter.propose(run.best)
        yield work


@kernel
def lrgls(
    net: Network,
    state: State,
    p: IntegerProgram,
    run: Run,
    rng: Rng,
    n1: int,
    k: int,
    last: int,
    budget: int,
) -> int:
    """The main loop, resumable: K subgradient iterations per noise, N1 noises per initProblem."""
    work = 0
    if run.counters[1] == 0:
        work += minconflict(net, state, p.c)  # the classic one: no reduced cost is set yet
        _keep_if_best(state, run)
    while run.counters[1] < last and work < budget:
        if run.counters[1] % (n1 * k) == 0:
            init_problem(net, state, p)
        relaxed_value = solve_relaxation(net, state, p, rng)
        work += minconflict(net, state, p.c) + 3 * len(net.edges) * (len(p.u) // len(net.size))
        _keep_if_best(state, run)
        subgradient_step(net, state, p, run.counters[0] - relaxed_value)
        run.counters[1] += 1
        if run.counters[1] % k == 0:
            noise_problem(net, state, p)
    return work


@helper
def _keep_if_best(state: State, run: Run) -> None:
    if state.cost[0] < run.counters[0]:
        run.counters[0] = state.cost[0]
        copy_values(state.x, run.best)


@kernel
def _conflict_bounds(net: Network, a: Floats) -> None:
    for i in range(len(net.size)):
        for e in range(net.first_edge[i], net.first_edge[i + 1]):
            for k in range(net.size[i]):
                line, largest = net.edges[e, TABLE] + k * net.edges[e, WIDTH], 0
                for other in range(net.size[net.edges[e, NEIGHBOUR]]):
                    largest = max(largest, net.pool[line + other])
                a[net.row[i] + k] += largest


@kernel
def psi(net: Network, state: State, a: Floats, i: int, k: int) -> float:
    """The left side of constraint (2), with coefficients `a`."""
    at = net.row[i] + k
    return (a[at] if state.x[i] == k else 0.0) + (state.local[at] - net.unary[at])


@helper
def init_problem(net: Network, state: State, p: IntegerProgram) -> None:
    """initProblem. The multipliers start afresh too, which the paper leaves open."""
    for i in range(len(net.size)):
        for k in range(net.size[i]):
            at = net.row[i] + k
            p.a_tilde[at] = max(state.local[at] - net.unary[at], 1)  # psi - a * x
            p.u[at] = p.conflict_price[at] = 0.0


@helper
def solve_relaxation(net: Network, state: State, p: IntegerProgram, rng: np.ndarray) -> float:
    """Move to the solution of LR(u), and return its value, which is no bound on the problem.

    A variable keeps its value if that is among the best; other ties fall at random.
    """
    value = float(net.constant)
    for i in range(len(net.size)):
        best, least, ties = 0, np.inf, 0
        for k in range(net.size[i]):
            at = net.row[i] + k
            p.c[at] = net.unary[at] + p.a_tilde[at] * p.u[at] + p.conflict_price[at]
            value -= p.a_tilde[at] * p.u[at]
            if p.c[at] <= least:
                ties = ties + 1 if p.c[at] == least else 1
                if below(rng, ties) == 0:
                    best, least = k, p.c[at]
        value += least
        if p.c[net.row[i] + state.x[i]] == least:
            best = signed(state.x[i])
        # Equal reduced costs are ordered at random, this value last, so Minconflict roams plateaus.
        for k in range(net.size[i]):
            p.c[net.row[i] + k] += _TIE_BREAK * (uniform(rng) + (k == best))
        if best != state.x[i]:
            rare_move(net, state, i, best)
    return value


@helper
def minconflict(net: Network, state: State, c: np.ndarray) -> int:
    """Minconflict, which also takes a value of equal conflicts and lower reduced cost."""
    conflicts, work, stop = state.local, 0, False
    while not stop:
        stop = True
        for i in range(len(net.size)):
            row = signed(net.row[i])
            best = row + state.x[i]
            for at in range(row, row + net.size[i]):
                tied = conflicts[at] == conflicts[best]
                if conflicts[at] < conflicts[best] or (tied and c[at] < c[best]):
                    best = at
            if best != row + state.x[i]:
                work += move(net, state, i, best - row)
                stop = False
        work += 2 * len(conflicts)
    return work


@helper
def subgradient_step(net: Network, state: State, p: IntegerProgram, gap: float) -> None:
    """A projected Polyak step, taken at the Minconflict optimum and aimed at the best cost."""
    norm = 0.0
    for i in range(len(net.size)):
        for k in range(net.size[i]):
            at = net.row[i] + k
            slope = psi(net, state, p.a_tilde, i, k) - p.a_tilde[at]
            blocked = (slope < 0 and p.u[at] <= 0) or (slope > 0 and p.u[at] >= 0.5)
            p.subgradient[at] = 0.0 if blocked else slope
            norm += p.subgradient[at] ** 2
    if norm == 0:
        return
    step = _STEP_FACTOR * max(gap, 1.0) / norm
    for i in range(len(net.size)):
        for k in range(net.size[i]):
            at = net.row[i] + k
            change = min(max(p.u[at] + step * p.subgradient[at], 0.0), 0.5) - p.u[at]
            if change == 0:
                continue
            p.u[at] += change
            for e in range(net.first_edge[i], net.first_edge[i + 1]):
                line, row = net.edges[e, TABLE] + k * net.edges[e, WIDTH], net.edges[e, ROW]
                column = 0
                while column < net.edges[e, WIDTH]:
                    add_multiple(p.conflict_price, row + column, net.pool, line + column, change)
                    column += VECTOR_WIDTH


@helper
def noise_problem(net: Network, state: State, p: IntegerProgram) -> None:
    """noiseProblem, with psi taken over the tightened coefficients, which stay at least 1."""
    for i in range(len(net.size)):
        for k in range(net.size[i]):
            at = net.row[i] + k
            left = psi(net, state, p.a_tilde, i, k)
            if left > p.a_tilde[at] and p.a_tilde[at] < p.a[at]:
                p.a_tilde[at] += 1
            elif left < p.a_tilde[at] and p.a_tilde[at] > 1:
                p.a_tilde[at] -= 1
