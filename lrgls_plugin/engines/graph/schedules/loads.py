"""Find limits on the load over time: how long each task runs, and how much it uses."""

import operator
from collections import defaultdict
from collections.abc import Generator, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.schedules.axis import Axis
from lrgls_plugin.expressions.breaches import excesses
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Linear
from lrgls_plugin.work import MICROSECOND

_CHECKS = 6  # random schedules, on which the loads must explain the function


class Use(NamedTuple):
    task: int
    mode: int  # a variable that the next two depend on, or -1
    lengths: list[int]
    amounts: list[float]


class Load(NamedTuple):
    capacity: float
    uses: list[Use]


def loads_in_sums(sums: Iterable[Linear], axis: Axis) -> list[tuple[Load, list[Linear]]]:
    """From a sum per tick, in which each task counts if it started shortly before."""
    groups: defaultdict[Any, list[Any]] = defaultdict(list)
    known: dict[Hashable, tuple[int, int, int]] = {}  # sums share most of their terms

    def measured(variable: int, term: Sequence[int]) -> tuple[int, int, int]:
        """Its least value, what it can add, and the span of the ticks at which it does, or -1."""
        if (key := (id(term), axis.key(variable))) not in known:
            least, most = min(term), max(term)
            window = axis.ticks(variable)[np.array(term) > least]
            known[key] = least, most - least, int(np.ptp(window)) if len(window) else -1
        return known[key]

    for c in sums:
        if not any(isinstance(term, range) for term in c.terms):
            least, amounts, spans = zip(*map(measured, c.scope, c.terms), strict=True)
            if min(spans) >= 0 and c.lower <= (base := sum(least)):
                groups[c.scope, amounts, c.upper - base].append((c, spans))
    found = []
    for (scope, amounts, capacity), members in groups.items():
        lengths = np.max([spans for _, spans in members], 0) + 1
        if 2 * len(members) > axis.horizon > 2 * lengths.max():
            parts = zip(scope, lengths.tolist(), amounts, strict=True)
            uses = [Use(v, -1, [length], [amount]) for v, length, amount in parts]
            found.append((Load(capacity, uses), [c for c, _ in members]))
    return found


class LoadProber:
    """Stacks all tasks at one time, and watches the worst excess as one of them starts earlier."""

    def __init__(
        self, constraint: Function, axis: Axis, modes: Mapping[int, int], lengths: dict[Any, int]
    ) -> None:
        """`modes` has each mode's task. `lengths` are guesses by task and mode, and are updated."""
        self._constraint, self._axis, self._lengths = constraint, axis, lengths
        function, self._positions = constraint.unwrapped()
        self._excesses, scope = excesses(function), constraint.scope
        self._modes = {modes[v]: at for at, v in enumerate(scope) if v in modes}
        self._tasks = {v: at for at, v in enumerate(scope) if v not in modes}
        self._start = max(int(axis.ticks(v).min()) for v in self._tasks)
        self._room = min(int(axis.ticks(v).max()) for v in self._tasks) - self._start
        self._stacks: dict[int, list[int]] = {}
        self._work = 4 * MICROSECOND * len(scope)  # of one call

    def _measure(self, row: list[int]) -> dict[Any, float]:
        values = list(map(operator.getitem, self._constraint.domains, row))
        return self._excesses(*[values[at] for at in self._positions])

    def _stack(self, delay: int) -> list[int]:
        if delay not in self._stacks:
            row = self._stacks[delay] = [0] * len(self._constraint.scope)
            for v, at in self._tasks.items():
                later = self._axis.indices(v)[self._start + delay :][:100]
                row[at] = int(later[np.argmax(later >= 0)])
        return list(self._stacks[delay])

    def _with(self, base: dict[int, int], task: int, delay: int) -> dict[Any, float]:
        """With the task `delay` ticks before the others."""
        row = self._stack(delay)
        for at, value in (base | {self._tasks[task]: self._stack(0)[self._tasks[task]]}).items():
            row[at] = value
        return self._measure(row)

    def loads(self, random: np.random.Generator) -> Generator[int, None, list[Load]]:
        if self._room < 2:
            return []
        domains, some = self._constraint.domains, next(iter(self._tasks))
        most = max((len(domains[at]) for at in self._modes.values()), default=1)
        bases = [{at: k % len(domains[at]) for at in self._modes.values()} for k in range(most)]
        base = max(bases, key=lambda base: sum(self._with(base, some, 0).values()))
        peaks = self._with(base, some, 0)
        uses: dict[Any, list[Use]] = {limit: [] for limit in peaks}
        totals = dict.fromkeys(peaks, 0.0)
        for task in self._tasks if peaks else ():
            at, without = self._modes.get(task), self._with(base, task, self._room)
            options = [{}] if at is None else [{at: k} for k in range(len(domains[at]))]
            stacked = [self._with(base | own, task, 0) if own else peaks for own in options]
            lengths = [
                self._length(base | own, task, k, top) if top != without else 0
                for k, (own, top) in enumerate(zip(options, stacked, strict=True))
            ]
            for limit in peaks:
                amounts = [top.get(limit, 0) - without.get(limit, 0) for top in stacked]
                totals[limit] += peaks[limit] - without.get(limit, 0)
                mode = -1 if at is None else self._constraint.scope[at]
                uses[limit] += [Use(task, mode, lengths, amounts)] * any(amounts)
            yield 4 * len(options) * self._work
        loads = {limit: Load(totals[limit] - peaks[limit], uses[limit]) for limit in peaks}
        is_right = all(self._explains(loads, random) for _ in range(_CHECKS))
        return list(loads.values()) if is_right else []

    def _length(self, base: dict[int, int], task: int, mode: int, peak: dict[Any, float]) -> int:
        def overlaps(delay: int) -> bool:
            return not delay or self._with(base, task, delay) == peak

        low, high = 0, min(self._lengths.get((task, mode), 1), self._room)
        while high < self._room and overlaps(high):
            low, high = high, min(2 * high, self._room)
        middle = high - 1
        while low + 1 < high:
            low, high = (middle, high) if overlaps(middle) else (low, middle)
            middle = (low + high) // 2
        self._lengths[task, mode] = high
        return high

    def _explains(self, loads: dict[Any, Load], random: np.random.Generator) -> bool:
        constraint, spread = self._constraint, min(self._room, 2 + len(self._tasks))
        row = [int(random.integers(len(domain))) for domain in constraint.domains]
        for at in self._tasks.values():
            row[at] = self._stack(int(random.integers(spread) // 4))[at]
        x, seen = dict(zip(constraint.scope, row, strict=True)), self._measure(row)
        for limit, load in loads.items():
            profile = np.zeros(self._axis.horizon)
            for task, mode, lengths, amounts in load.uses:
                start, k = self._axis.ticks(task)[x[task]], x.get(mode, 0)
                profile[start : start + lengths[k]] += amounts[k]
            if not np.isclose(max(profile.max() - load.capacity, 0), seen.get(limit, 0)):
                return False
        return bool(loads) and seen.keys() <= loads.keys()
