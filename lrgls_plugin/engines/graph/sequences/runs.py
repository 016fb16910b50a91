"""Runs of ruin and recreate: a short one for first answers, then longer ones."""

import math

import numpy as np

from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.engines.graph.sequences.arrays import (
    BEST_BREACH,
    BEST_COST,
    MISSING,
    ON_BREACH,
    ON_LENGTH,
    ON_OVERLOAD,
    new_plan,
)
from lrgls_plugin.engines.graph.sequences.recognition import Routing, recognise
from lrgls_plugin.engines.graph.sequences.recreating import recreate
from lrgls_plugin.engines.graph.sequences.rows import Row
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_FIRST_RUN = 200 * MICROSECOND  # per item
_GROWTH, _PATIENT_GROWTH = 4, 1.6  # without a time limit, a run must end before patience does
_LAST = 30  # a run takes all the time that is left, if that is under this many times its length
_HOT, _COLD = 1.2, 0.04  # in what moving an item typically costs
_AMPLE = 20 * MILLISECOND  # of work per item, with which a run starts at its hottest
_LURE = 0.5, 0.1  # what arcs that cost nothing weigh, at the start and at the end of a run
_STEPS = 50  # of a run, at least
_MAX_MISTAKES = 20


def sequence_runs(search: GraphSearch, row: Row) -> Steps:
    try:
        if routing := (yield from recognise(search.rewritten, row, search.context.proceed)):
            yield from _Runs(search, routing).steps()
    finally:
        search.is_sequence = False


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
        context, clock = self._search.context, self._search.context.controller.clock
        items, spent, seconds = self._routing.probe.items, 0, 1e-9
        length = float(_FIRST_RUN * items)
        while self._mistakes < _MAX_MISTAKES:
            left = clock.remaining()
            affordable = left * spent / seconds if spent else math.inf
            longest = context.controller.longest_run * spent / seconds if spent else math.inf
            length = max(min(length, longest), MILLISECOND)
            is_last, done, progress = affordable < min(_LAST * length, longest), 0, 0.0
            length = max(affordable, MILLISECOND) if is_last else length
            hot = max(_HOT * min(length / items / _AMPLE, 1) ** 0.5, 4 * _COLD)
            while progress < 1 and self._mistakes < _MAX_MISTAKES:
                began = clock.elapsed()
                work = self._step(hot, progress, min(context.slice, length / _STEPS))
                done, spent, seconds = done + work, spent + work, seconds + clock.elapsed() - began
                progress = (
                    1.01 * (1 - clock.remaining() / left) if is_last and left else done / length
                )
                yield work
            cost, (breach, own) = context.controller.cost, self._reported
            is_behind = cost is not None and (
                breach or self._offset is None or own + self._offset > float(cost) + 1e-6 * abs(own)
            )
            self._search.setbacks = self._search.setbacks + 1 if is_behind else 0
            length *= _PATIENT_GROWTH if clock.limit is None else _GROWTH

    def _step(self, hot: float, progress: float, budget: float) -> int:
        problem, probe, scale, _ = self._routing
        plan, progress = self._plan, min(progress, 1)
        if not problem.pays_arcs:
            plan.totals[ON_LENGTH] = _LURE[0] * (_LURE[1] / _LURE[0]) ** progress
        temperature = scale * hot * (_COLD / hot) ** progress
        work = recreate(problem, probe.view, plan, temperature, self._rng, int(budget) + 1)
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
