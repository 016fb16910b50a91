"""Use the SAT oracle for a first feasible assignment, then for moves that flips cannot make.

A move keeps some of the satisfied soft clauses and tries to add the others one by one, heaviest
first, with the phases of the last assignment and a small conflict budget (after Nadel's anytime
bit-vector optimisation with TORC polarities).
"""

from fractions import Fraction

import numpy as np

from lrgls_plugin.runtime.controller import log
from lrgls_plugin.sat.loading import load_hard, load_soft
from lrgls_plugin.sat.oracle import CADICAL, MINISAT, Oracle
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.work import Steps

_SLOW_LITERALS, _STRONG_LITERALS = 300_000, 2_000_000
# Each kind of move gets the same work, or more while it helps. The cheap ones come first.
_FREED, _CONFLICTS = (0.06, 0.2, 0.5, 1), (50, 500)  # a part of the soft clauses; per call
_GUESS, _REWARD = 1_000_000, 4
_OVERTAKEN = Fraction(9, 10)  # a move ends once another technique is this far ahead of it
_STRONG_EVERY = 2  # workers; the others get MiniSat


def oracle_search(search: FormulaSearch) -> Steps:
    formula, context = search.formula, search.context
    strong = context.worker % _STRONG_EVERY == 0 and len(formula.literals) < _STRONG_LITERALS
    # CaDiCaL cannot be stopped while it simplifies, which on a large formula takes seconds.
    may_overrun = (
        context.controller.clock.limit is not None and len(formula.literals) > _SLOW_LITERALS
    )
    if strong and (context.controller.options.workers > 1 or may_overrun):
        try:
            oracle = search.new_oracle(CADICAL, apart=True)
            yield from oracle.start()
            yield from _improve(search, oracle)
            return
        except OSError as error:
            log.info("the SAT oracle goes on in this process: %s", error)
    strong = strong and context.worker == 0
    yield from _improve(search, search.new_oracle(CADICAL if strong else MINISAT))


def _improve(search: FormulaSearch, oracle: Oracle) -> Steps:
    formula = search.formula
    yield from load_hard(oracle, formula)
    while not search.feasible:
        if search.x is not None:
            yield oracle.prefer(search.x)
        answer = yield from oracle.solve([], 5000)
        if answer is False:
            search.reporter.prove_infeasible()
            return
        if answer:
            x = oracle.model(formula.variables)
            search.offer(x, formula.price(x))
    goals = yield from load_soft(oracle, formula)
    turns = {
        (part, conflicts): part * conflicts * _GUESS for part in _FREED for conflicts in _CONFLICTS
    }
    while not search.solved:
        kind, before, spent = min(turns, key=turns.__getitem__), search.cost, 0
        for work in _move(search, oracle, goals, *kind):
            spent += work
            yield work
        turns[kind] += spent / (_REWARD if search.cost < before else 1)


def _move(
    search: FormulaSearch, oracle: Oracle, goals: np.ndarray, part: float, conflicts: int
) -> Steps:
    formula, random = search.formula, search.context.random
    assert search.x is not None
    x, weights = search.x, formula.weights
    satisfied = _satisfied(search, x)
    freed = part if part == 1 else part * random.uniform(0.6, 1.4)
    kept = satisfied & (random.random(len(goals)) > freed)
    if freed < 1 and random.random() < 0.25:
        inside = _region(search, satisfied, freed * 2 ** random.uniform(-3, 0))
        soft = formula.soft
        kept = satisfied & ~np.logical_or.reduceat(inside[np.abs(soft.literals)], soft.starts[:-1])
        yield 30 * len(formula.literals)
    urgency = weights.astype(float) * random.uniform(1, 2, len(goals)) * np.where(satisfied, 1, 1.5)
    order = np.argsort(-urgency)
    order = order[~kept[order]]
    assumptions, lost = goals[kept].tolist(), 0
    reached = search.cost
    overhead = 12 * len(formula.soft.literals) + 80 * oracle.variables
    stale, selectors, wished = True, np.abs(goals) - 1, goals > 0
    phases = np.zeros(max(formula.variables, selectors.max() + 1), np.int8)
    yield overhead
    while lost <= search.cost >= _OVERTAKEN * reached and not satisfied[order].all():
        position = int(satisfied[order].argmin())
        assumptions += goals[order[: position + 1]].tolist()
        wanted, order = order[position], order[position + 1 :]
        if stale:
            phases[: len(x)] = x
            phases[selectors] = wished
            yield oracle.prefer(phases)
        stale = bool((yield from oracle.solve(assumptions, conflicts)))
        if stale:
            x = oracle.model(formula.variables)
            satisfied = _satisfied(search, x)
            cost = formula.weight_of(~satisfied)
            reached = min(reached, cost)
            search.offer(x, (0, cost))
            yield overhead
        else:
            assumptions.pop()
            lost += int(weights[wanted])


def _region(search: FormulaSearch, satisfied: np.ndarray, part: float) -> np.ndarray:
    """Flags, by variable number, about this part of the variables around a false soft clause."""
    formula, random = search.formula, search.context.random
    variables, lengths = np.abs(formula.literals), np.diff(formula.starts)
    inside = np.zeros(formula.variables + 1, bool)
    inside[np.abs(formula.soft.clause(random.choice(np.flatnonzero(~satisfied))))] = True
    for _ in range(12):
        room = part * formula.variables - np.count_nonzero(inside)
        if room < 1:
            break
        touched = np.logical_or.reduceat(inside[variables], formula.starts[:-1])
        border = np.zeros_like(inside)
        border[variables[np.repeat(touched, lengths)]] = True
        inside[random.permutation(np.flatnonzero(border & ~inside))[: int(room) + 1]] = True
    return inside


def _satisfied(search: FormulaSearch, x: np.ndarray) -> np.ndarray:
    """A flag for each soft clause that x satisfies."""
    satisfied = np.ones(len(search.formula.weights), bool)
    satisfied[search.formula.soft.falsified(x)] = False
    return satisfied
