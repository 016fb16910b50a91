"""Runs of annealing on a schedule, each longer than the last."""

import math

import numpy as np

from lrgls_plugin.engines.graph.arrays import BROKEN, empty_state
from lrgls_plugin.engines.graph.building import build_layout
from lrgls_plugin.engines.graph.callbacks import Callbacks
from lrgls_plugin.engines.graph.schedules import reordering
from lrgls_plugin.engines.graph.schedules.plan import first_order, new_draft, plan_of
from lrgls_plugin.engines.graph.schedules.recognition import Schedule, rest_of
from lrgls_plugin.engines.graph.schedules.reordering import BEST_BROKEN, BEST_COST, Walk
from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_FIRST_RUN, _GROWTH, _PATIENT_GROWTH = 20 * MILLISECOND, 3, 1.5
_LAST = 6  # a run takes all the time that is left, if that is under this many times its length
_RISES_TAKEN = 0.33, 0.02  # at the start and at the end of a run
_STEPS = 100  # of a run, at least
_TICKETS, _EXPLORING = 128, 0.03
_JUSTIFYING = 10  # its gains are far larger than those of the other moves


def scheduling_runs(search: GraphSearch, schedule: Schedule) -> Steps:
    scheduler, clock = _Scheduler(search, schedule), search.context.controller.clock
    length, spent, seconds = float(_FIRST_RUN), 0, 1e-9
    while search.is_schedule:
        affordable = clock.remaining() * spent / seconds if spent else math.inf
        is_last, done, progress = affordable < _LAST * length, 0, 0.0
        length, left = max(affordable, MILLISECOND) if is_last else length, clock.remaining()
        while progress < 1 and search.is_schedule:
            began = clock.elapsed()
            work = scheduler.step(progress, min(search.context.slice, length / _STEPS))
            done, spent, seconds = done + work, spent + work, seconds + clock.elapsed() - began
            progress = 1.02 * (1 - clock.remaining() / left) if is_last and left else done / length
            yield work
        cost = search.context.controller.cost
        own = scheduler.best_price if scheduler.best_price[0] == 0 else (1, 0)
        search.setbacks = search.setbacks + 1 if cost is not None and own > (0, cost + 1e-6) else 0
        length *= _PATIENT_GROWTH if clock.limit is None else _GROWTH


class _Scheduler:
    def __init__(self, search: GraphSearch, schedule: Schedule) -> None:
        self._search, context, vcsp = search, search.context, search.rewritten.vcsp
        layout = build_layout(rest_of(search.rewritten, schedule.explained), context.proceed, False)
        self._graph, self._callbacks = layout.graph, Callbacks(layout.called, context.proceed)
        self._state = empty_state(self._graph, self._callbacks.address)
        self._callbacks.watch(self._state)
        plan = self._plan = plan_of(schedule, vcsp)
        x, given = self._state.x, context.start
        x[:] = np.where(given == UNSET, context.random.integers(vcsp.sizes), given)
        keys = np.array([schedule.axis.ticks(v)[x[v]] for v in schedule.tasks])
        order, longest = first_order(schedule, keys), plan.lengths.max(initial=0)
        self._walk = Walk(
            current=new_draft(order),
            trial=new_draft(order),
            best=x.copy(),
            profile=np.zeros((len(plan.capacity), schedule.axis.horizon + longest)),
            marks=np.zeros(len(order), np.int64),
            scratch=np.zeros(len(order) + 1, np.int64),
            tickets=np.zeros(_TICKETS, np.int64),
            yields=np.zeros((reordering.HOLD + 1, 2)),
            record=np.array([0, np.inf, np.inf, 0, 0, 0]),
        )
        self._rng, self._temperature, self._penalty = context.kernel_random(), 0.0, 0.0
        self.best_price = (math.inf, math.inf)

    def step(self, progress: float, budget: float) -> int:
        walk, state = self._walk, self._state
        self._choose_moves()
        walk.record[reordering.RISES :] = 0
        climate = self._temperature, self._penalty or 1.0
        work = reordering.anneal_order(
            self._plan, self._graph, state, walk, *climate, self._rng, int(budget) + 1
        )
        self._callbacks.finish()
        self._adapt(progress)
        self._report()
        return work + 50 * MICROSECOND

    def _choose_moves(self) -> None:
        yields = self._walk.yields
        yields *= 0.97
        rates = (yields[:, reordering.GAINED] + 0.1) / (yields[:, reordering.TRIED] + 10)
        shares = rates / rates.sum() + _EXPLORING
        shares[reordering.CHOOSE] *= bool(len(self._plan.free))
        shares[reordering.JUSTIFY] *= _JUSTIFYING * bool(len(self._plan.capacity))
        limits = np.cumsum(shares) / shares.sum() * _TICKETS
        self._walk.tickets[:] = np.searchsorted(limits[:-1], np.arange(_TICKETS) + 0.5)

    def _adapt(self, progress: float) -> None:
        """The temperature follows the part of the rises that should be taken."""
        rises, sizes, taken = self._walk.record[reordering.RISES :].tolist()
        if not rises:
            return
        wanted = rises * _RISES_TAKEN[0] * (_RISES_TAKEN[1] / _RISES_TAKEN[0]) ** progress
        temperature = self._temperature or sizes / rises / 4
        self._temperature = temperature * min(max((wanted + 2) / (taken + 2), 0.4), 2.5) ** 0.2
        is_broken = self._state.totals[BROKEN] > 0 or self.best_price[0] > 0
        penalty = self._penalty * (1.1 if is_broken else 0.97)
        self._penalty = min(max(penalty, 3 * self._temperature, 1e-9), 1e12)

    def _report(self) -> None:
        search, price = self._search, tuple(self._walk.record[[BEST_BROKEN, BEST_COST]].tolist())
        if price >= self.best_price:
            return
        is_first = self.best_price[0] > 0 and price[0] == 0
        self.best_price = price[0], price[1]
        search.reporter.propose(self._walk.best)
        if is_first:  # if the probes misled, the model is left to the other techniques
            search.is_schedule = not search.context.vcsp.price(self._walk.best).broken
