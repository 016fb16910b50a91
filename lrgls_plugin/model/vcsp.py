"""The finished model, with variables and values by index, and its plain evaluator."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lrgls_plugin.costs import Exact, Number, to_number, widest
from lrgls_plugin.errors import ModelError
from lrgls_plugin.model.blocks import Breach, Clauses, Price, Stack, Tables
from lrgls_plugin.model.extension import Extender
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.undefined import Observations
from lrgls_plugin.model.values import ValueIndices
from lrgls_plugin.model.wide import Wide
from lrgls_plugin.result import Violation

UNSET = -1  # in a partial assignment
WideCosts = list[Exact | None]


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
    priorities: Mapping[int, int] = field(default_factory=dict)  # as in `Draft`
    stacks: Sequence[Stack] = ()
    only_level: int = 0  # the priority of everything, if nothing has its own
    is_bounded: bool = True  # false if a reward's offset is a guess, which no proof may rest on
    seen: Observations | None = field(default=None, repr=False)

    @property
    def blocks(self) -> list[Tables | Stack | Clauses]:
        return [*self.tables, *self.stacks, *self.clauses]

    @property
    def dense(self) -> list[Tables | Stack]:
        return [*self.tables, *self.stacks]

    @cached_property
    def each_table(self) -> list[Tables]:
        """With the stacks taken apart, which is slow."""
        return [*self.tables, *(block for stack in self.stacks for block in stack.split())]

    @property
    def has_priorities(self) -> bool:
        return bool(self.priorities) or any(block.priority for block in self.blocks)

    @cached_property
    def levels(self) -> list[int]:
        """The priorities at which something can cost, highest first."""
        if not self.has_priorities:
            return [self.only_level]
        used = {block.priority for block in self.dense if any(block.costs.span)}
        used |= {block.priority for block in self.clauses if not block.weights.forbidden.all()}
        used |= {self.priorities.get(at, 0) for at, c in enumerate(self.wide) if not c.is_hard}
        return sorted(used | ({0} if self.own_constant else set()), reverse=True) or [0]

    @property
    def own_constant(self) -> Exact:
        """Without the part that only makes up for the rewards' offsets."""
        return self.constant + sum(map(offset_of, self.wide))

    def _by_level(self, of_blocks: Iterable[Exact], of_wide: Iterable[Exact | None]) -> list[Exact]:
        totals: defaultdict[int, Exact] = defaultdict(int, {0: self.own_constant})
        for block, cost in zip(self.blocks, of_blocks, strict=True):
            totals[block.priority] += cost
        for at, (constraint, own) in enumerate(zip(self.wide, of_wide, strict=True)):
            totals[self.priorities.get(at, 0)] += (own or 0) - offset_of(constraint)
        return [totals[level] for level in self.levels]

    def price(self, x: np.ndarray, known: WideCosts | None = None) -> Price:
        prices = [block.price(x) for block in self.blocks]
        costs = self.wide_costs(x) if known is None else known
        broken = sum(price.broken for price in prices) + costs.count(None)
        if len(self.levels) > 1:
            highest, *lower = self._by_level((price.cost for price in prices), costs)
            return Price(broken, highest, tuple(lower))
        cost = self.constant + sum(price.cost for price in prices) + sum(c for c in costs if c)
        return Price(broken or int(self.limit is not None and cost >= self.limit), cost)

    def wide_costs(self, x: np.ndarray, proceed: Callable[[], None] = lambda: None) -> WideCosts:
        """`proceed` is called between two constraints, and may raise to give up."""
        if not self.wide:
            return []
        if self.seen:
            self.seen.extender.latest = x
        value_of = x.tolist().__getitem__
        costs = []
        for constraint in self.wide:
            proceed()
            costs.append(constraint.true_cost([*map(value_of, constraint.scope)]))
        return costs

    def violations(
        self, x: np.ndarray, most: int | None = None, known: WideCosts | None = None
    ) -> list[Violation]:
        """Hard ones first, then by priority, then the costliest."""
        breaches = [(own, b.priority) for b in self.blocks for own in b.breaches(x, most)]
        costs = zip(self.wide, self.wide_costs(x) if known is None else known, strict=True)
        breaches += [
            (
                Breach(c.name, c.scope, None if cost is None else cost - offset_of(c)),
                self.priorities.get(at, 0),
            )
            for at, (c, cost) in enumerate(costs)
            if cost != offset_of(c)
        ]
        breaches.sort(
            key=lambda pair: (0, 0, 0) if pair[0].cost is None else (1, -pair[1], -pair[0].cost)
        )
        if self.limit is not None and (not breaches or breaches[0][0].cost is not None):
            if self.price(x).broken:
                breaches.insert(0, (Breach(f"cost limit {self.number(self.limit)}", (), None), 0))
        return [self._violation(x.data, *pair) for pair in breaches[:most]]

    def _violation(self, chosen: memoryview, breach: Breach, priority: int) -> Violation:
        name, scope, cost = breach
        violation = Violation(
            name,
            tuple([self.names[v] for v in scope]),
            tuple([self.domains[v][chosen[v]] for v in scope]),
            None if cost is None else self.number(cost),
        )
        if cost is not None and (priority or self.only_level):
            violation.priority = priority or self.only_level
        return violation

    @cached_property
    def floor(self) -> Exact:
        """The bound that needs no search: each constraint at its cheapest."""
        if len(self.levels) > 1:
            return self.floors[0]
        return self.constant + sum(part.floor() for part in (*self.blocks, *self.wide))

    @cached_property
    def has_ceilings(self) -> bool:
        """Whether `floor` rests on what rewards were found to reach."""
        return any(isinstance(c, Function) and c.factor < 0 for c in self.wide)

    @cached_property
    def floors(self) -> list[Exact]:
        """That bound at each of the `levels`."""
        return self._by_level((b.floor() for b in self.blocks), (c.floor() for c in self.wide))

    @cached_property
    def denominator(self) -> int | None:
        """Costs differ by multiples of its inverse; None where that cannot be known."""
        if len(self.levels) > 1:
            return None
        parts = {constraint.denominator for constraint in self.wide}
        parts.update(block.costs.denominator for block in self.dense)
        parts.update(block.weights.denominator for block in self.clauses)
        return None if None in parts else math.lcm(*filter(None, parts))

    @cached_property
    def size(self) -> int:
        """Values met when every constraint looks at its variables' domains once."""
        return int(
            self.sizes.sum()
            + sum(
                len(b.scopes) * sum(b.costs.values.shape[-b.scopes.shape[1] :]) for b in self.dense
            )
            + sum(len(block.literals) for block in self.clauses)
            + self.sizes[[v for constraint in self.wide for v in constraint.scope]].sum()
        )

    def shape(self, scope: Sequence[int]) -> tuple[int, ...]:
        return tuple([len(self.domains[variable]) for variable in scope])

    def number(self, cost: Exact) -> Number:
        """A cost in the caller's sign and type."""
        kind = widest((self.kind, self.seen.kind)) if self.seen else self.kind
        return to_number(self.sign * cost, kind)

    def costs(self, price: Price) -> dict[int, Number]:
        return dict(zip(self.levels, map(self.number, price.costs), strict=True))

    def decode(self, x: np.ndarray, most: int | None = None) -> dict[Hashable, Any]:
        chosen = zip(self.names, self.domains, x[:most].tolist(), strict=False)
        return {name: domain[index] for name, domain, index in chosen}

    def encode(self, assignment: Mapping[Hashable, Any], is_old: bool = False) -> np.ndarray:
        """Value indices, UNSET for the variables left out. An old one may name what is gone."""
        if not isinstance(assignment, Mapping):
            raise ModelError(f"an assignment is a dict, not a {type(assignment).__name__}")
        positions = {name: at for at, name in enumerate(self.names)} if assignment else {}
        x = np.full(len(self.names), UNSET, np.int32)
        indices = ValueIndices()
        unknown = [name for name in assignment if name not in positions]
        if unknown and not is_old:
            raise ModelError(f"the assignment has an unknown variable {unknown[0]!r}")
        if unknown:
            others = f" and {len(unknown) - 1} more" * (len(unknown) > 1)
            warnings.warn(f"initial= names no variable with {unknown[0]!r}{others}", stacklevel=5)
        for name in positions.keys() & assignment.keys():
            index = indices.of(self.domains[positions[name]])
            if not is_old or index.equal_to(assignment[name]):
                x[positions[name]] = index.first(assignment[name], name)
        return x

    def observed(self, strict: Callable[[], "Vcsp"] | None = None) -> "Vcsp":
        """A copy whose functions may be undefined here and there, and keep a record of it.

        For a relaxed model, `strict` gives the one whose hard constraints excuse them.
        """
        if self.seen:
            return self
        seen = Observations(Extender(strict or (lambda: self)))
        wide = [c.copy(seen) if isinstance(c, Function) else c for c in self.wide]
        return replace(self, wide=wide, seen=seen)

    def including(self, other: "Vcsp") -> "Vcsp":
        """With the blocks of another model over the same variables."""
        return replace(
            self,
            tables=[*self.tables, *other.tables],
            stacks=[*self.stacks, *other.stacks],
            clauses=[*self.clauses, *other.clauses],
        )

    def require_one_level(self, what: str) -> None:
        if len(self.levels) > 1:
            raise ModelError(f"{what} has no priorities, and this model has {self.levels}")

    def conclude(self, feasible: bool) -> None:
        """Warn of the values that exceptions have excluded; raise, if no solution is known."""
        if self.seen:
            self.seen.conclude(feasible)


def offset_of(constraint: Wide) -> Exact:
    return getattr(constraint, "offset", 0) or 0
