"""The finished model, with variables and values by index, and its plain evaluator."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lrgls_plugin.costs import Exact, Number, to_number, widest
from lrgls_plugin.errors import ModelError
from lrgls_plugin.model.blocks import Breach, Clauses, Price, Tables
from lrgls_plugin.model.functions import Function, Observations
from lrgls_plugin.model.values import ValueIndices
from lrgls_plugin.model.wide import Wide
from lrgls_plugin.result import Violation

UNSET = -1  # in a partial assignment


@dataclass(frozen=True, eq=False)
class Vcsp:
    """Always minimised: a maximisation is stored negated, with `sign` -1."""

    names: Sequence[Hashable]
    domains: Sequence[Sequence[Any]]
    sizes: np.ndarray
    constant: Exact = 0
    tables: Sequence[Tables] = ()
    clauses: Sequence[Clauses] = ()
    wide: Sequence[Wide] = ()
    limit: Exact | None = None  # a total cost this high is infeasible
    sign: int = 1
    kind: type = int  # of the caller's costs
    seen: Observations | None = field(default=None, repr=False)

    @property
    def blocks(self) -> list[Tables | Clauses]:
        return [*self.tables, *self.clauses]

    def price(self, x: np.ndarray) -> Price:
        prices = [block.price(x) for block in self.blocks]
        costs = self._wide_costs(x)
        broken = sum(price.broken for price in prices) + costs.count(None)
        cost = self.constant + sum(price.cost for price in prices) + sum(c for c in costs if c)
        return Price(broken or int(self.limit is not None and cost >= self.limit), cost)

    def _wide_costs(self, x: np.ndarray) -> list[Exact | None]:
        if not self.wide:
            return []
        value_of = x.tolist().__getitem__
        return [constraint.cost([*map(value_of, constraint.scope)]) for constraint in self.wide]

    def violations(self, x: np.ndarray, most: int | None = None) -> list[Violation]:
        """Hard ones first, then the costliest."""
        breaches = [breach for block in self.blocks for breach in block.breaches(x, most)]
        costs = zip(self.wide, self._wide_costs(x), strict=True)
        breaches += [Breach(c.name, c.scope, cost) for c, cost in costs if cost != 0]
        breaches.sort(key=lambda breach: (breach.cost is not None, -(breach.cost or 0)))
        if self.limit is not None and (not breaches or breaches[0].cost is not None):
            if self.price(x).broken:
                breaches.insert(0, Breach(f"cost limit {self.number(self.limit)}", (), None))
        chosen = x.tolist()
        return [
            Violation(
                name,
                tuple([self.names[v] for v in scope]),
                tuple([self.domains[v][chosen[v]] for v in scope]),
                None if cost is None else self.number(cost),
            )
            for name, scope, cost in breaches[:most]
        ]

    @cached_property
    def floor(self) -> Exact:
        """The bound that needs no search: each constraint at its cheapest."""
        return self.constant + sum(part.floor() for part in (*self.blocks, *self.wide))

    @cached_property
    def denominator(self) -> int | None:
        """Costs differ by multiples of its inverse; None where that cannot be known."""
        parts = {constraint.denominator for constraint in self.wide}
        parts.update(block.costs.denominator for block in self.tables)
        parts.update(block.weights.denominator for block in self.clauses)
        return None if None in parts else math.lcm(*filter(None, parts))

    @cached_property
    def size(self) -> int:
        """Values met when every constraint looks at its variables' domains once."""
        return int(
            self.sizes.sum()
            + sum(len(block.scopes) * sum(block.costs.values.shape) for block in self.tables)
            + sum(len(block.literals) for block in self.clauses)
            + self.sizes[[v for constraint in self.wide for v in constraint.scope]].sum()
        )

    def shape(self, scope: Sequence[int]) -> tuple[int, ...]:
        return tuple([len(self.domains[variable]) for variable in scope])

    def number(self, cost: Exact) -> Number:
        """A cost in the caller's sign and type."""
        kind = widest((self.kind, self.seen.kind)) if self.seen else self.kind
        return to_number(self.sign * cost, kind)

    def decode(self, x: np.ndarray) -> dict[Hashable, Any]:
        chosen = zip(self.names, self.domains, x.tolist(), strict=True)
        return {name: domain[index] for name, domain, index in chosen}

    def encode(self, assignment: Mapping[Hashable, Any]) -> np.ndarray:
        """Value indices, UNSET for the variables left out."""
        if not isinstance(assignment, Mapping):
            raise ModelError(f"an assignment is a dict, not a {type(assignment).__name__}")
        positions = {name: at for at, name in enumerate(self.names)} if assignment else {}
        x = np.full(len(self.names), UNSET, np.int32)
        indices = ValueIndices()
        for name, value in assignment.items():
            if name not in positions:
                raise ModelError(f"the assignment has an unknown variable {name!r}")
            x[positions[name]] = indices.of(self.domains[positions[name]]).first(value, name)
        return x

    def observed(self) -> "Vcsp":
        """A copy whose functions may be undefined here and there, and keep a record of it."""
        seen = Observations(self._ruled_out)
        wide = [c.copy(seen) if isinstance(c, Function) else c for c in self.wide]
        return replace(self, wide=wide, seen=seen)

    def _ruled_out(self, function: Function, values: Sequence[int]) -> bool:
        """Whether a hard constraint within the function's scope forbids these values."""
        chosen = dict(zip(function.scope, values, strict=True))
        for variable in function.scope:
            for other in self._wide_by_first_variable.get(variable, ()):
                if other.label != function.label and all(v in chosen for v in other.scope):
                    try:
                        if other.cost([chosen[v] for v in other.scope]) is None:
                            return True
                    except RuntimeError:  # undefined there too
                        continue
        return False

    @cached_property
    def _wide_by_first_variable(self) -> dict[int, list[Wide]]:
        index: dict[int, list[Wide]] = {}
        for constraint in self.wide:
            if constraint.scope:
                index.setdefault(constraint.scope[0], []).append(constraint)
        return index
