"""Runs of annealing on orders, from the order in which the tasks would like to start."""

import graphlib
import heapq
import math

import numpy as np

from lrgls_plugin.engines.graph.cooling import cooling_runs
from lrgls_plugin.engines.graph.lanes.annealing import BEST, RISE_SIZES, RISES, anneal, new_queues
from lrgls_plugin.engines.graph.lanes.recognition import Lanes, recognise
from lrgls_plugin.engines.graph.lanes.timing import FIRST, LAST, NEVER, Tasks
from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.work import MICROSECOND, Steps

_FIRST_RUN = 200 * MICROSECOND  # per task
_HOT, _COLD = 0.5, 0.008  # in what a move typically costs


def lane_runs(search: GraphSearch) -> Steps:
    try:
        if (lanes := (yield from recognise(search.rewritten))) and (
            orders := _first_orders(lanes.tasks)
        ):
            yield from _Runs(search, lanes, orders).steps()
    finally:
        search.is_sequence = False


def _first_orders(tasks: Tasks) -> list[list[int]] | None:
    """By the last of each task's best times, as far as precedences allow, on the emptiest lane."""
    about = tasks.about.reshape(-1, tasks.lanes, 4)
    allowed, wishes = about[..., FIRST] <= about[..., LAST], []
    for first, last, stored, _ in about[np.arange(len(about)), allowed.argmax(1)].tolist():
        wishes.append(last - int(tasks.costs[stored : stored + last - first + 1][::-1].argmin()))
    earlier = {
        a: np.flatnonzero(row).tolist() for a, row in enumerate((tasks.lags == NEVER).any(0))
    }
    sorter, ready = graphlib.TopologicalSorter(earlier), list[tuple[int, int]]()
    orders: list[list[int]] = [[] for _ in range(tasks.lanes)]
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return None
    while sorter.is_active():
        for task in sorter.get_ready():
            heapq.heappush(ready, (wishes[task], task))
        sorter.done(task := heapq.heappop(ready)[1])
        min((own for own, may in zip(orders, allowed[task], strict=True) if may), key=len).append(
            task
        )
    return orders


class _Runs:
    def __init__(self, search: GraphSearch, lanes: Lanes, orders: list[list[int]]) -> None:
        self._search, self._lanes, self._rng = search, lanes, search.context.kernel_random()
        self._queues, self._reported = new_queues(lanes.tasks, orders), math.inf
        self._offset: float | None = None  # of the model's cost over the orders'

    def steps(self) -> Steps:
        context, totals = self._search.context, self._queues.totals
        for run in cooling_runs(context, _FIRST_RUN * len(self._lanes.times)):
            for progress, budget in run:
                scale = math.exp(totals[RISE_SIZES] / totals[RISES]) if totals[RISES] else 0.0
                totals[[RISES, RISE_SIZES]] *= 0.9
                temperature = scale * _HOT * (_COLD / _HOT) ** progress
                work = anneal(self._lanes.tasks, self._queues, temperature, self._rng, budget)
                if work < 0 or not self._report():
                    return
                yield run.count(work + 30 * MICROSECOND)
            self._search.note_run(None if self._offset is None else self._reported + self._offset)

    def _report(self) -> bool:
        """False if the rules say more than was found."""
        if (cost := self._queues.totals[BEST]) < self._reported:
            self._reported, x = cost, self._lanes.values(*self._queues.best)
            self._search.reporter.propose(x)
            if self._offset is None:
                price = self._search.context.vcsp.price(x)
                self._offset = float(price.cost) - cost
                return not price.broken
        return True
