"""Runs of ruin and recreate: a short one for first answers, then longer ones."""

import math

import numpy as np

from lrgls_plugin.engines.graph.cooling import cooling_runs
from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.engines.graph.sequences.arrays import (
    BEST_BREACH,
    BEST_COST,
    FILL,
    MISSING,
    ON_BREACH,
    ON_LENGTH,
    ON_OVERLOAD,
    PARKED,
    Problem,
    new_plan,
)
from lrgls_plugin.engines.graph.sequences.recognition import Routing, recognise
from lrgls_plugin.engines.graph.sequences.recreating import recreate
from lrgls_plugin.engines.graph.sequences.rows import Row
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_FIRST_RUN = 200 * MICROSECOND  # per item
_HOT, _COLD = 1.2, 0.04  # in what moving an item typically costs
_AMPLE = 20 * MILLISECOND  # of work per item, with which a run starts at its hottest
_LURE = 0.5, 0.1  # what arcs that cost nothing weigh, at the start and at the end of a run
_MAX_MISTAKES = 20


def sequence_runs(search: GraphSearch, row: Row) -> Steps:
    try:
        if routing := (yield from recognise(search.rewritten, row, search.context.proceed)):
            search.is_rough = _is_rough(routing.problem)
            yield from _Runs(search, routing).steps()
    finally:
        search.is_sequence = False


def _is_rough(problem: Problem) -> bool:
    """Whether partial plans have no true price, or each place costs a call on the whole plan."""
    is_one_route = len(problem.is_bag) == 1 and problem.pays_arcs and not problem.is_exact
    return bool(is_one_route or (problem.checks[:, FILL] == PARKED).any())


class _Runs:
    def __init__(self, search: GraphSearch, routing: Routing) -> None:
        self._search, self._routing, probe = search, routing, routing.probe
        self._plan, self._rng = (
            new_plan(routing.problem, probe.view, probe.fixed),
            search.context.kernel_random(),
        )
        self._plan.totals[[ON_BREACH, ON_OVERLOAD]] = 100 * routing.scale
        self._reported, self._mistakes = (math.inf, math.inf), 0
        self._offset: float | None = None  # of the model's cost over the plan's

    def steps(self) -> Steps:
        items = self._routing.probe.items
        for run in cooling_runs(self._search.context, _FIRST_RUN * items):
            hot = max(_HOT * min(run.length / items / _AMPLE, 1) ** 0.5, 4 * _COLD)
            for progress, budget in run:
                yield run.count(self._step(hot, progress, budget))
                if self._mistakes >= _MAX_MISTAKES:
                    return
            breach, cost = self._reported
            self._search.note_run(None if breach or self._offset is None else cost + self._offset)

    def _step(self, hot: float, progress: float, budget: int) -> int:
        problem, probe, scale, _ = self._routing
        plan = self._plan
        if not problem.pays_arcs:
            plan.totals[ON_LENGTH] = _LURE[0] * (_LURE[1] / _LURE[0]) ** progress
        temperature = scale * hot * (_COLD / hot) ** progress
        work = recreate(problem, probe.view, plan, temperature, self._rng, budget)
        self._mistakes += bool(plan.counters[MISSING])
        self._report()
        return work + 30 * MICROSECOND

    def _report(self) -> None:
        plan, reporter = self._plan, self._search.reporter
        breach, cost = plan.totals[[BEST_BREACH, BEST_COST]].tolist()
        if (breach, cost) >= self._reported or (x := self._values(plan.best)) is None:
            return
        self._reported = breach, cost
        reporter.propose(x)
        if not breach and self._offset is None:  # what was learnt may have misled
            price = self._search.context.vcsp.price(x)
            if price.broken:
                self._mistakes += _MAX_MISTAKES // 4
            else:
                self._offset = float(price.cost) - cost

    def _values(self, tour: np.ndarray) -> np.ndarray | None:
        probe = self._routing.probe
        x = probe.values(tour)
        for variable, function in self._routing.followers if x is not None else ():
            size = self._search.context.vcsp.sizes[variable]
            x[variable] = min(max(round(probe.price(function, tour)[0]), 0), size - 1)  # type: ignore[index]
        return x
