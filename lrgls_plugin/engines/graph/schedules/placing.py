"""From an order to times: each task starts as early as those before it allow."""

import numpy as np

from lrgls_plugin.engines.graph.schedules.plan import (
    CALENDAR,
    EARLIEST,
    FIRST_OPTION,
    LAG,
    LATEST,
    MODE,
    MODE_A,
    MODE_B,
    NEXT_TICK,
    OTHER,
    RESOURCE,
    STRIDE,
    VALUE,
    VARIABLE,
    Draft,
    Plan,
)
from lrgls_plugin.kernels.jit import helper, inline, signed

unsigned = np.uint64


@inline
def lag_of(plan: Plan, x: np.ndarray, link: int) -> int:
    e = unsigned(link)
    if plan.links[e, MODE_A] < 0:
        return plan.links[e, LAG]
    a, b = x[plan.links[e, MODE_A]], x[plan.links[e, MODE_B]]
    return plan.lags[plan.links[e, LAG] + a * plan.links[e, STRIDE] + b]


@inline
def option_of(plan: Plan, x: np.ndarray, use: int) -> int:
    mode = plan.uses[unsigned(use), MODE]
    return plan.uses[unsigned(use), FIRST_OPTION] + (x[mode] if mode >= 0 else 0)


@inline
def _allowed(plan: Plan, task: int, tick: int) -> int:
    calendar = plan.tasks[unsigned(task), CALENDAR]
    if calendar < 0 or tick > plan.tasks[unsigned(task), LATEST]:
        return tick
    return signed(plan.calendars[calendar + tick, NEXT_TICK])


@inline
def _fit(
    plan: Plan, draft: Draft, x: np.ndarray, profile: np.ndarray, task: int, tick: int
) -> tuple[int, int]:
    """The first tick from this one at which all its resources have room, and the work."""
    first, last = plan.first_use[task], plan.first_use[task + 1]
    use, settled, work = first, 0, 0
    while settled < last - first and tick <= plan.tasks[task, LATEST]:
        option, resource = option_of(plan, x, use), unsigned(plan.uses[use, RESOURCE])
        room = plan.capacity[resource] - plan.amounts[option]
        at = tick + plan.lengths[option] - 1
        while at >= tick and profile[resource, unsigned(at)] <= room:
            at -= 1
        work += 4 + tick + plan.lengths[option] - at
        if at >= tick:
            tick, settled = _allowed(plan, task, at + 1), 0
            draft.blocker[task] = -2 - plan.uses[use, RESOURCE]
        else:
            settled, use = settled + 1, use + 1 if use + 1 < last else first
    return tick, work


@inline
def _occupy(plan: Plan, x: np.ndarray, profile: np.ndarray, task: int, tick: int) -> int:
    """Returns for how long."""
    longest = 0
    for use in range(plan.first_use[task], plan.first_use[task + 1]):
        option, resource = option_of(plan, x, use), unsigned(plan.uses[use, RESOURCE])
        amount, length = plan.amounts[option], plan.lengths[option]
        for at in range(tick, tick + length):
            profile[resource, unsigned(at)] += amount
        longest = max(longest, length)
    return longest


@inline
def _clear(profile: np.ndarray, end: int) -> None:
    for resource in range(len(profile)):
        for at in range(end):
            profile[resource, at] = 0


@helper
def place(
    plan: Plan, draft: Draft, x: np.ndarray, profile: np.ndarray, changed: int
) -> tuple[int, int]:
    """Again from this place in the order on. Returns the ticks by which tasks miss their last
    value, and the work. `profile` is all zero before and after."""
    late, end, work = 0, 0, 0
    for position in range(len(draft.order)):
        task = draft.order[position]
        own = unsigned(task)
        if position >= changed:
            tick, blocker = max(plan.tasks[own, EARLIEST], draft.release[own]), -1
            for e in range(plan.first_link[own], plan.first_link[task + 1]):
                other = unsigned(plan.links[unsigned(e), OTHER])
                ready = draft.start[other] + lag_of(plan, x, e)
                if (draft.place[other] < position) & (ready > tick):
                    tick, blocker = ready, e
            draft.blocker[own] = blocker
            tick, spent = _fit(plan, draft, x, profile, task, _allowed(plan, task, tick))
            draft.start[own] = tick
            work += 8 + spent + 2 * (plan.first_link[task + 1] - plan.first_link[own])
        tick, calendar = min(draft.start[own], plan.tasks[own, LATEST]), plan.tasks[own, CALENDAR]
        late += draft.start[own] - tick
        value = tick + 1 + calendar if calendar < 0 else plan.calendars[calendar + tick, VALUE]
        x[unsigned(plan.tasks[own, VARIABLE])] = value
        longest = _occupy(plan, x, profile, task, tick)
        end = max(end, tick + longest)
        work += (4 + longest) * (plan.first_use[task + 1] - plan.first_use[own])
    _clear(profile, end)
    return late, work + 3 * len(draft.order) + end * len(profile) // 4


@helper
def sort_by(draft: Draft, keys: np.ndarray) -> None:
    """Stable, and quick on an order that is nearly sorted."""
    for position in range(1, len(draft.order)):
        task, at = draft.order[position], position
        while at > 0 and keys[draft.order[at - 1]] > keys[task]:
            draft.order[at] = draft.order[at - 1]
            at -= 1
        draft.order[at] = task
    for position in range(len(draft.order)):
        draft.place[draft.order[position]] = position


@helper
def justify(plan: Plan, draft: Draft, x: np.ndarray, profile: np.ndarray, ends: np.ndarray) -> bool:
    """Push every task late, last ending first, and order them by those times (Valls et al.).

    False if that breaks a precedence. `ends` is scratch.
    """
    end, start = 0, draft.start
    for task in range(len(start)):
        ends[task] = start[task]
        for use in range(plan.first_use[task], plan.first_use[task + 1]):
            ends[task] = max(ends[task], start[task] + plan.lengths[option_of(plan, x, use)])
        end = max(end, ends[task])
    if end > profile.shape[1]:
        return False
    sort_by(draft, ends)
    for task in range(len(start)):
        start[task] += end - ends[task]
    for position in range(len(start) - 1, -1, -1):
        task = draft.order[position]
        first, last = plan.first_use[task], plan.first_use[task + 1]
        tick, use, settled = max(start[task], 0), first, 0
        while settled < last - first and tick > 0:
            option, resource = option_of(plan, x, use), unsigned(plan.uses[use, RESOURCE])
            at, room = tick, plan.capacity[resource] - plan.amounts[option]
            while at < tick + plan.lengths[option] and profile[resource, unsigned(at)] <= room:
                at += 1
            if at < tick + plan.lengths[option]:
                tick, settled = max(at - plan.lengths[option], 0), 0
            else:
                settled, use = settled + 1, use + 1 if use + 1 < last else first
        start[task] = tick
        _occupy(plan, x, profile, task, tick)
        for e in range(plan.first_link[task], plan.first_link[task + 1]):
            other = plan.links[e, OTHER]
            if draft.place[other] < position:
                start[other] = min(start[other], tick - lag_of(plan, x, e))
    _clear(profile, end)
    sort_by(draft, start)
    for task in range(len(start)):
        for e in range(plan.first_link[task], plan.first_link[task + 1]):
            if plan.must_precede[e] and draft.place[plan.links[e, OTHER]] > draft.place[task]:
                return False
    return True
