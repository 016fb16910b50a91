"""Constraints that come by the thousand, stored and evaluated as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, Exact, exact_sum, ratio

Label = str | int  # a name, or the rank of an unnamed constraint


class Price(NamedTuple):
    """Orders assignments: fewer broken hard constraints first, then lower cost."""

    broken: int
    cost: Exact  # at the highest priority
    lower: tuple[Exact, ...] = ()  # the costs at the others

    @property
    def costs(self) -> tuple[Exact, ...]:
        return self.cost, *self.lower


class Breach(NamedTuple):
    name: str
    scope: Sequence[int]
    cost: Exact | None  # None for a hard constraint


def name_of(label: Label) -> str:
    return label if isinstance(label, str) else f"constraint {label}"


def _price_of(costs: Costs, entries: Any) -> Price:
    broken = np.count_nonzero(costs.forbidden[entries])
    return Price(int(broken), ratio(exact_sum(costs.values[entries]), costs.denominator))


def _costliest(costs: Costs, entries: Any, most: int | None) -> np.ndarray:
    """Which of these entries are forbidden or cost something: all, or the `most` worst."""
    forbidden, values = costs.forbidden[entries], costs.values[entries]
    rows = np.flatnonzero(forbidden | (values != 0))
    if most is not None and len(rows) > most:
        rows = rows[np.lexsort((-values[rows].astype(float), ~forbidden[rows]))[:most]]
    return rows


@dataclass(frozen=True, eq=False)
class Tables:
    """One dense cost table, applied to each row of `scopes`."""

    costs: Costs
    scopes: np.ndarray  # (constraints, arity)
    labels: Sequence[Label]
    priority: int = 0

    def price(self, x: np.ndarray) -> Price:
        if len(self.scopes) == 1:
            cost = self.costs.at(tuple(x[self.scopes[0]].tolist()))
            return Price(1, 0) if cost is None else Price(0, cost)
        return _price_of(self.costs, tuple(x[self.scopes.T]))

    def breaches(self, x: np.ndarray, most: int | None) -> Iterator[Breach]:
        for row in _costliest(self.costs, tuple(x[self.scopes.T]), most):
            scope = self.scopes[row]
            cost = self.costs.at(tuple(x[scope].tolist()))
            yield Breach(name_of(self.labels[row]), scope.tolist(), cost)

    def floor(self) -> Exact:
        return self.costs.span[0] * len(self.scopes)

    @property
    def is_costly(self) -> bool:
        """Whether allowed values differ in cost."""
        return self.costs.span[0] != self.costs.span[1]


@dataclass(frozen=True, eq=False)
class Stack:
    """Many small tables of one shape, along the first axis of `costs`."""

    costs: Costs
    scopes: np.ndarray  # (constraints, arity)
    which: np.ndarray  # the table of each row of `scopes`
    labels: Sequence[Label]
    priority: int = 0

    def price(self, x: np.ndarray) -> Price:
        return _price_of(self.costs, (self.which, *x[self.scopes.T]))

    def breaches(self, x: np.ndarray, most: int | None) -> Iterator[Breach]:
        for row in _costliest(self.costs, (self.which, *x[self.scopes.T]), most):
            scope = self.scopes[row]
            cost = self.costs.at((int(self.which[row]), *x[scope].tolist()))
            yield Breach(name_of(self.labels[row]), scope.tolist(), cost)

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Each table's least and greatest entry that is not forbidden; 0 if there is none."""
        values = self.costs.values.reshape(len(self.costs.values), -1)
        if not self.costs.forbids:
            return values.min(1), values.max(1)
        forbidden = self.costs.forbidden.reshape(values.shape)
        allowed = values[np.arange(len(values)), forbidden.argmin(1)]
        filled = np.where(forbidden, allowed[:, None], values)
        return filled.min(1), filled.max(1)

    def floor(self) -> Exact:
        return ratio(exact_sum(self.ends[0][self.which]), self.costs.denominator)

    @property
    def is_costly(self) -> bool:
        return bool(np.not_equal(*self.ends).any())

    def split(self) -> Iterator[Tables]:
        costs, order = self.costs, np.argsort(self.which, kind="stable")
        scopes, labels = self.scopes[order], [self.labels[row] for row in order.tolist()]
        starts = np.searchsorted(self.which[order], np.arange(len(costs.values) + 1)).tolist()
        for values, forbidden, a, b in zip(
            costs.values, costs.forbidden, starts, starts[1:], strict=False
        ):
            own = Costs(values, forbidden, costs.denominator, costs.kind)
            yield Tables(own, scopes[a:b], labels[a:b], self.priority)


def stack_of(block: Tables) -> Stack:
    costs = block.costs
    alone = Costs(costs.values[None], costs.forbidden[None], costs.denominator, costs.kind)
    return Stack(alone, block.scopes, np.zeros(len(block.scopes), np.intp), block.labels)


@dataclass(frozen=True, eq=False)
class Clauses:
    """Clauses on two-valued variables: literal v + 1 is "v takes its second value"."""

    literals: np.ndarray
    starts: np.ndarray  # clause c is literals[starts[c] : starts[c + 1]]
    weights: Costs  # paid when the clause is false; a forbidden weight makes it hard
    labels: Sequence[Label] = ()  # if empty, clauses go by `noun` and a number from `first`
    noun: str = "clause"
    first: int = 1
    priority: int = 0

    def __len__(self) -> int:
        return len(self.starts) - 1

    def clause(self, index: int) -> list[int]:
        return self.literals[self.starts[index] : self.starts[index + 1]].tolist()

    def name(self, index: int) -> str:
        return name_of(self.labels[index]) if self.labels else f"{self.noun} {self.first + index}"

    def falsified(self, x: np.ndarray) -> np.ndarray:
        # Negative literals index the table from its end.
        truth = np.concatenate(([False], x == 1, x[::-1] == 0))
        true_literals = np.append(truth[self.literals], False)
        satisfied = np.logical_or.reduceat(true_literals, self.starts)[:-1]
        return np.flatnonzero(~satisfied | (self.starts[:-1] == self.starts[1:]))

    def price(self, x: np.ndarray) -> Price:
        return _price_of(self.weights, self.falsified(x))

    def breaches(self, x: np.ndarray, most: int | None) -> Iterator[Breach]:
        falsified = self.falsified(x)
        for index in falsified[_costliest(self.weights, falsified, most)].tolist():
            scope = [abs(literal) - 1 for literal in self.clause(index)]
            yield Breach(self.name(index), scope, self.weights.at(index))

    def floor(self) -> Exact:
        values = self.weights.values
        return ratio(exact_sum(values[values < 0]), self.weights.denominator)
