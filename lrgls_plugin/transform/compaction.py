"""Leave out the variables and values that a model declares but never mentions."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.model.wide import ClauseGroup, SparseTable, Wide

_WIDE_DOMAIN = 1000  # values
_WORTHWHILE = 100_000  # values left out, unless the model is a formula


class Compaction:
    """A variable that is left out takes its first value. One value stands for all unlisted ones."""

    def __init__(self, outer: Vcsp, used: np.ndarray, values: dict[int, list[int]]) -> None:
        self._outer, self._used = outer, used
        self._values = {int(np.searchsorted(used, v)): kept for v, kept in values.items()}
        self._ranks = {v: {k: rank for rank, k in enumerate(kept)} for v, kept in values.items()}
        domains = [outer.domains[v] for v in used.tolist()]
        for variable, kept in self._values.items():
            domains[variable] = [domains[variable][k] for k in kept]
        self.vcsp = replace(
            outer,
            names=[outer.names[v] for v in used.tolist()],
            domains=domains,
            sizes=np.fromiter(map(len, domains), np.int64, len(domains)),
            tables=[
                replace(block, scopes=self._renumbered(block.scopes)) for block in outer.tables
            ],
            stacks=[
                replace(block, scopes=self._renumbered(block.scopes)) for block in outer.stacks
            ],
            clauses=[replace(b, literals=self._literals(b.literals)) for b in outer.clauses],
            wide=list(map(self._wide, outer.wide)),
            seen=None,
        )

    def lift(self, x: np.ndarray) -> np.ndarray:
        full = np.zeros(len(self._outer.sizes), np.int32)
        full[self._used] = x
        for variable, kept in self._values.items():
            full[self._used[variable]] = kept[x[variable]]
        return full

    def project(self, start: np.ndarray) -> np.ndarray:
        x = start[self._used]
        for variable, kept in self._values.items():
            if x[variable] != UNSET:
                ranks = self._ranks[int(self._used[variable])]
                x[variable] = ranks.get(int(x[variable]), len(kept) - 1)
        return x

    def _renumbered(self, variables: Any) -> np.ndarray:
        if np.size(variables) > len(self._outer.sizes) // 16:
            numbers = np.zeros(len(self._outer.sizes), np.int32)
            numbers[self._used] = np.arange(len(self._used))
            return numbers[np.asarray(variables, np.intp)]
        return np.searchsorted(self._used, variables).astype(np.int32)

    def _literals(self, literals: np.ndarray) -> np.ndarray:
        return (self._renumbered(np.abs(literals) - 1) + 1) * np.sign(literals)

    def _wide(self, c: Wide) -> Wide:
        own: dict[str, Any] = {"scope": tuple(self._renumbered(c.scope).tolist())}
        if isinstance(c, ClauseGroup):
            rows = (self._literals(np.array(row, np.int32)).tolist() for row in c.clauses)
            own["clauses"] = tuple(map(tuple, rows))
        elif isinstance(c, SparseTable):
            ranks = [self._ranks.get(variable, {}) for variable in c.scope]
            own["rows"] = {
                tuple([r.get(k, k) for r, k in zip(ranks, row, strict=True)]): cost
                for row, cost in c.rows.items()
            }
        return replace(c, **own)


def compaction_of(vcsp: Vcsp) -> Compaction | None:
    """None if it would gain little."""
    if any(isinstance(constraint, Function) for constraint in vcsp.wide):
        return None
    in_full = np.zeros(len(vcsp.sizes), bool)
    for block in vcsp.dense:
        in_full[block.scopes] = True
    for rows in vcsp.clauses:
        in_full[np.abs(rows.literals) - 1] = True
    listed: defaultdict[int, set[int]] = defaultdict(set)
    for constraint in vcsp.wide:
        if isinstance(constraint, SparseTable):
            for axis, variable in enumerate(constraint.scope):
                listed[variable].update(row[axis] for row in constraint.rows)
        else:
            in_full[list(constraint.scope)] = True
    values = {
        v: [*sorted(own), min({*range(len(own) + 1)} - own)]
        for v, own in listed.items()
        if not in_full[v] and vcsp.sizes[v] > max(_WIDE_DOMAIN, 2 * len(own))
    }
    in_full[list(listed)] = True
    used = np.flatnonzero(in_full)
    saved = vcsp.sizes.sum() - vcsp.sizes[used].sum() + vcsp.sizes[list(values)].sum()
    return Compaction(vcsp, used, values) if saved > (0 if vcsp.clauses else _WORTHWHILE) else None
