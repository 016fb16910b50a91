"""The model as users build it: by name and by value."""

import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from lrgls_plugin.costs import (
    Costs,
    Exact,
    Number,
    checked_priority,
    exact,
    number_type,
    parse_costs,
)
from lrgls_plugin.errors import ModelError
from lrgls_plugin.model.blocks import Label, name_of
from lrgls_plugin.model.draft import Draft
from lrgls_plugin.model.evaluation import evaluation_of
from lrgls_plugin.model.functions import REWARD, Function, over_distinct
from lrgls_plugin.model.misses import difference_miss, sum_miss
from lrgls_plugin.model.values import ValueIndex, ValueIndices
from lrgls_plugin.model.wide import AllDifferent, SparseTable, Wide, linear, times, value_keys
from lrgls_plugin.result import Evaluation
from lrgls_plugin.transform.binary import to_binary

Scope = Iterable[Hashable]
_REMEMBERED_TABLE = 4096  # entries


class Model:
    """A valued constraint problem. A constraint without a weight is hard."""

    def __init__(self) -> None:
        self._draft = Draft()
        self._positions: dict[Hashable, int] = {}
        self._values = ValueIndices()
        self._repeats: dict[int, list[int]] = {}  # by variable: `ValueIndex.first_places`
        self._parsed: dict[tuple[Any, ...], Costs] = {}

    @classmethod
    def _of(cls, draft: Draft) -> Self:
        model = cls()
        model._draft = draft
        return model

    @property
    def variables(self) -> dict[Hashable, Sequence[Any]]:
        """Each variable's values, in the order they were added."""
        return dict(zip(self._draft.names, self._draft.domains, strict=True))

    def add_variable(self, name: Hashable, values: int | Iterable[Any]) -> None:
        """An integer n stands for range(n)."""
        self.add_variables([name], values)

    def add_variables(self, names: Scope, values: int | Iterable[Any]) -> None:
        names, known = list(names), self._index()
        fresh: set[Hashable] = set()
        for name in names:
            if name in known or name in fresh:
                raise ModelError(f"variable {name!r} is added twice")
            fresh.add(name)
        if isinstance(values, int | np.integer):
            values = range(values)
        domain, first = values if isinstance(values, range) else tuple(values), len(known)
        self._draft.add_variables(names, domain)
        if places := ValueIndex(domain).first_places():
            self._repeats.update(dict.fromkeys(range(first, first + len(names)), places))

    def add_constant(self, cost: Number) -> None:
        self._draft.constant += exact(cost, "a constant cost")
        self._draft.note_type(number_type(cost))

    def add_table(
        self, scope: Scope, costs: Any, *, name: str | None = None, priority: int = 0
    ) -> None:
        """Costs with one axis per variable; `inf` forbids. Equal tables are stored once."""
        variables, label = self._resolve(scope, name)
        table = self._parse_table(costs, label)
        shape = tuple([len(self._draft.domains[v]) for v in variables])
        if table.values.shape != shape:
            raise ModelError(
                f"{name_of(label)} needs a table of shape {shape}, got {table.values.shape}"
            )
        if self._repeats and not self._repeats.keys().isdisjoint(variables):
            table = self._with_repeats_alike(table, variables, label)
        self._draft.note_type(table.kind)
        self._draft.add_table(variables, table, label, _level(priority, label))

    def add_sparse_table(
        self,
        scope: Scope,
        costs: Mapping[tuple[Any, ...], Number],
        *,
        default: Number = 0,
        name: str | None = None,
        priority: int = 0,
    ) -> None:
        """Costs of the listed tuples of values, and `default` for the others; `inf` forbids."""
        variables, label = self._resolve(scope, name, distinct=True)
        parsed = parse_costs([default, *costs.values()], f"each cost of {name_of(label)}")
        rows = {}
        for rank, row in enumerate(costs, 1):
            if not isinstance(row, tuple) or len(row) != len(variables):
                raise ModelError(f"{name_of(label)} needs {len(variables)}-tuples, got {row!r}")
            pairs = zip(variables, row, strict=True)
            for places in itertools.product(*[self._places(v, value, label) for v, value in pairs]):
                rows[places] = parsed.at(rank)
        self._draft.note_type(parsed.kind)
        self._add(SparseTable(variables, label, rows, parsed.at(0)), priority)

    def add_clause(
        self,
        choices: Mapping[Hashable, Any],
        *,
        weight: Number | None = None,
        name: str | None = None,
        priority: int = 0,
    ) -> None:
        """At least one of the variables takes the value given for it."""
        draft = self._draft
        variables, label = self._resolve(choices, name)
        wanted = [(v, self._places(v, choices[draft.names[v]], label)) for v in variables]
        cost = draft.weight(weight, label)
        if all(len(draft.domains[v]) == 2 for v in variables):
            literals = [v + 1 if k else -v - 1 for v, places in wanted for k in places]
            draft.add_clause(literals, cost, label, _level(priority, label))
        else:
            terms = [(v, [int(k in at) for k in range(len(draft.domains[v]))]) for v, at in wanted]
            self._add(linear(label, cost, terms, 1, None), priority)

    def add_linear(
        self,
        coefficients: Mapping[Hashable, Number],
        *,
        lower: Number | None = None,
        upper: Number | None = None,
        weight: Number | None = None,
        name: str | None = None,
        priority: int = 0,
        per_unit: bool = False,
    ) -> None:
        """lower <= sum of coefficient * value <= upper, in exact arithmetic."""
        variables, label = self._resolve(coefficients, name)
        what = f"each coefficient, value and limit of {name_of(label)}"
        terms = []
        for variable, coefficient in zip(variables, coefficients.values(), strict=True):
            factor = exact(coefficient, what)
            domain = self._draft.domains[variable]
            values = domain if isinstance(domain, range) else [exact(v, what) for v in domain]
            terms.append((variable, times(values, factor)))
        low = None if lower in (None, -math.inf) else exact(lower, what)
        high = None if upper in (None, math.inf) else exact(upper, what)
        if per_unit:
            self._add(sum_miss(label, self._unit_weight(weight, label), terms, low, high), priority)
        else:
            self._add(linear(label, self._draft.weight(weight, label), terms, low, high), priority)

    def add_all_different(
        self,
        scope: Scope,
        *,
        weight: Number | None = None,
        name: str | None = None,
        priority: int = 0,
        per_unit: bool = False,
    ) -> None:
        variables, label = self._resolve(scope, name, distinct=True)
        try:
            keys = value_keys([self._draft.domains[v] for v in variables])
        except TypeError as error:
            raise ModelError(f"{name_of(label)} needs hashable values: {error}") from None
        different = AllDifferent(variables, label, self._draft.weight(weight, label), keys)
        if per_unit:
            self._add(difference_miss(different, self._unit_weight(weight, label)), priority)
        else:
            self._add(different, priority)

    def add_predicate(
        self,
        scope: Scope,
        predicate: Callable[..., Any],
        *,
        weight: Number | None = None,
        name: str | None = None,
        priority: int = 0,
        per_unit: bool = False,
    ) -> None:
        """`predicate(*values)` is true."""
        variables, label = self._resolve(scope, name)
        if per_unit:
            factor, miss = (
                self._unit_weight(weight, label),
                miss_function(predicate, label, [self._draft.domains[v] for v in variables]),
            )
            self._add(self._function(variables, label, miss, graded=True, factor=factor), priority)
        else:
            cost = self._draft.weight(weight, label)
            self._add(self._function(variables, label, predicate, weight=cost), priority)

    def add_cost_function(
        self,
        scope: Scope,
        cost: Callable[..., Number],
        *,
        name: str | None = None,
        priority: int = 0,
    ) -> None:
        """Costs `cost(*values)`, which must not be negative; `inf` forbids."""
        variables, label = self._resolve(scope, name)
        self._add(self._function(variables, label, cost, graded=True), priority)

    def add_reward(
        self,
        scope: Scope,
        reward: Callable[..., Number],
        *,
        name: str | None = None,
        priority: int = 0,
    ) -> None:
        """Takes `reward(*values)`, of any sign, off the cost; `-inf` forbids."""
        variables, label = self._resolve(scope, name)
        self._add(self._function(variables, label, reward, **REWARD), priority)

    def evaluate(self, assignment: Mapping[Hashable, Any]) -> Evaluation:
        """Price a full assignment from scratch."""
        return evaluation_of(self._draft.finish(), assignment)

    def to_binary(self) -> "BinaryModel":
        """A model of unary and binary tables with the same optimum.

        Raises ModelError, naming the constraint, where that would take too large a table.
        """
        vcsp = self._draft.finish().observed()
        draft = to_binary(vcsp)
        vcsp.conclude(feasible=True)
        draft.note_type(type(vcsp.number(0)))
        binary = BinaryModel._of(draft)
        binary._original_names = tuple(self._draft.names)
        return binary

    def _index(self) -> dict[Hashable, int]:
        names, known = self._draft.names, len(self._positions)
        if known < len(names):
            self._positions.update(zip(names[known:], range(known, len(names)), strict=True))
        return self._positions

    def _resolve(
        self, scope: Scope, name: str | None, distinct: bool = False
    ) -> tuple[tuple[int, ...], Label]:
        positions, label = self._index(), self._draft.label(name)
        try:
            variables = tuple([positions[variable] for variable in scope])
        except KeyError as error:
            raise ModelError(f"{name_of(label)} uses an unknown variable {error}") from None
        if distinct and len(set(variables)) < len(variables):
            raise ModelError(f"{name_of(label)} lists a variable twice")
        return variables, label

    def _places(self, variable: int, value: Any, label: Label) -> list[int]:
        try:
            index = self._values.of(self._draft.domains[variable])
            return index.find(value, self._draft.names[variable])
        except ModelError as error:
            raise ModelError(f"{name_of(label)}: {error}") from None

    def _with_repeats_alike(self, table: Costs, variables: Sequence[int], label: Label) -> Costs:
        """An assignment names a value and not its place, so the first place must speak for all."""
        sizes = zip(variables, table.values.shape, strict=True)
        axes = np.ix_(*[self._repeats.get(v, range(size)) for v, size in sizes])
        alike = table.map(lambda entries: entries[axes])
        if alike.fingerprint != table.fingerprint:
            message = f"{name_of(label)} gives a repeated value several costs; the first counts"
            warnings.warn(message, stacklevel=3)
        return alike

    def _parse_table(self, costs: Any, label: Label) -> Costs:
        what = f"each cost of {name_of(label)}"
        plain = isinstance(costs, np.ndarray) and costs.dtype != object
        if not plain or costs.size > _REMEMBERED_TABLE:
            return parse_costs(costs, what)
        key = (costs.dtype, costs.shape, costs.tobytes())
        if key not in self._parsed:
            self._parsed[key] = parse_costs(costs, what)
        return self._parsed[key]

    def _function(
        self, scope: Sequence[int], label: Label, function: Any, **pricing: Any
    ) -> Function:
        if not callable(function):
            raise ModelError(f"{name_of(label)} needs a function, got {function!r}")
        function, variables = over_distinct(function, scope)
        domains = tuple(self._draft.domains[v] for v in variables)
        return Function(variables, label, function, domains, **pricing)

    def _add(self, constraint: Wide, priority: int) -> None:
        self._draft.add_wide(constraint, _level(priority, constraint.label))

    def _unit_weight(self, weight: Number | None, label: Label) -> Exact:
        if (cost := self._draft.weight(weight, label)) is None:
            raise ModelError(f"{name_of(label)} needs a weight to be charged per unit")
        return cost


def _level(priority: int, label: Label) -> int:
    return priority if type(priority) is int else checked_priority(priority, name_of(label))


def miss_function(
    predicate: Callable[..., Any], label: Label, domains: Sequence[Sequence[Any]]
) -> Callable[..., Any]:
    from lrgls_plugin.expressions.front.misses import by_how_much  # slow to import

    return by_how_much(predicate, name_of(label), [domain[-1] for domain in domains])


class BinaryModel(Model):
    """The original variables, then hidden ones that stand for the wider constraints."""

    _original_names: tuple[Hashable, ...] = ()

    def restore(self, assignment: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        """The original model's part of an assignment."""
        return {name: assignment[name] for name in self._original_names}
