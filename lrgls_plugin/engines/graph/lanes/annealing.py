"""The kernel: anneal the order of each lane, and which lane each task takes."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.lanes.timing import (
    FIRST,
    LAST,
    NEVER,
    Tasks,
    Trial,
    cost_at,
    retime,
)
from lrgls_plugin.kernels.jit import helper, inline, kernel
from lrgls_plugin.kernels.random import below, bits, exponential
from lrgls_plugin.kernels.signatures import Floats, Int64Rows, Int64s, Rng

COST, BEST, RISES, RISE_SIZES, LATE, WORK = range(6)  # entries of Queues.totals


class Queues(NamedTuple):
    order: Int64Rows  # by lane and place
    size: Int64s  # per lane
    lane: Int64s  # per task, like the next three
    place: Int64s
    start: Int64s
    is_head: Int64s
    best: Int64Rows  # the starts and the lanes, where no task was too late
    totals: Floats
    own: Trial
    other: Trial


def new_queues(tasks: Tasks, orders: list[list[int]]) -> Queues:
    count = len(tasks.lags[0])
    order, room = np.zeros((tasks.lanes, count), np.int64), count * (tasks.bends.shape[1] + 2)
    for row, own in zip(order, orders, strict=True):
        row[: len(own)] = own
    trials = [
        Trial(*np.zeros((4, count), np.int64), np.zeros(room, np.int64), np.zeros(room))  # type: ignore[call-arg]
        for _ in range(2)
    ]
    lane, place, start, is_head = np.zeros((4, count), np.int64)
    sizes, best = np.array(list(map(len, orders))), np.zeros((2, count), np.int64)
    totals = np.array([0, np.inf, 0, 0, 0, 0])
    return Queues(order, sizes, lane, place, start, is_head, best, totals, *trials)


@inline
def _is_late(tasks: Tasks, queues: Queues, task: int) -> int:
    return queues.start[task] > tasks.about[task * tasks.lanes + queues.lane[task], LAST]


@helper
def _rise(tasks: Tasks, queues: Queues, trial: Trial, lane: int, begin: int, end: int) -> float:
    rise = 0.0 if end >= 0 else np.inf
    for at in range(begin, end):
        task = trial.order[at]
        rise += cost_at(tasks, task, lane, trial.start[at])
        rise -= cost_at(tasks, task, queues.lane[task], queues.start[task])
    queues.totals[WORK] += 40 + 22 * max(end - begin, 0)
    return rise


@helper
def _keep(
    tasks: Tasks, queues: Queues, trial: Trial, lane: int, begin: int, end: int, size: int
) -> None:
    for at in range(begin, end if size == queues.size[lane] else size):
        task = queues.order[lane, at] = trial.order[at]
        queues.place[task] = at
        if at < end:
            queues.totals[LATE] -= _is_late(tasks, queues, task)
            queues.lane[task], queues.start[task] = lane, trial.start[at]
            queues.totals[LATE] += _is_late(tasks, queues, task)
            queues.is_head[task] = trial.is_head[at]
    queues.size[lane] = size


@inline
def _copy(queues: Queues, trial: Trial, lane: int, at: int, gone: int, task: int) -> int:
    """The lane, less so many tasks at this place, and with another there unless it is -1."""
    size, added = queues.size[lane], task >= 0
    for k in range(at):
        trial.order[k] = queues.order[lane, k]
    for k in range(at + gone, size):
        trial.order[k - gone + added] = queues.order[lane, k]
    if added:
        trial.order[at] = task
    queues.totals[WORK] += size // 2
    return size - gone + added


@inline
def _keeps_orders(tasks: Tasks, trial: Trial, lane: int, first: int, last: int) -> bool:
    kind, is_kept = lane * (len(tasks.lags) > 1), True
    for a in range(first, last if tasks.has_orders else first):
        for b in range(a + 1, last):
            is_kept &= tasks.lags[kind, trial.order[a], trial.order[b]] < NEVER
    return is_kept


@inline
def _reorder(queues: Queues, task: int, rng: np.ndarray) -> tuple[int, int]:
    """Swap it with another of its lane, or move a short piece. Returns the places that change."""
    lane, order, coins = queues.lane[task], queues.own.order, bits(rng)
    size = _copy(queues, queues.own, lane, 0, 0, -1)
    distance = 1 + below(rng, 2 << below(rng, 2 if coins & 24 else 6))
    first = max(queues.place[task] - distance * (coins & 1), 0)
    last = min(first + distance + 1, size)
    if coins & 6 == 0:
        order[first], order[last - 1] = order[last - 1], order[first]
    else:
        piece = min(1 + below(rng, 1 + below(rng, 4)), last - first - 1)
        turn = piece if coins & 32 else last - first - piece
        for k in range(last - first):
            order[first + k] = queues.order[lane, first + (k + turn) % (last - first)]
    return first, last


@inline
def _place_at(queues: Queues, lane: int, start: int) -> int:
    low, high = 0, queues.size[lane]
    while low < high:
        middle = (low + high) >> 1
        low, high = (
            (middle + 1, high)
            if queues.start[queues.order[lane, middle]] < start
            else (low, middle)
        )
    return low


@inline
def _may_take(tasks: Tasks, task: int, lane: int) -> bool:
    return (
        tasks.about[task * tasks.lanes + lane, FIRST]
        <= tasks.about[task * tasks.lanes + lane, LAST]
    )


@helper
def _move(tasks: Tasks, queues: Queues, allowed: float, rng: np.ndarray) -> None:
    task, own, other, totals = below(rng, len(queues.lane)), queues.own, queues.other, queues.totals
    lane, to, first = queues.lane[task], below(rng, tasks.lanes), queues.place[task]
    size, last, begin_there, end_there, size_there, rise = queues.size[lane], 0, 0, 0, 0, 0.0
    totals[WORK] += 50
    if to == lane or below(rng, 4) == 0:
        to, (first, last) = lane, _reorder(queues, task, rng)
        if not _keeps_orders(tasks, own, lane, first, last):
            return
    else:
        at = _place_at(queues, to, queues.start[task]) + below(rng, 4) - 2 + (bits(rng) & 1)
        at = min(max(at, 0), queues.size[to])
        mate = queues.order[to, at] if at < queues.size[to] and bits(rng) & 1 else -1
        if not _may_take(tasks, task, to) or (mate >= 0 and not _may_take(tasks, mate, lane)):
            return
        size, last = _copy(queues, own, lane, first, 1, mate), first + (mate >= 0)
        size_there = _copy(queues, other, to, at, mate >= 0, task)
        begin_there, end_there = retime(
            tasks, other, queues.start, queues.is_head, to, at, at + 1, size_there
        )
        rise = _rise(tasks, queues, other, to, begin_there, end_there)
    begin, end = retime(tasks, own, queues.start, queues.is_head, lane, first, last, size)
    rise += _rise(tasks, queues, own, lane, begin, end)
    if 1e-9 < rise < tasks.lateness:
        totals[RISES] += 1
        totals[RISE_SIZES] += np.log(rise)
    if rise <= allowed:
        _keep(tasks, queues, own, lane, begin, end, size)
        if to != lane:
            _keep(tasks, queues, other, to, begin_there, end_there, size_there)
        totals[COST] += rise


@kernel
def anneal(tasks: Tasks, queues: Queues, temperature: float, rng: Rng, budget: int) -> int:
    """It first times all lanes afresh. Returns the work, or -1 if their orders are forbidden."""
    totals = queues.totals
    totals[COST] = totals[WORK] = 0
    for lane in range(tasks.lanes):
        size = _copy(queues, queues.own, lane, 0, 0, -1)
        if retime(tasks, queues.own, queues.start, queues.is_head, lane, 0, size, size)[1] < 0:
            return -1
        _keep(tasks, queues, queues.own, lane, 0, size, size)
    totals[LATE] = 0
    for task in range(len(queues.lane)):
        totals[COST] += cost_at(tasks, task, queues.lane[task], queues.start[task])
        totals[LATE] += _is_late(tasks, queues, task)
    while totals[WORK] < budget:
        if totals[COST] < totals[BEST] - 1e-6 and not totals[LATE]:
            totals[BEST] = totals[COST]
            for task in range(len(queues.lane)):
                queues.best[0, task], queues.best[1, task] = queues.start[task], queues.lane[task]
        _move(tasks, queues, temperature * exponential(rng), rng)
    return int(totals[WORK])
