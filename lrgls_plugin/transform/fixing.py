"""Leave each variable that the caller has fixed with its one value."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrgls_plugin.errors import ModelError
from lrgls_plugin.model.blocks import Tables
from lrgls_plugin.model.draft import draft_over
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.model.wide import (
    AllDifferent,
    AllEqual,
    ClauseGroup,
    Linear,
    SparseTable,
    Wide,
    clauses_as_sums,
)
from lrgls_plugin.transform.formula import is_clausal


class Fixing:
    """`vcsp` has the same variables. In a formula, a hard clause holds each fixed one."""

    def __init__(self, whole: Vcsp, fixed: Mapping[Hashable, Any]) -> None:
        try:
            self._x = whole.encode(fixed)
        except ModelError as error:
            raise ModelError(f"fixed=: {error}") from None
        self._values = {v: int(self._x[v]) for v in np.flatnonzero(self._x != UNSET).tolist()}
        self._is_formula, self._parts = is_clausal(whole), dict[Any, Any]()
        self.vcsp = self._with_clauses(whole) if self._is_formula else self._restricted(whole)
        if whole.seen:
            strict = whole.seen.extender.model
            self.vcsp = self.vcsp.observed(lambda: Fixing(replace(strict(), seen=None), fixed).vcsp)

    def lift(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._x == UNSET, x, self._x)

    def project(self, start: np.ndarray) -> np.ndarray:
        return np.where(self._x == UNSET, start, self._x * self._is_formula)

    def _with_clauses(self, whole: Vcsp) -> Vcsp:
        draft = draft_over(whole)
        for v, value in self._values.items():
            draft.add_clause([v + 1 if value else -v - 1], None, f"fixed {whole.names[v]}")
        return replace(whole.including(draft.finish()), seen=None)

    def _restricted(self, whole: Vcsp) -> Vcsp:
        wide, priorities = list(map(self._wide, whole.wide)), dict(whole.priorities)
        for block in whole.clauses:
            for clause in clauses_as_sums(block):
                priorities |= {len(wide): block.priority} if block.priority else {}
                wide.append(self._wide(clause))
        return replace(
            whole,
            domains=self._narrowed(range(len(whole.sizes)), whole.domains),
            sizes=np.where(self._x == UNSET, whole.sizes, 1),
            tables=[part for block in whole.each_table for part in self._tables(block)],
            stacks=(),
            clauses=(),
            wide=wide,
            priorities=priorities,
            seen=None,
        )

    def _narrowed(self, scope: Sequence[int], rows: Sequence[Any]) -> tuple[Any, ...]:
        """Each fixed variable's row with its one entry. Equal ones stay one object."""
        narrowed = list(rows)
        for at, v in enumerate(scope):
            if (value := self._values.get(v)) is not None:
                if (key := (id(rows[at]), value)) not in self._parts:
                    self._parts[key] = rows[at][value : value + 1], rows[at]
                narrowed[at] = self._parts[key][0]
        return tuple(narrowed)

    def _tables(self, block: Tables) -> list[Tables]:
        patterns, which = np.unique(self._x[block.scopes], axis=0, return_inverse=True)
        parts = []
        for number, pattern in enumerate(patterns.tolist()):
            rows = np.flatnonzero(which.ravel() == number)
            index = tuple([slice(None) if k == UNSET else slice(k, k + 1) for k in pattern])
            costs = block.costs.map(lambda table, index=index: table[index])
            labels = [block.labels[row] for row in rows.tolist()]
            parts.append(Tables(costs, block.scopes[rows], labels, block.priority))
        return parts

    def _wide(self, c: Wide) -> Wide:
        if self._values.keys().isdisjoint(c.scope):
            return c.copy(None) if isinstance(c, Function) else c
        if isinstance(c, Function):
            if estimate := c.estimate:
                terms, targets = (self._narrowed(c.scope, own) for own in estimate[1:3])
                estimate = estimate._replace(terms=terms, targets=targets)
            domains = self._narrowed(c.scope, c.domains)
            return replace(c, domains=domains, estimate=estimate, seen=None)
        if isinstance(c, Linear):
            return replace(c, terms=self._narrowed(c.scope, c.terms))
        if isinstance(c, AllDifferent | AllEqual):
            return replace(c, keys=self._narrowed(c.scope, c.keys))
        if isinstance(c, SparseTable):
            wanted = [self._values.get(v) for v in c.scope]
            rows = {
                tuple([k if own is None else 0 for k, own in zip(row, wanted, strict=True)]): cost
                for row, cost in c.rows.items()
                if all(own in (None, k) for k, own in zip(row, wanted, strict=True))
            }
            return replace(c, rows=rows)
        assert isinstance(c, ClauseGroup)
        true = {v + 1 if self._values[v] else -v - 1 for v in c.scope if v in self._values}
        left = [[k for k in own if -k not in true] for own in c.clauses if true.isdisjoint(own)]
        scope = tuple([v for v in c.scope if v not in self._values])
        return replace(c, scope=scope, clauses=tuple(map(tuple, left)))
