"""Split a model into a schedule's links and loads, and the rest, which the graph prices."""

import graphlib
from collections.abc import Generator, Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from lrgls_plugin.engines.graph.schedules.axis import Axis
from lrgls_plugin.engines.graph.schedules.links import (
    FREE,
    NEVER,
    Link,
    Prober,
    pieces_of,
    time_positions,
)
from lrgls_plugin.engines.graph.schedules.loads import Load, LoadProber, loads_in_sums
from lrgls_plugin.expressions.guards import Rehearsal
from lrgls_plugin.expressions.purity import Purity
from lrgls_plugin.expressions.reading import Reading
from lrgls_plugin.expressions.routes import Route, code_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Linear, Wide
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.work import MICROSECOND

_PATIENCE = 60  # pieces that are no links, more than those that are


@dataclass
class Schedule:
    axis: Axis
    links: list[Link] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    explained: set[Hashable] = field(default_factory=set)  # sources of pieces, and constraints

    @property
    def tasks(self) -> list[int]:
        linked = {v for link in self.links for v in link[:2]}
        return sorted(linked | {use.task for load in self.loads for use in load.uses})

    @property
    def modes(self) -> list[int]:
        linked = {v for link in self.links for v in link.modes}
        return sorted((linked | {use.mode for load in self.loads for use in load.uses}) - {-1})

    def precedences(self) -> dict[int, set[int]]:
        """By task: those that must come before it."""
        earlier: dict[int, set[int]] = {v: set() for v in self.tasks}
        for link in self.links:
            if (link.before == NEVER).any():
                earlier[link.second].add(link.first)
            elif (link.after == NEVER).any():
                earlier[link.first].add(link.second)
        return earlier


def recognise(
    rewritten: Rewritten, random: np.random.Generator
) -> Generator[int, None, Schedule | None]:
    vcsp, pieces = rewritten.vcsp, list(pieces_of(rewritten))
    long = [c for c in vcsp.wide if len(c.scope) > 2 and getattr(c, "weight", 0) is None]
    times = {piece.scope[at] for piece in pieces for at in time_positions(vcsp, piece.scope)}
    for c in long:
        sizes = vcsp.sizes[list(c.scope)]
        times.update(np.array(c.scope)[4 * sizes > sizes.max()].tolist())
    schedule = Schedule(Axis(vcsp, times))
    prober, failures = Prober(vcsp, schedule.axis), 0
    for piece in pieces:
        if (link := prober.link(piece)) and _is_orderly(link):
            schedule.links.append(link)
            schedule.explained.add(piece.source)
        elif (failures := failures + 1) > _PATIENCE + len(schedule.links):
            return None
        yield 150 * MICROSECOND
    yield from _find_loads(rewritten, long, schedule, random)
    lags = [lag[lag < NEVER].max(initial=0) for link in schedule.links for lag in link[3:]]
    lengths = [max(use.lengths) for load in schedule.loads for use in load.uses]
    # Tasks of one tick that need no order are only packed, which swaps do better.
    is_ordered = bool(lengths) and any(schedule.precedences().values())
    has_lengths = is_ordered or max([*lags, *lengths], default=0) > 1
    if not has_lengths or not set(schedule.tasks).isdisjoint(schedule.modes):
        return None
    try:
        graphlib.TopologicalSorter(schedule.precedences()).prepare()
    except graphlib.CycleError:
        return None
    return schedule


def _is_orderly(link: Link) -> bool:
    """Whether the one that starts first can be placed first. A greatest delay is left out."""
    is_open = link.after != FREE
    lags = np.array([link.after[is_open], link.before[is_open]])
    finite = lags[lags < NEVER]
    return bool((finite >= 0).all() and not (lags == NEVER).any(1).all())


def _find_loads(
    rewritten: Rewritten, long: list[Wide], schedule: Schedule, random: np.random.Generator
) -> Generator[int, None, None]:
    axis, hopeless = schedule.axis, set()
    if_read, if_unread = Rehearsal(None), Rehearsal(Purity())
    timed = [c for c in long if isinstance(c, Linear) and all(map(axis.has, c.scope))]
    if 2 * len(timed) > axis.horizon:
        for load, sums in loads_in_sums(timed, axis):
            schedule.loads.append(load)
            schedule.explained.update(sums)
    modes: dict[int, int] = {}
    lengths: dict[tuple[int, int], int] = {}
    for link in schedule.links:
        sides = (link.first, link.after, link.before), (link.second, link.before, link.after)
        for task, lags, other in sides:
            if (other == NEVER).all() and len(link.modes) <= 1:
                modes.update(dict.fromkeys(link.modes, task))
                lengths |= {(task, k): max(int(lag), 1) for k, lag in enumerate(lags.flat)}
    for c in long:
        if not isinstance(c, Function) or c.graded or code_of(c) in hopeless:
            continue
        route = rewritten.routes[c]
        parts = [(c, node) for node in route.reading.meaning.hard] if route.reading else [c]
        rehearsal = if_read if route.reading or route.compiled else if_unread
        own = _paired(c, axis, modes)
        if own is not None and not schedule.explained.issuperset(parts):
            if not rehearsal.is_safe(c.unwrapped()[0], c.domains):
                hopeless.add(code_of(c))
            elif loads := (yield from LoadProber(c, axis, own, lengths).loads(random)):
                schedule.loads += loads
                schedule.explained.add(c)
            elif not schedule.loads:
                hopeless.add(code_of(c))


def _paired(c: Function, axis: Axis, known: dict[int, int]) -> dict[int, int] | None:
    """The task of each mode in the scope. Where links do not tell, their order does."""
    tasks = [v for v in c.scope if axis.has(v) and v not in known]
    modes = [v for v in c.scope if v not in tasks]
    if len(tasks) < 2 or len(modes) > len(tasks):
        return None
    unclaimed = [v for v in tasks if v not in known.values()]
    guessed = dict(zip([v for v in modes if v not in known], unclaimed, strict=False)) | known
    return guessed if all(guessed.get(v) in tasks for v in modes) else None


def rest_of(rewritten: Rewritten, explained: set[Hashable]) -> Rewritten:
    vcsp, tables, routes = rewritten.vcsp, [], {}
    for block in vcsp.each_table:
        kept = [rank for rank in range(len(block.scopes)) if (block, rank) not in explained]
        tables += [replace(block, scopes=block.scopes[kept])] * bool(kept)
    for c, route in rewritten.routes.items():
        reading = route.reading
        hard = (
            [node for node in reading.meaning.hard if (c, node) not in explained] if reading else []
        )
        if reading and len(hard) < len(reading.meaning.hard):
            route = Route(Reading(replace(reading.meaning, hard=hard), reading.copy))
        routes[c] = route
    wide = [c for c in vcsp.wide if c not in explained]
    return Rewritten(replace(vcsp, tables=tables, stacks=(), wide=wide), routes)
