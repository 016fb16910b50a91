"""What a solve returns."""

import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Number
from lrgls_plugin.plotting import draw_history, new_axes
from lrgls_plugin.report import SHOWN, WIDTH, Printed, Report, Section, clipped, pairs

_SHOWN_RULES = 15


class Status(StrEnum):
    OPTIMAL = "optimal"  # proved
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"  # proved
    UNKNOWN = "unknown"  # no feasible assignment was found


_MEANINGS = {
    Status.OPTIMAL: "proved: nothing is better",
    Status.FEASIBLE: "meets every hard constraint",
    Status.INFEASIBLE: "proved: the hard constraints cannot all hold",
    Status.UNKNOWN: "no feasible assignment was found",
}


class _Violation(NamedTuple):
    name: str
    scope: tuple[Hashable, ...]
    values: tuple[Any, ...]
    cost: Number | None  # None for a hard constraint


class Violation(_Violation):
    priority: int = 0  # no field, so that programs can go on unpacking four

    @property
    def hard(self) -> bool:
        return self.cost is None


class Tally(NamedTuple):
    """What the constraints of one rule come to."""

    name: str
    priority: int
    is_reward: bool
    constraints: int
    charged: int  # how many of them cost or earn something
    broken: int  # how many are hard and do not hold
    cost: Number | None  # None if they are all hard

    def row(self, has_levels: bool) -> tuple[str, str]:
        count, verb = (self.broken, "broken") if self.broken else (self.charged, "unmet")
        verb = "earning" if self.is_reward and not self.broken else verb
        level = f", priority {self.priority}" * (has_levels and not self.broken)
        total = "hard" if self.broken else str(self.cost)
        return (
            total,
            f"{clipped(self.name, WIDTH // 2)} ({count} of {self.constraints} {verb}{level})",
        )


def _totals(tallies: list[Tally]) -> dict[str, Number]:
    totals: dict[str, Any] = {}
    for tally in tallies:
        if tally.cost is not None:
            totals[tally.name] = totals.get(tally.name, 0) + tally.cost
    return totals


def _rules(tallies: list[Tally]) -> Section:
    has_levels = len({tally.priority for tally in tallies if tally.cost is not None}) > 1
    due = [tally for tally in tallies if tally.broken or tally.charged]
    rows = [tally.row(has_levels) for tally in due[:_SHOWN_RULES]]
    rows += [("", f"and {len(due) - _SHOWN_RULES} more")] * (len(due) > _SHOWN_RULES)
    return Section("totals by rule", rows)


def costliest(violations: list[Violation]) -> Section:
    """A reward is no violation here."""
    rows = [
        ("hard" if cost is None else str(cost), f"{name}: {pairs(zip(scope, values, strict=True))}")
        for name, scope, values, cost in violations[:SHOWN]
        if cost is None or cost > 0
    ]
    return Section("costliest violations", rows)


def _cost_facts(cost: Number | None, costs: dict[int, Number], noun: str) -> list[tuple[str, str]]:
    if len(costs) > 1:
        return [("cost", by_priority(costs))]
    return [(noun, str(cost))] * (cost is not None)


def by_priority(costs: dict[int, Number]) -> str:
    return ", ".join(f"{cost} at priority {level}" for level, cost in costs.items())


@dataclass(frozen=True)
class Evaluation(Printed):
    """What one given assignment breaks and costs."""

    feasible: bool
    cost: Number  # of the soft constraints, also where hard ones are broken
    violations: list[Violation]
    costs: dict[int, Number] = field(default_factory=dict)  # by priority
    _tallies: list[Tally] = field(default_factory=list, repr=False, compare=False)

    @property
    def totals(self) -> dict[str, Number]:
        """The cost of each rule that is not hard."""
        return _totals(self._tallies)

    def _report(self) -> Report:
        facts = [("feasible", "yes" if self.feasible else "no")]
        facts += _cost_facts(self.cost, self.costs, "cost")
        return Report(facts, [_rules(self._tallies), costliest(self.violations)])


class Rule(NamedTuple):
    """A hard constraint."""

    name: str
    scope: tuple[Hashable, ...]


@dataclass(frozen=True)
class Conflict(Printed):
    """Hard constraints that are proved unable to hold together."""

    constraints: list[Rule]
    minimal: bool  # proved: without any one of them, the rest can hold

    def _report(self) -> Report:
        count = len(self.constraints)
        title = f"these {count} constraints cannot hold together"
        title += " (each is needed)" if self.minimal else " (there was no time to try fewer)"
        rows = [
            (f"{rank}.", f"{name}: on {', '.join(map(str, scope[:WIDTH]))}" if scope else name)
            for rank, (name, scope) in enumerate(self.constraints, 1)
        ]
        return Report((), [Section(title if count > 1 else "this constraint cannot hold", rows)])


class PythonCall(NamedTuple):
    """A constraint whose function the search had to call in Python, and what stood in the way."""

    name: str
    reason: str
    file: str | None
    line: int | None

    def __str__(self) -> str:
        place = f" ({self.file}:{self.line})" if self.file else ""
        return f"{self.name} is called in Python, because {self.reason}{place}"


class Progress(NamedTuple):
    seconds: float
    cost: Number | None
    bound: Number | None

    @property
    def gap(self) -> float | None:
        """Between cost and bound, as a part of the larger."""
        if self.cost is None or self.bound is None:
            return None
        cost, bound = float(self.cost), float(self.bound)
        return abs(cost - bound) / (max(abs(cost), abs(bound)) or 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Printed):
    """The best assignment found, checked against the model."""

    status: Status
    cost: Number | None  # None unless the assignment is feasible
    bound: Number | None  # no assignment beats it
    costs: dict[int, Number] = field(default_factory=dict, repr=False)  # by priority
    maximize: bool = field(repr=False)
    seconds: float
    stopped_by: str | None  # None while the search runs
    history: list[Progress] = field(repr=False)
    python_calls: list[PythonCall] = field(default_factory=list, repr=False)
    _x: Callable[[], np.ndarray] = field(repr=False)
    # Built on first use: on a large model, either takes longer than a slice of search.
    # Each takes the most entries that are wanted.
    _assignment: Callable[[int | None], dict[Hashable, Any]] = field(repr=False)
    _violations: Callable[[int | None], list[Violation]] = field(repr=False)
    # It takes whether every name is wanted, or only a summary.
    _tally: Callable[[bool], list[Tally]] = field(default=lambda is_whole: [], repr=False)

    @cached_property
    def _indices(self) -> np.ndarray:
        return self._x()

    @cached_property
    def assignment(self) -> dict[Hashable, Any]:
        """If no feasible assignment was found, the least-violating one."""
        return self._assignment(None)

    @cached_property
    def violations(self) -> list[Violation]:
        """Hard ones first, then by priority, then the costliest."""
        return self._violations(None)

    @cached_property
    def _tallies(self) -> list[Tally]:
        return self._tally(True)

    @property
    def totals(self) -> dict[str, Number]:
        """The cost of each rule that is not hard: of the constraints with one name, or function."""
        return _totals(self._tallies)

    def plot(self, axes: Any = None) -> Any:
        """Draw the cost and the bound over time, and return matplotlib's Axes."""
        axes = new_axes() if axes is None else axes
        draw_history(axes, [*self.history, (self.seconds, self.cost, self.bound)], self.maximize)
        return axes

    @property
    def feasible(self) -> bool:
        return self.cost is not None

    @property
    def lower_bound(self) -> Number | None:
        """The optimum is at least this."""
        return self.cost if self.maximize else self.bound

    @property
    def gap(self) -> float | None:
        """How far from optimal the cost can be, as a part of it."""
        return Progress(self.seconds, self.cost, self.bound).gap

    def _report(self) -> Report:
        facts = [("status", f"{self.status} ({_MEANINGS[self.status]})")]
        facts += _cost_facts(self.cost, self.costs, "value" if self.maximize else "cost")
        if self.bound is not None:
            gap = "" if self.gap is None else f" (gap {self.gap:.1%})"
            facts.append((f"{'upper' if self.maximize else 'lower'} bound", f"{self.bound}{gap}"))
        ending = f", ended by {self.stopped_by.replace('_', ' ')}" if self.stopped_by else ""
        facts.append(("time", f"{self.seconds:.2f} s{ending}"))
        if self.python_calls:
            call, others = self.python_calls[0], len(self.python_calls) - 1
            place = f" at {os.path.basename(call.file)}:{call.line}" if call.file else ""
            facts.append(("in Python", call.name + f" and {others} more" * (others > 0)))
            facts.append(("because", f"{call.reason}{place}"))
        built = vars(self)
        assignment = built["assignment"] if "assignment" in built else self._assignment(WIDTH)
        violations = built["violations"] if "violations" in built else self._violations(SHOWN)
        facts.append(("assignment", pairs(assignment.items())))
        tallies = built["_tallies"] if "_tallies" in built else self._tally(False)
        return Report(facts, [_rules(tallies), costliest(violations)])

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the model, whose functions may not pickle."""
        built = {
            "assignment": self.assignment,
            "violations": self.violations,
            "_indices": self._indices,
            "_tallies": self._tallies,
        }
        return {
            **vars(self),
            **built,
            **dict.fromkeys(("_x", "_assignment", "_violations", "_tally")),
        }
