"""A model's hard constraints, numbered, so that any subset of them can be made a model."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from lrgls_plugin.model.blocks import Label, Tables, name_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Wide, clauses_as_sums
from lrgls_plugin.result import Rule
from lrgls_plugin.transform.levels import hard_part


class Numbered(str):
    """A name that stays apart from its namesakes through every transformation."""

    number: int

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


class Rules:
    """Tables and cost functions count for what they forbid."""

    def __init__(self, vcsp: Vcsp) -> None:
        self.described: list[Rule] = []
        self.labels: list[Numbered] = []
        self._vcsp = hard = hard_part(vcsp)
        self._tables: list[tuple[Tables, range]] = []
        self._wide: dict[int, Wide] = {}
        for block in hard.each_table:
            if block.costs.forbids:
                first = len(self.labels)
                for label, scope in zip(block.labels, block.scopes.tolist(), strict=True):
                    self._add(label, scope)
                self._tables.append((block, range(first, len(self.labels))))
        clauses = [c for block in hard.clauses for c in clauses_as_sums(block) if c.is_hard]
        for constraint in (*hard.wide, *clauses):
            label = self._add(constraint.label, constraint.scope)
            self._wide[label.number] = replace(constraint, label=label)

    def _add(self, label: Label, scope: Sequence[int]) -> Numbered:
        numbered = Numbered(name_of(label))
        numbered.number = len(self.labels)
        self.labels.append(numbered)
        self.described.append(Rule(name_of(label), tuple([self._vcsp.names[v] for v in scope])))
        return numbered

    def model(self, numbers: Collection[int]) -> Vcsp:
        tables, chosen = [], set(numbers)
        for block, own in self._tables:
            if kept := [number for number in own if number in chosen]:
                scopes = block.scopes[np.array(kept) - own.start]
                tables.append(Tables(block.costs, scopes, [self.labels[k] for k in kept]))
        wide = [self._wide[number] for number in sorted(chosen & self._wide.keys())]
        return replace(self._vcsp, tables=tables, stacks=(), clauses=(), wide=wide, limit=None)
