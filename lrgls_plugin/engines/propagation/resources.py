"""Turn what limits tasks over time into loads and edges: probed functions, and a sum per tick."""

import itertools
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.propagation.constraints import FEWEST_TIMES, Constraints
from lrgls_plugin.engines.propagation.forms import (
    TRUE,
    Form,
    Literal,
    difference,
    form_of,
    negated,
    scale_for,
)
from lrgls_plugin.engines.propagation.probing import Lengths, Load, Prober, Ticks, Use, times_in
from lrgls_plugin.engines.propagation.values import Index, Values
from lrgls_plugin.expressions.front.guards import Rehearsal
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.routes import code_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Linear

_MAX_PAIRS = 4000  # of tasks that cannot run together, and get an order of their own


class Resources:
    def __init__(
        self, vcsp: Vcsp, constraints: Constraints, values: Values, indices: Sequence[Index]
    ) -> None:
        self._vcsp, self._constraints, self._values, self._indices = (
            vcsp,
            constraints,
            values,
            indices,
        )
        self.companions: dict[int, int] = {}  # the task of each mode
        self._lengths: Lengths = {}
        self._outcomes: dict[int, str] = {}  # by code: what its last function turned out to be
        self._rehearsals = Rehearsal(Purity()), Rehearsal(None)
        self._apart: dict[tuple[Any, ...], tuple[Form, Form]] = {}

    def probe(self, constraint: Function, is_native: bool) -> Generator[int, None, bool]:
        """Whether loads or gaps now stand for the function."""
        code, times = code_of(constraint), times_in(constraint.domains)
        known = self._outcomes.get(code)
        if (
            known == "neither"
            or len(times) < 2
            or (modes := self._modes(constraint, times)) is None
        ):
            return False
        self._outcomes[code] = "neither"
        if not self._rehearsals[is_native].is_safe(constraint.unwrapped()[0], constraint.domains):
            return False
        self._guess_lengths()
        prober = Prober(constraint, times, modes, self._lengths)
        if known != "gaps" and (loads := (yield from prober.loads(known == "loads"))):
            self._outcomes[code] = "loads"
            for load in loads:
                self._add_load(load, prober.ticks)
        elif gaps := (yield from prober.gaps()):
            self._outcomes[code] = "gaps"
            for first, second, chosen, after, before in gaps:
                a, b = (self._start(v, prober.ticks) for v in (first, second))
                others = [negated(self._chosen(*own)) for own in chosen]
                self._constraints.one_of(
                    others, [difference(a, b, after), difference(b, a, before)]
                )
        else:
            self._outcomes[code] = known or "neither"
            return False
        self.companions |= {constraint.scope[m]: constraint.scope[at] for at, m in modes.items()}
        self._constraints.is_exact = False
        return True

    def _modes(self, constraint: Function, times: list[int]) -> dict[int, int] | None:
        """By the position of each time, that of its mode. Without other hints, they go in order."""
        scope, timed = constraint.scope, set(times)
        others = [at for at in range(len(scope)) if at not in timed]
        if len(others) > len(times):
            return None
        places = {v: at for at, v in enumerate(scope)}
        open_times = [at for at in times if len(constraint.domains[at]) > 1]
        if others and 2 * len(open_times) == len(scope):  # the single values are modes too
            times[:], others = open_times, [at for at in range(len(scope)) if at not in open_times]
        hinted = {places.get(self.companions.get(scope[at], -1), -1): at for at in others}
        if len(others) < len(times) and len(hinted) == len(others) and timed.issuperset(hinted):
            return hinted
        return dict(zip(times, others, strict=False)) if len(others) in (0, len(times)) else None

    def _guess_lengths(self) -> None:
        """A task mostly takes as long as its successors must wait."""
        owners = self._constraints.owners
        for guard, _, _, delay, source in () if self._lengths else self._constraints.edges:
            if not guard and delay > 0:
                key = owners[source >> 1], 0
                self._lengths[key] = min(self._lengths.get(key, delay), delay)

    def _start(self, variable: int, ticks: Ticks) -> Form:
        return self._values.number(self._indices[variable], ticks.of(self._vcsp.domains[variable]))

    def _chosen(self, mode: int, value: int) -> Literal:
        if mode < 0:
            return TRUE
        return self._values.among(self._indices[mode], np.arange(self._indices[mode].size) == value)

    def _add_load(self, load: Load, ticks: Ticks) -> None:
        constraints, amounts = self._constraints, [a for use in load.uses for a in use.amounts]
        scale = scale_for([load.capacity, *amounts])
        capacity = round(load.capacity * scale)
        tasks = [
            (*TRUE, 0, tick, length, round(lost * scale)) for tick, length, lost in load.closures
        ]
        for use in load.uses:
            start = constraints.single(self._start(use.task, ticks))
            for k, (length, amount) in enumerate(zip(use.lengths, use.amounts, strict=True)):
                if length and round(amount * scale) > capacity:
                    constraints.clause([negated(self._chosen(use.mode, k))])
                elif length and amount:
                    tasks.append(
                        (*self._chosen(use.mode, k), *start, length, round(amount * scale))
                    )
        constraints.loads.append((capacity, tasks))
        sure = [task[2:] for task in tasks[len(load.closures) :] if task[:2] == TRUE]
        for a, b in itertools.combinations(sure if len(sure) ** 2 < 40 * _MAX_PAIRS else (), 2):
            if a[3] + b[3] > capacity:
                early, late = form_of(*a[:2]), form_of(*b[:2])
                self._apart[a[:3], b[:3]] = (
                    difference(early, late, a[2]),
                    difference(late, early, b[2]),
                )
        constraints.steps += 10 * len(tasks)

    def finish(self) -> None:
        """Two tasks that never fit together are also put in an order, which propagates sooner."""
        for forms in self._apart.values() if len(self._apart) <= _MAX_PAIRS else ():
            self._constraints.one_of((), forms)

    def take_sums(self, sums: Iterable[Linear]) -> set[Linear]:
        """Those that say, tick by tick, that the tasks which started shortly before must fit."""
        domains = self._vcsp.domains
        timed = [c for c in sums if len(c.scope) > 1 and len(c.terms[0]) >= FEWEST_TIMES]
        timed = [c for c in timed if not any(isinstance(term, range) for term in c.terms)]
        variables = sorted({v for c in timed for v in c.scope})
        if len(timed) < FEWEST_TIMES or len(times_in([domains[v] for v in variables])) < len(
            variables
        ):
            return set()
        ticks, groups, taken = (
            Ticks([domains[v] for v in variables]),
            list[_Resource](),
            set[Linear](),
        )
        windows: dict[Any, Any] = {}
        for c in timed:
            keys = [(id(term), id(domains[v])) for v, term in zip(c.scope, c.terms, strict=True)]
            for key, v, term in zip(keys, c.scope, c.terms, strict=True):
                if key not in windows:
                    windows[key] = _window(term, ticks.of(domains[v]))
            own = dict(zip(c.scope, map(windows.__getitem__, keys), strict=True))
            self._constraints.steps += len(own)
            if None in own.values() or c.lower > 0:
                continue
            if (own := {v: w for v, w in own.items() if w[2]}) and len(groups) < len(timed) // 4:
                fitting = [group for group in groups if group.fits(own)] or [_Resource()]
                groups += [] if fitting[0].sums else fitting
                fitting[0].add(c, own)
        for group in groups:
            if load := group.load(lambda v: ticks.of(domains[v])):
                self._add_load(load, ticks)
                self._constraints.is_exact = False
                taken.update(c for c, _ in group.sums.values())
        return taken


def _window(term: Sequence[int], ticks: Sequence[int]) -> tuple[int, int, int] | None:
    """The first and last tick at which a task counts, and its amount."""
    entries, times = np.array(term), np.asarray(ticks)
    if not len(inside := times[entries != 0]):
        return 0, 0, 0
    first, last, amount = int(inside.min()), int(inside.max()), int(entries.max())
    is_even = (entries == amount * ((first <= times) & (times <= last))).all()
    return (first, last, amount) if amount > 0 and is_even else None


class _Resource:
    """Sums in which each task has one amount, by the tick that they are about."""

    def __init__(self) -> None:
        self.sums: dict[int, tuple[Linear, dict[int, Any]]] = {}
        self._amounts: dict[int, int] = {}

    def fits(self, windows: dict[int, Any]) -> bool:
        agrees = all(self._amounts.get(v, own[2]) == own[2] for v, own in windows.items())
        is_near = not self._amounts.keys().isdisjoint(windows)
        return agrees and is_near and max(own[1] for own in windows.values()) not in self.sums

    def add(self, constraint: Linear, windows: dict[int, Any]) -> None:
        self.sums[max(own[1] for own in windows.values())] = constraint, windows
        self._amounts |= {v: own[2] for v, own in windows.items()}

    def load(self, ticks_of: Any) -> Load | None:
        lengths = dict.fromkeys(self._amounts, 0)
        for tick, (_, windows) in self.sums.items():
            for v, (first, _, _) in windows.items():
                lengths[v] = max(lengths[v], tick - first + 1)
        earliest = {v: min(ticks_of(v)) for v in lengths}
        for tick, (_, windows) in self.sums.items():
            if any(own[0] > max(tick - lengths[v] + 1, earliest[v]) for v, own in windows.items()):
                return None
        # Tasks of one tick are only packed, and a few sums are no axis of time.
        span = max(self.sums) - min(self.sums) + 1
        if max(lengths.values()) < 2 or len(self.sums) < max(FEWEST_TIMES, 0.9 * span):
            return None
        capacity, closures = max(c.upper for c, _ in self.sums.values()), []
        for tick, (c, windows) in sorted(self.sums.items()):
            if c.upper < min(capacity, sum(own[2] for own in windows.values())):
                closures.append((tick, 1, float(capacity - c.upper)))
        uses = [Use(v, -1, [lengths[v]], [amount]) for v, amount in self._amounts.items()]
        return Load(capacity, uses, closures)
