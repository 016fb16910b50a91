"""A model under construction, with variables and values by index."""

from array import array
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrgls_plugin.costs import Costs, Exact, exact_weight, number_type, parse_costs, widest
from lrgls_plugin.errors import ModelError
from lrgls_plugin.limits import MAX_DOMAIN, MAX_VALUES, MAX_VARIABLES
from lrgls_plugin.model.blocks import Clauses, Label, Tables, name_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Wide


@dataclass
class _Uses:
    costs: Costs
    priority: int
    scopes: "array[int]" = field(default_factory=lambda: array("i"))
    labels: list[Label] = field(default_factory=list)


class Draft:
    def __init__(self) -> None:
        self.names: list[Hashable] = []
        self.domains: list[Sequence[Any]] = []
        self.constant: Exact = 0
        self.clauses: list[Clauses] = []
        self.wide: list[Wide] = []
        self.priorities: dict[int, int] = {}  # by position in `wide`, where they are not 0
        self.limit: Exact | None = None
        self.sign = 1
        self.kind: type = int
        self.table_entries = 0
        self._value_count = 0
        self._constraint_count = 0
        self._tables: dict[Any, _Uses] = {}
        self._single_clauses: dict[int, list[tuple[Sequence[int], Exact | None, Label]]] = {}

    def add_variables(self, names: Sequence[Hashable], domain: Sequence[Any]) -> None:
        if not names:
            return
        if not 0 < len(domain) <= MAX_DOMAIN:
            raise ModelError(
                f"variable {names[0]!r} has {len(domain):,} values; 1 to {MAX_DOMAIN:,} are allowed"
            )
        if len(self.names) + len(names) > MAX_VARIABLES:
            raise ModelError(f"a model can have at most {MAX_VARIABLES:,} variables")
        if self._value_count + len(names) * len(domain) > MAX_VALUES:
            raise ModelError(f"a model can have at most {MAX_VALUES:,} values in all")
        self._value_count += len(names) * len(domain)
        self.names.extend(names)
        self.domains.extend([domain] * len(names))

    def label(self, name: str | None = None) -> Label:
        """The next constraint's label."""
        self._constraint_count += 1
        return self._constraint_count if name is None else str(name)

    def weight(self, weight: Any, label: Label) -> Exact | None:
        """Check a caller's weight and remember its type; None stands for hard."""
        if weight is None:
            return None
        value = exact_weight(weight, name_of(label))
        self.note_type(number_type(weight))
        return value

    def note_type(self, kind: type) -> None:
        if kind is not self.kind:
            self.kind = widest((self.kind, kind))

    def add_wide(self, constraint: Wide, priority: int = 0) -> None:
        if priority:
            self.priorities[len(self.wide)] = priority
        self.wide.append(constraint)

    def add_table(
        self, scope: Sequence[int], costs: Costs, label: Label, priority: int = 0
    ) -> None:
        if not scope:
            self._add_constant_table(costs, label, priority)
            return
        if len(set(scope)) < len(scope):
            distinct = list(dict.fromkeys(scope))
            axes = np.ix_(*(range(len(self.domains[v])) for v in distinct))
            diagonal = tuple(axes[distinct.index(v)] for v in scope)
            scope, costs = distinct, costs.map(lambda table: table[diagonal])
        uses = self._tables.get((costs.fingerprint, priority))
        if uses is None:
            uses = self._tables[costs.fingerprint, priority] = _Uses(costs, priority)
            self.table_entries += costs.values.size
        uses.scopes.extend(scope)
        uses.labels.append(label)

    def _add_constant_table(self, costs: Costs, label: Label, priority: int) -> None:
        cost = costs.at(())
        if cost is None or priority:
            self.add_clause((), cost, label, priority)
        else:
            self.constant += cost

    def add_clause(
        self, literals: Sequence[int], weight: Exact | None, label: Label, priority: int = 0
    ) -> None:
        self._single_clauses.setdefault(priority, []).append((literals, weight, label))

    def finish(self) -> Vcsp:
        """A snapshot that later additions do not change."""
        tables = [
            Tables(
                uses.costs,
                np.array(uses.scopes, np.int32).reshape(len(uses.labels), -1),
                tuple(uses.labels),
                uses.priority,
            )
            for uses in self._tables.values()
        ]
        clauses = list(self.clauses)
        for priority, rows in self._single_clauses.items():
            literals, weights, labels = zip(*rows, strict=True)
            costs = parse_costs([np.inf if w is None else w for w in weights], "a weight")
            clauses.append(Clauses(*flatten(literals), costs, labels, priority=priority))
        return Vcsp(
            names=tuple(self.names),
            domains=tuple(self.domains),
            sizes=np.fromiter(map(len, self.domains), np.int64, len(self.domains)),
            constant=self.constant,
            tables=tables,
            clauses=clauses,
            wide=tuple(self.wide),
            priorities=dict(self.priorities),
            limit=self.limit,
            sign=self.sign,
            kind=self.kind,
        )


def draft_over(vcsp: Vcsp) -> Draft:
    """A draft with the same variables and objective, and no constraints."""
    draft = Draft()
    draft.names, draft.domains = list(vcsp.names), list(vcsp.domains)
    draft.constant, draft.limit = vcsp.constant, vcsp.limit
    draft.sign, draft.kind = vcsp.sign, vcsp.kind
    return draft


def starts_of(lengths: Any) -> np.ndarray:
    """Where consecutive pieces of these lengths start, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, dtype=np.int64, out=starts[1:])
    return starts


def flatten(rows: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """The rows end to end, and their starts."""
    starts = starts_of(np.fromiter(map(len, rows), np.int64, len(rows)))
    entries = array("i")
    for row in rows:
        entries.extend(row)
    return np.array(entries, np.int32), starts
