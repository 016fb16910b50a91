"""The flat form of a schedule, and the state of one search on it."""

import graphlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.schedules.links import FREE, NEVER
from lrgls_plugin.engines.graph.schedules.recognition import Schedule
from lrgls_plugin.kernels.signatures import Bools, Floats, Int32Rows, Int64Rows, Int64s
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Linear

OTHER, LAG, MODE_A, MODE_B, STRIDE = range(5)  # columns of Plan.links
RESOURCE, MODE, FIRST_OPTION = range(3)  # columns of Plan.uses
VARIABLE, EARLIEST, LATEST, CALENDAR = range(4)  # columns of Plan.tasks
NEXT_TICK, VALUE = range(2)  # columns of Plan.calendars


class Plan(NamedTuple):
    """Read-only."""

    tasks: Int64Rows  # (tasks, 4); without a calendar, value 0 is tick -1 - CALENDAR
    calendars: Int32Rows  # (entries, 2): by tick, the next that is allowed, and its value
    first_link: Int64s  # (tasks + 1,)
    links: Int64Rows  # (links, 5): what a task must wait for, if OTHER is placed before it
    must_precede: Bools  # per link
    lags: Int64s  # where MODE_A is a variable, LAG is a place in here
    first_use: Int64s  # (tasks + 1,)
    uses: Int64Rows  # (uses, 3)
    lengths: Int64s  # per option of a use
    amounts: Floats
    capacity: Floats
    free: Int64s  # the variables that are no tasks and have a choice
    owner: Int64s  # per free variable: the task whose mode it is, or -1


class Draft(NamedTuple):
    """An order of the tasks, and the times that follow from it."""

    order: Int64s
    place: Int64s  # per task, in `order`
    release: Int64s  # per task: it is held back until then
    start: Int64s
    blocker: Int64s  # per task: the link that it waited for; -1 for none, -2 - r for a resource


def new_draft(order: Any) -> Draft:
    release, start, blocker = np.zeros((3, len(order)), np.int64)
    return Draft(np.array(order, np.int64), np.argsort(order), release, start, blocker)


def first_order(schedule: Schedule, keys: np.ndarray) -> list[int]:
    """Of task numbers: each after its predecessors, and otherwise by these keys."""
    sorter, rank = graphlib.TopologicalSorter(schedule.precedences()), _numbers(schedule)
    sorter.prepare()
    ready: list[int] = []
    order = []
    while sorter.is_active():
        ready = sorted([*ready, *sorter.get_ready()], key=lambda v: -keys[rank[v]])
        sorter.done(v := ready.pop())
        order.append(rank[v])
    return order


def _numbers(schedule: Schedule) -> dict[int, int]:
    return {v: number for number, v in enumerate(schedule.tasks)}


def plan_of(schedule: Schedule, vcsp: Vcsp) -> Plan:
    number, owner = _numbers(schedule), dict[int, int]()
    links: list[list[Any]] = [[] for _ in number]
    lags: list[int] = []
    for link in schedule.links:
        for waiting, other, own, reverse in (
            (link.second, link.first, link.after, link.before),
            (link.first, link.second, link.before, link.after),
        ):
            if not (own == NEVER).any():
                a, b = (*link.modes, *link.modes, -1, -1)[:2]
                lag, stride = (
                    len(lags) if link.modes else int(own),
                    own.shape[-1] * (a != b) if link.modes else 0,
                )
                lags += own.ravel().tolist() if link.modes else ()
                must_precede = (reverse == NEVER).any()
                links[number[waiting]].append((number[other], lag, a, b, stride, must_precede))
                owner |= dict.fromkeys(link.modes[:1] if must_precede else (), number[other])
    uses: list[list[Any]] = [[] for _ in number]
    lengths: list[int] = []
    amounts: list[float] = []
    for resource, load in enumerate(schedule.loads):
        for use in load.uses:
            uses[number[use.task]].append((resource, use.mode, len(lengths)))
            lengths, owner[use.mode] = lengths + use.lengths, number[use.task]
            amounts += use.amounts
    flat = np.array([link for own in links for link in own], np.int64).reshape(-1, 6)
    free = [v for v in range(len(vcsp.sizes)) if v not in number and vcsp.sizes[v] > 1]
    return Plan(
        *_calendars(schedule, vcsp),
        first_link=starts_of(list(map(len, links))),
        links=flat[:, :5].copy(),
        must_precede=flat[:, 5] > 0,
        lags=np.array([*lags, FREE], np.int64),
        first_use=starts_of(list(map(len, uses))),
        uses=np.array([use for own in uses for use in own], np.int64).reshape(-1, 3),
        lengths=np.array(lengths, np.int64),
        amounts=np.array(amounts, float),
        capacity=np.array([load.capacity + 1e-9 for load in schedule.loads], float),
        free=np.array(free, np.int64),
        owner=np.array([owner.get(v, -1) for v in free], np.int64),
    )


def _forbidden_values(vcsp: Vcsp) -> dict[int, Any]:
    """By hard constraints on one variable."""
    forbidden: defaultdict[int, Any] = defaultdict(bool)
    for block in vcsp.each_table:
        for v in block.scopes[:, 0].tolist() if block.scopes.shape[1] == 1 else ():
            forbidden[v] = forbidden[v] | block.costs.forbidden
    for c in vcsp.wide:
        if isinstance(c, Linear) and c.weight is None and len(c.scope) == 1:
            forbidden[c.scope[0]] = forbidden[c.scope[0]] | ~c.truth_table(vcsp.shape(c.scope))
    return forbidden


def _calendars(schedule: Schedule, vcsp: Vcsp) -> tuple[np.ndarray, np.ndarray]:
    forbidden, axis = _forbidden_values(vcsp), schedule.axis
    tasks, calendars, stored = [], [np.zeros((0, 2), np.int32)], 0
    for v in schedule.tasks:
        ticks = axis.ticks(v)
        values = np.flatnonzero(~np.broadcast_to(forbidden[v], len(ticks)))
        values = values if len(values) else np.arange(len(ticks))
        allowed = ticks[values]
        if (
            (np.diff(allowed) == 1).all()
            and (np.diff(values) == 1).all()
            and allowed[0] >= values[0]
        ):
            tasks.append((v, allowed[0], allowed[-1], -1 - (allowed[0] - values[0])))
            continue
        order = np.argsort(allowed)
        following = order[np.searchsorted(allowed[order], np.arange(allowed.max() + 1))]
        calendars.append(np.column_stack((allowed[following], values[following])).astype(np.int32))
        tasks.append((v, allowed.min(), allowed.max(), stored))
        stored += len(following)
    return np.array(tasks, np.int64), np.concatenate(calendars)
