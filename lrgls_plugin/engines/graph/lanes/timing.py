"""The best start times for an order, near the places that a move has changed.

Less the lags before it, no task may start before the one ahead. For convex costs that is isotonic
regression, which one pass solves with a sorted list of the places where the slope changes.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.kernels.jit import helper, inline, signed
from lrgls_plugin.kernels.signatures import FloatRows, Floats, Int32Cube, Int64Rows, Int64s

NEVER = 2**30  # the lag of an order that is forbidden
STEEP = 300  # times the steepest cost, for each tick past a task's last
FIRST, LAST, COSTS, BENDS = range(4)  # columns of Tasks.about
_BACK = 12  # tasks before a change that are timed again, at most


class Tasks(NamedTuple):
    """Read-only. The rows of the first three are by task and, within that, by lane."""

    about: Int64Rows  # FIRST is past LAST on a lane that the task may not take
    bends: FloatRows  # ticks, each followed by what the slope rises by there
    slopes: Floats  # after the last bend
    costs: Floats
    lags: Int32Cube  # by lane, or once for all; by task; by later task
    reach: int  # the greatest lag
    has_orders: int  # some are forbidden
    lanes: int
    lateness: float


class Trial(NamedTuple):
    """A lane as a move would leave it. All but the last two are by place."""

    order: Int64s
    start: Int64s
    offset: Int64s
    is_head: Int64s  # of a block: it does not wait for the task before
    ticks: Int64s  # where the slope of the best cost so far changes, rising...
    weights: Floats  # ...and by how much


@inline
def cost_at(tasks: Tasks, task: int, lane: int, start: int) -> float:
    row = task * tasks.lanes + lane
    late = max(start - tasks.about[row, LAST], 0)
    own = tasks.costs[tasks.about[row, COSTS] + start - late - tasks.about[row, FIRST]]
    return own + tasks.lateness * late


@inline
def _add_bend(trial: Trial, count: int, tick: int, weight: float) -> int:
    at = count
    while at and trial.ticks[at - 1] > tick:
        trial.ticks[at], trial.weights[at], at = trial.ticks[at - 1], trial.weights[at - 1], at - 1
    trial.ticks[at], trial.weights[at] = tick, weight
    return count + 1


@inline
def _add_task(tasks: Tasks, trial: Trial, count: int, row: int, offset: int, earliest: int) -> int:
    """Afterwards the last bend is the earliest best time, less the offset."""
    if count == 0 or earliest - offset > trial.ticks[0]:
        kept = 0
        while kept < count and trial.ticks[kept] <= earliest - offset:
            kept += 1
        count += 1 - kept if count else 1
        for at in range(1, count if kept > 1 else 0):
            trial.ticks[at], trial.weights[at] = (
                trial.ticks[at + kept - 1],
                trial.weights[at + kept - 1],
            )
        trial.ticks[0], trial.weights[0] = earliest - offset, np.inf
    slope, last = tasks.slopes[row], tasks.about[row, LAST] - offset
    if last < trial.ticks[count - 1] or slope < 0:
        slope += tasks.lateness
        count = _add_bend(trial, count, last, tasks.lateness) if last > trial.ticks[0] else count
    for k in range(tasks.about[row, BENDS] - 1, -1, -1):
        tick, weight = signed(tasks.bends[row, 2 * k]) - offset, tasks.bends[row, 2 * k + 1]
        if tick >= trial.ticks[count - 1] and weight <= slope + 1e-9:
            slope -= weight
        elif tick > trial.ticks[0]:
            count = _add_bend(trial, count, tick, weight)
    while trial.weights[count - 1] <= slope + 1e-9:
        slope, count = slope - trial.weights[count - 1], count - 1
    trial.weights[count - 1] -= slope
    return count


@inline
def _leaves_room(
    tasks: Tasks,
    trial: Trial,
    starts: np.ndarray,
    kind: int,
    begin: int,
    at: int,
    size: int,
    end: int,
) -> bool:
    """Whether the tasks from a place on can stay, if those before end at this time or earlier."""
    for later in range(at, size):
        b = trial.order[later]
        if starts[b] >= end + tasks.reach:
            break
        for earlier in range(at - 1, -1, -1):
            a = trial.order[earlier]
            own = (
                end - trial.offset[at - 1] + trial.offset[earlier]
                if earlier >= begin
                else starts[a]
            )
            if own + tasks.reach <= starts[b]:
                break
            if own + tasks.lags[kind, a, b] > starts[b]:
                return False
    return True


@helper
def retime(
    tasks: Tasks,
    trial: Trial,
    starts: np.ndarray,
    heads: np.ndarray,
    lane: int,
    first: int,
    last: int,
    size: int,
) -> tuple[int, int]:
    """The order is new from `first` up to `last`. Returns the places that have new times.

    `starts` and `heads` are the old ones, by task. The end is -1 if the order is forbidden.
    """
    kind, begin, count, order = lane * (len(tasks.lags) > 1), max(first - 1, 0), 0, trial.order
    while begin and not heads[order[begin]] and begin > first - _BACK:
        begin -= 1
    end = begin
    while end < size:
        task, offset = order[end], trial.offset[end - 1] if end > begin else 0
        if end > max(last, begin) and heads[task]:
            if _leaves_room(
                tasks, trial, starts, kind, begin, end, size, trial.start[end - 1] + offset
            ):
                break
        row = task * tasks.lanes + lane
        earliest = tasks.about[row, FIRST]
        for at in range(end - 1, -1, -1):
            lag = tasks.lags[kind, order[at], task]
            if lag == NEVER:
                return begin, -1
            if at >= begin:
                offset = max(offset, trial.offset[at] + lag)
                if trial.offset[at] + tasks.reach <= offset:
                    break
            else:
                earliest = max(earliest, starts[order[at]] + lag)
                if (
                    starts[order[at]] + tasks.reach <= earliest
                    or starts[order[at]] + tasks.reach <= trial.ticks[0] + offset
                    and count
                ):
                    break
        count = _add_task(tasks, trial, count, row, offset, earliest)
        trial.offset[end], trial.start[end], end = offset, trial.ticks[count - 1], end + 1
    for at in range(end - 2, begin - 1, -1):
        trial.start[at] = min(trial.start[at], trial.start[at + 1])
    for at in range(end - 1, begin - 1, -1):
        trial.is_head[at] = trial.start[at] > trial.start[at - 1] if at > begin else 1
    for at in range(begin, end):
        trial.start[at] += trial.offset[at]
    if 0 < begin < end:
        before = order[begin - 1]
        trial.is_head[begin] = (
            trial.start[begin] > starts[before] + tasks.lags[kind, before, order[begin]]
        )
    return begin, end
