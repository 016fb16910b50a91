"""What a solve returns."""

import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Number
from lrgls_plugin.report import SHOWN, WIDTH, Printed, Report, pairs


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


class Violation(NamedTuple):
    name: str
    scope: tuple[Hashable, ...]
    values: tuple[Any, ...]
    cost: Number | None  # None for a hard constraint

    @property
    def hard(self) -> bool:
        return self.cost is None


def violation_report(violations: list[Violation], facts: Sequence[tuple[str, str]] = ()) -> Report:
    rows = [
        ("hard" if cost is None else str(cost), f"{name}: {pairs(zip(scope, values, strict=True))}")
        for name, scope, values, cost in violations[:SHOWN]
    ]
    return Report(facts, "costliest violations", rows)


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
        return Report((), title if count > 1 else "this constraint cannot hold", rows)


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

    @cached_property
    def _indices(self) -> np.ndarray:
        return self._x()

    @cached_property
    def assignment(self) -> dict[Hashable, Any]:
        """If no feasible assignment was found, the least-violating one."""
        return self._assignment(None)

    @cached_property
    def violations(self) -> list[Violation]:
        """Hard ones first, then the costliest."""
        return self._violations(None)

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
        if len(self.costs) > 1:
            levels = [f"{cost} at priority {level}" for level, cost in self.costs.items()]
            facts.append(("cost", ", ".join(levels)))
        elif self.cost is not None:
            facts.append(("value" if self.maximize else "cost", str(self.cost)))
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
        return violation_report(violations, facts)

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the model, whose functions may not pickle."""
        built = {
            "assignment": self.assignment,
            "violations": self.violations,
            "_indices": self._indices,
        }
        return {**vars(self), **built, "_x": None, "_assignment": None, "_violations": None}
