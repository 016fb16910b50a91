"""Constraints of any arity that are never stored as a dense table."""

import itertools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrgls_plugin.costs import Costs, Exact, parse_costs
from lrgls_plugin.model.blocks import Clauses, Label, name_of


@dataclass(eq=False, slots=True)
class Wide(ABC):
    """Never changed once made, but not frozen: that would triple the time to make one."""

    scope: tuple[int, ...]  # distinct variables
    label: Label

    @abstractmethod
    def cost(self, values: Sequence[int]) -> Exact | None:
        """The cost of these value indices, one per variable of the scope; None if forbidden."""

    def true_cost(self, values: Sequence[int]) -> Exact | None:
        """The cost by which an answer is priced."""
        return self.cost(values)

    @property
    @abstractmethod
    def denominator(self) -> int | None:
        """Every cost is a multiple of its inverse; None where that cannot be known."""

    @property
    def name(self) -> str:
        return name_of(self.label)

    @property
    def is_hard(self) -> bool:
        """Whether it only forbids, and never costs."""
        return getattr(self, "weight", 0) is None and not getattr(self, "graded", False)

    def floor(self) -> Exact:
        return 0

    def tabulate(self, shape: tuple[int, ...]) -> Costs:
        costs = map(self.cost, itertools.product(*map(range, shape)))
        entries = [math.inf if cost is None else cost for cost in costs]
        return parse_costs(entries, f"the costs of {self.name}").map(lambda a: a.reshape(shape))


@dataclass(eq=False, slots=True)
class Condition(Wide):
    """Costs nothing when it holds, and its weight otherwise."""

    weight: Exact | None  # None makes it hard

    @abstractmethod
    def holds(self, values: Sequence[int]) -> bool: ...

    def moved(self, variables: Sequence[int], label: Label, weight: Exact | None) -> "Condition":
        """From positions among these variables to the variables themselves."""
        scope = tuple([variables[at] for at in self.scope])
        if type(self) is Linear:  # by the thousand, and `replace` is slow
            return Linear(scope, label, weight, self.terms, self.lower, self.upper)
        if type(self) is AllDifferent:
            return AllDifferent(scope, label, weight, self.keys)
        return replace(self, scope=scope, label=label, weight=weight)

    @property
    def denominator(self) -> int:
        return 1 if self.weight is None else self.weight.denominator

    def floor(self) -> Exact:
        return min(0, self.weight or 0)

    def cost(self, values: Sequence[int]) -> Exact | None:
        return 0 if self.holds(values) else self.weight

    def tabulate(self, shape: tuple[int, ...]) -> Costs:
        return condition_costs(self.truth_table(shape), self.weight)

    def truth_table(self, shape: tuple[int, ...]) -> np.ndarray:
        truths = map(self.holds, itertools.product(*map(range, shape)))
        return np.fromiter(truths, bool, math.prod(shape)).reshape(shape)


def condition_costs(holds: np.ndarray, weight: Exact | None) -> Costs:
    if weight is None:
        return Costs(np.zeros(holds.shape, np.int64), np.asarray(~holds))
    return parse_costs([weight, 0], "a weight").map(lambda pair: pair[holds.astype(np.intp)])


@dataclass(eq=False, slots=True)
class Linear(Condition):
    """lower <= sum of terms[i][value of variable i] <= upper, all in integers."""

    terms: tuple[Sequence[int], ...]
    lower: int
    upper: int

    def holds(self, values: Sequence[int]) -> bool:
        return self.lower <= sum(map(operator.getitem, self.terms, values)) <= self.upper

    def truth_table(self, shape: tuple[int, ...]) -> np.ndarray:
        dtype = np.int64 if self.magnitude < 2**62 else object
        total = np.asarray(sum(np.ix_(*(np.array(term, dtype) for term in self.terms))))
        return np.asarray((self.lower <= total) & (total <= self.upper), bool)

    @property
    def magnitude(self) -> int:
        """No partial sum is further than this from zero."""
        return sum(max(map(abs, extremes(term))) for term in self.terms)


def extremes(term: Sequence[Any]) -> tuple[Any, Any]:
    """The least and the greatest, without running through a range."""
    ends = (term[0], term[-1]) if isinstance(term, range) else term
    return min(ends), max(ends)


def times(values: Sequence[Any], factor: Any) -> Sequence[Any]:
    """A range stays a range."""
    if isinstance(values, range) and type(factor) is int and factor:
        return range(values.start * factor, values.stop * factor, values.step * factor)
    return [value * factor for value in values]


def linear(
    label: Label,
    weight: Exact | None,
    terms: Sequence[tuple[int, Sequence[Exact]]],
    lower: Exact | None,
    upper: Exact | None,
) -> Linear:
    """A Linear from (variable, term per value) pairs, which may be fractional or repeat."""
    merged: dict[int, Sequence[Any]] = {}
    for variable, term in sorted(terms, key=lambda pair: pair[0]):
        if variable in merged:
            term = [a + b for a, b in zip(merged[variable], term, strict=True)]
        merged[variable] = term
    scale, scaled = 1, tuple(merged.values())
    distinct = {id(term): term for term in scaled}
    listed = [term for term in distinct.values() if not isinstance(term, range)]
    if not set(map(type, itertools.chain(*listed))) <= {int}:
        scale = math.lcm(*{entry.denominator for entry in itertools.chain(*listed)})
        scaled = tuple(
            times(term, scale) if isinstance(term, range) else [int(k * scale) for k in term]
            for term in scaled
        )
        distinct = {id(term): term for term in scaled}
    ends = {key: extremes(term) for key, term in distinct.items()}
    least, greatest = (sum([ends[id(term)][side] for term in scaled]) for side in (0, 1))
    low = least if lower is None else min(max(least, math.ceil(lower * scale)), greatest + 1)
    high = greatest if upper is None else max(min(greatest, math.floor(upper * scale)), least - 1)
    return Linear(tuple(merged), label, weight, scaled, low, high)


def literal_sum(
    label: Label,
    literals: Sequence[int],
    coefficients: Sequence[Exact],
    lower: Exact | None,
    upper: Exact | None,
    weight: Exact | None = None,
) -> Linear:
    """A pseudo-Boolean constraint: the coefficients of the true literals are summed."""
    pairs = zip(literals, coefficients, strict=True)
    terms = [(abs(literal) - 1, (0, c) if literal > 0 else (c, 0)) for literal, c in pairs]
    return linear(label, weight, terms, lower, upper)


def clauses_as_sums(block: Clauses) -> Iterator[Linear]:
    for index in range(len(block)):
        clause, weight = block.clause(index), block.weights.at(index)
        yield literal_sum(block.name(index), clause, [1] * len(clause), 1, None, weight)


@dataclass(eq=False, slots=True)
class AllDifferent(Condition):
    keys: tuple[Sequence[int], ...]  # per variable and value; equal keys clash

    def holds(self, values: Sequence[int]) -> bool:
        return len(set(map(operator.getitem, self.keys, values))) == len(values)


@dataclass(eq=False, slots=True)
class AllEqual(Condition):
    keys: tuple[Sequence[int], ...]

    def holds(self, values: Sequence[int]) -> bool:
        return len(set(map(operator.getitem, self.keys, values))) <= 1


def value_keys(domains: Sequence[Sequence[Any]]) -> tuple[Sequence[int], ...]:
    """Number the values of several domains so that equal ones get the same key."""
    distinct = {id(domain): domain for domain in domains}
    if domains and all(isinstance(d, range) and d.step == 1 for d in distinct.values()):
        first, end = min(d[0] for d in domains), max(d[-1] for d in domains) + 1
        if any(len(domain) == end - first for domain in domains):  # so no key is left unused
            shifted = {at: range(d[0] - first, d[-1] + 1 - first) for at, d in distinct.items()}
            return tuple([shifted[id(domain)] for domain in domains])
    numbers: dict[Any, int] = {}
    keys = {at: [numbers.setdefault(v, len(numbers)) for v in distinct[at]] for at in distinct}
    return tuple([keys[id(domain)] for domain in domains])


@dataclass(eq=False, slots=True)
class ClauseGroup(Condition):
    """Several clauses under one weight. Literals are as in `Clauses`."""

    clauses: tuple[tuple[int, ...], ...]

    def holds(self, values: Sequence[int]) -> bool:
        true = {v + 1 if value else -v - 1 for v, value in zip(self.scope, values, strict=True)}
        return all(not true.isdisjoint(clause) for clause in self.clauses)


@dataclass(eq=False, slots=True)
class SparseTable(Wide):
    rows: dict[tuple[int, ...], Exact | None]
    default: Exact | None

    def cost(self, values: Sequence[int]) -> Exact | None:
        return self.rows.get(tuple(values), self.default)

    def _finite_costs(self) -> set[Exact]:
        return {cost for cost in (self.default, *self.rows.values()) if cost is not None}

    @property
    def denominator(self) -> int:
        return math.lcm(*(cost.denominator for cost in self._finite_costs()))

    def floor(self) -> Exact:
        return min(self._finite_costs(), default=0)

    def tabulate(self, shape: tuple[int, ...]) -> Costs:
        listed = [
            math.inf if cost is None else cost for cost in (self.default, *self.rows.values())
        ]
        source = np.zeros(shape, np.intp)
        for rank, row in enumerate(self.rows, 1):
            source[row] = rank
        return parse_costs(listed, f"the costs of {self.name}").map(lambda costs: costs[source])
