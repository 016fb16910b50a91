"""A model under construction, with variables and values by index."""

from array import array
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrgls_plugin.costs import Costs, Exact, exact_weight, joined, number_type, parse_costs, widest
from lrgls_plugin.errors import ModelError
from lrgls_plugin.limits import MAX_DOMAIN, MAX_VALUES, MAX_VARIABLES
from lrgls_plugin.model.blocks import Clauses, Label, Stack, Tables, name_of
from lrgls_plugin.model.values import Repeated
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Wide

STACKABLE = 1024  # entries of a table
_MANY = 200  # different tables of one shape


@dataclass
class _Uses:
    costs: Costs
    priority: int
    scopes: "array[int]" = field(default_factory=lambda: array("i"))
    labels: list[Label] = field(default_factory=list)


class Draft:
    def __init__(self) -> None:
        self._names: list[Hashable] = []
        self._domains: list[Sequence[Any]] = []
        self._numbered: tuple[range, Sequence[Any]] | None = None  # listed only on demand
        self.is_cnf = False  # read from a file whose clauses have no weights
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
        self._stacks: list[Stack] = []
        self._tables: dict[Any, _Uses] = {}
        self._single_clauses: dict[int, list[tuple[Sequence[int], Exact | None, Label]]] = {}

    @property
    def names(self) -> list[Hashable]:
        if self._numbered:
            (names, domain), self._numbered = self._numbered, None
            self._names, self._domains = list(names), [domain] * len(names)
        return self._names

    @property
    def domains(self) -> list[Sequence[Any]]:
        if self._numbered:
            _ = self.names
        return self._domains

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
        if isinstance(names, range) and not self.names:
            self._numbered = names, domain
        else:
            self._names.extend(names)
            self._domains.extend([domain] * len(names))

    def label(self, name: str | None = None) -> Label:
        """The next constraint's label."""
        self._constraint_count += 1
        return self._constraint_count if name is None else str(name)

    def count_constraints(self, count: int) -> None:
        """That many have been given their ranks as labels."""
        self._constraint_count += count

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

    def add_tables(
        self, scopes: np.ndarray, costs: Costs, which: np.ndarray, labels: Sequence[Label]
    ) -> None:
        """The arguments are those of a `Stack`; no scope may name a variable twice."""
        self.table_entries += costs.values.size
        if costs.values.dtype != object:
            rows = np.where(costs.forbidden, 2**62, costs.values).reshape(len(costs.values), -1)
            whole = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
            _, distinct, place = np.unique(whole, return_index=True, return_inverse=True)
            costs, which = costs.map(lambda tables: tables[distinct]), place[which]
        stack = Stack(costs, scopes.astype(np.int32), which, labels)
        if len(costs.values) >= _MANY:
            self._stacks.append(stack)
            return
        for block in stack.split():
            uses = self._tables.setdefault((block.costs.fingerprint, 0), _Uses(block.costs, 0))
            uses.scopes.frombytes(block.scopes.tobytes())
            uses.labels += block.labels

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
        tables, stacks = _stacked(tables)
        clauses = list(self.clauses)
        for priority, rows in self._single_clauses.items():
            literals, weights, labels = zip(*rows, strict=True)
            costs = parse_costs([np.inf if w is None else w for w in weights], "a weight")
            clauses.append(Clauses(*flatten(literals), costs, labels, priority=priority))
        names: Sequence[Hashable]
        domains: Sequence[Sequence[Any]]
        if self._numbered:
            names, domain = self._numbered
            domains, sizes = Repeated(domain, len(names)), np.broadcast_to(len(domain), len(names))
        else:
            names, domains = tuple(self.names), tuple(self.domains)
            sizes = np.fromiter(map(len, domains), np.int64, len(domains))
        return Vcsp(
            names=names,
            domains=domains,
            sizes=sizes,
            stacks=self._stacks + stacks,
            constant=self.constant,
            tables=tables,
            clauses=clauses,
            wide=tuple(self.wide),
            priorities=dict(self.priorities),
            limit=self.limit,
            sign=self.sign,
            kind=self.kind,
        )


def _stacked(tables: list[Tables]) -> tuple[list[Tables], list[Stack]]:
    """Small tables go into a stack where many have one shape."""
    alike: dict[Any, list[Tables]] = {}
    for block in tables if len(tables) >= _MANY else ():
        if block.costs.values.size <= STACKABLE and not block.priority:
            alike.setdefault(block.costs.values.shape, []).append(block)
    stacks, gone = [], set()
    for blocks in alike.values():
        if len(blocks) >= _MANY:
            gone.update(blocks)
            costs = joined([block.costs for block in blocks], np.array)
            which = np.repeat(np.arange(len(blocks)), [len(block.scopes) for block in blocks])
            labels = [label for block in blocks for label in block.labels]
            stacks.append(Stack(costs, np.concatenate([b.scopes for b in blocks]), which, labels))
    return [block for block in tables if block not in gone], stacks


def draft_over(vcsp: Vcsp) -> Draft:
    """A draft with the same variables and objective, and no constraints."""
    draft = Draft()
    draft._names, draft._domains = list(vcsp.names), list(vcsp.domains)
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
