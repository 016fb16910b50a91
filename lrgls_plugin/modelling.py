"""The model as users build it: by name and by value."""

import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lrgls_plugin.costs import Costs, Exact, Number, exact, number_type, parse_costs
from lrgls_plugin.errors import ModelError
from lrgls_plugin.model.blocks import Label, name_of
from lrgls_plugin.model.draft import Draft
from lrgls_plugin.model.functions import Function, over_distinct
from lrgls_plugin.model.values import ValueIndex, ValueIndices
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.model.wide import AllDifferent, SparseTable, linear, times, value_keys
from lrgls_plugin.result import Violation
from lrgls_plugin.transform.binary import to_binary

Scope = Iterable[Hashable]
_REMEMBERED_TABLE = 4096  # entries


@dataclass(frozen=True)
class Evaluation:
    feasible: bool
    cost: Number  # of the soft constraints, also where hard ones are broken
    violations: list[Violation]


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

    def add_table(self, scope: Scope, costs: Any, *, name: str | None = None) -> None:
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
        self._draft.add_table(variables, table, label)

    def add_sparse_table(
        self,
        scope: Scope,
        costs: Mapping[tuple[Any, ...], Number],
        *,
        default: Number = 0,
        name: str | None = None,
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
        self._draft.wide.append(SparseTable(variables, label, rows, parsed.at(0)))

    def add_clause(
        self,
        choices: Mapping[Hashable, Any],
        *,
        weight: Number | None = None,
        name: str | None = None,
    ) -> None:
        """At least one of the variables takes the value given for it."""
        draft = self._draft
        variables, label = self._resolve(choices, name)
        wanted = [(v, self._places(v, choices[draft.names[v]], label)) for v in variables]
        cost = draft.weight(weight, label)
        if all(len(draft.domains[v]) == 2 for v in variables):
            literals = [v + 1 if k else -v - 1 for v, places in wanted for k in places]
            draft.add_clause(literals, cost, label)
        else:
            terms = [(v, [int(k in at) for k in range(len(draft.domains[v]))]) for v, at in wanted]
            draft.wide.append(linear(label, cost, terms, 1, None))

    def add_linear(
        self,
        coefficients: Mapping[Hashable, Number],
        *,
        lower: Number | None = None,
        upper: Number | None = None,
        weight: Number | None = None,
        name: str | None = None,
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
        self._draft.wide.append(linear(label, self._draft.weight(weight, label), terms, low, high))

    def add_all_different(
        self, scope: Scope, *, weight: Number | None = None, name: str | None = None
    ) -> None:
        variables, label = self._resolve(scope, name, distinct=True)
        try:
            keys = value_keys([self._draft.domains[v] for v in variables])
        except TypeError as error:
            raise ModelError(f"{name_of(label)} needs hashable values: {error}") from None
        cost = self._draft.weight(weight, label)
        self._draft.wide.append(AllDifferent(variables, label, cost, keys))

    def add_predicate(
        self,
        scope: Scope,
        predicate: Callable[..., Any],
        *,
        weight: Number | None = None,
        name: str | None = None,
    ) -> None:
        """`predicate(*values)` is true."""
        variables, label = self._resolve(scope, name)
        self._add_function(variables, label, predicate, self._draft.weight(weight, label), False)

    def add_cost_function(
        self, scope: Scope, cost: Callable[..., Number], *, name: str | None = None
    ) -> None:
        """Costs `cost(*values)`, which must not be negative; `inf` forbids."""
        variables, label = self._resolve(scope, name)
        self._add_function(variables, label, cost, None, True)

    def evaluate(self, assignment: Mapping[Hashable, Any]) -> Evaluation:
        """Price a full assignment from scratch."""
        vcsp = self._draft.finish().observed()
        x = vcsp.encode(assignment)
        if (x == UNSET).any():
            raise ModelError(f"the assignment leaves out variable {vcsp.names[int(x.argmin())]!r}")
        broken, cost = vcsp.price(x)
        if vcsp.seen and vcsp.seen.failure:
            raise vcsp.seen.failure
        return Evaluation(not broken, vcsp.number(cost), vcsp.violations(x))

    def to_binary(self) -> "BinaryModel":
        """A model of unary and binary tables with the same optimum.

        Raises ModelError, naming the constraint, where that would take too large a table.
        """
        binary = BinaryModel._of(to_binary(self._draft.finish()))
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

    def _add_function(
        self, scope: Sequence[int], label: Label, function: Any, weight: Exact | None, graded: bool
    ) -> None:
        if not callable(function):
            raise ModelError(f"{name_of(label)} needs a function, got {function!r}")
        function, variables = over_distinct(function, scope)
        domains = tuple(self._draft.domains[v] for v in variables)
        self._draft.wide.append(Function(variables, label, function, domains, weight, graded))


class BinaryModel(Model):
    """The original variables, then hidden ones that stand for the wider constraints."""

    _original_names: tuple[Hashable, ...] = ()

    def restore(self, assignment: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        """The original model's part of an assignment."""
        return {name: assignment[name] for name in self._original_names}
