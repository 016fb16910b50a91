"""Tell, by a short backtracking, whether some values can be part of a feasible assignment."""

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from lrgls_plugin.model.blocks import Clauses, Tables
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, AllEqual, Linear, Wide, extremes

Partial = dict[int, int]  # value indices, by variable
Check = tuple[Sequence[int], Callable[[Partial], bool]]  # a scope, and whether it is refuted

_WORK_PER_QUESTION, _WORK = 20_000, 600_000  # in variables of the constraints checked
_DEPTH = 200


class Rules(Protocol):
    """What it needs of a `Vcsp`."""

    @property
    def sizes(self) -> np.ndarray: ...
    @property
    def wide(self) -> Sequence[Wide]: ...
    @property
    def each_table(self) -> list[Tables]: ...
    @property
    def clauses(self) -> Sequence[Clauses]: ...


class Extender:
    """For one solve. Its effort is bounded, so many answers are None."""

    def __init__(self, model: Callable[[], Rules]) -> None:
        self.latest: np.ndarray | None = None  # the assignment that is being priced
        self.model = model
        self._left = _WORK
        self._last_refuter: dict[tuple[int, ...], Check] = {}

    def extends(self, function: Function, values: Sequence[int]) -> bool | None:
        """False if the hard constraints rule these values out, and True if they do not."""
        chosen, latest = dict(zip(function.scope, values, strict=True)), self.latest
        if (last := self._last_refuter.get(function.scope)) and last[1](chosen):
            return False
        for check in {id(c): c for v in function.scope for c in self._checks[v]}.values():
            if check[1](chosen):
                self._last_refuter[function.scope] = check
                return False
        if latest is not None and latest[list(function.scope)].tolist() == list(values):
            whole = dict(enumerate(latest.tolist()))
            checks = {id(c): c for row in self._checks.values() for c in row}.values()
            if not any(refutes(whole) for _, refutes in checks):
                return True
        if self._left <= 0:
            return None
        order = self._connected(function.scope)
        answer = self._complete(chosen, order[:_DEPTH], max(self._left - _WORK_PER_QUESTION, 0))
        return None if answer and len(order) > _DEPTH else answer

    def _connected(self, scope: Sequence[int]) -> list[int]:
        order, seen = list(scope), set(scope)
        for variable in order:
            for other_scope, _ in self._checks[variable]:
                self._left -= len(other_scope)
                order += [v for v in other_scope if v not in seen]
                seen.update(other_scope)
            if len(order) > len(scope) + _DEPTH:
                break
        return order[len(scope) :]

    def _complete(self, chosen: Partial, order: list[int], floor: int) -> bool | None:
        if not order:
            return True
        variable, checks = order[0], self._checks[order[0]]
        for value in range(self._vcsp.sizes[variable]):
            chosen[variable] = value
            self._left -= sum(len(scope) + 3 for scope, _ in checks)
            if self._left < floor:
                return None
            if not any(refutes(chosen) for _, refutes in checks):
                if (answer := self._complete(chosen, order[1:], floor)) is not False:
                    return answer
        del chosen[variable]
        return False

    @cached_property
    def _vcsp(self) -> Rules:
        return self.model()

    @cached_property
    def _checks(self) -> defaultdict[int, list[Check]]:
        vcsp = self._vcsp
        checks: list[Check] = [
            (c.scope, partial(_refutes, c)) for c in vcsp.wide if getattr(c, "weight", None) is None
        ]
        for block in vcsp.each_table:
            for scope in block.scopes.tolist() if block.costs.forbids else ():
                checks.append((scope, partial(_table_refutes, block.costs.forbidden, scope)))
        for rows in vcsp.clauses:
            for clause in map(rows.clause, np.flatnonzero(rows.weights.forbidden).tolist()):
                checks.append(([abs(k) - 1 for k in clause], partial(_clause_refutes, clause)))
        by_variable = defaultdict(list)
        for check in checks:
            for variable in check[0]:
                by_variable[variable].append(check)
        return by_variable


def _table_refutes(forbidden: np.ndarray, scope: list[int], chosen: Partial) -> bool:
    return bool(forbidden[tuple([chosen.get(v, slice(None)) for v in scope])].all())


def _clause_refutes(clause: list[int], chosen: Partial) -> bool:
    return all(chosen.get(abs(literal) - 1) == (literal < 0) for literal in clause)


def _refutes(constraint: Wide, chosen: Partial) -> bool:
    values: list[Any] = list(map(chosen.get, constraint.scope))
    if None not in values:
        try:
            cost = constraint.checked_cost if isinstance(constraint, Function) else constraint.cost
            return cost(values) is None
        except Exception:  # one failure does not excuse another
            return False
    if isinstance(constraint, Linear):
        pairs = zip(constraint.terms, values, strict=True)
        ends = [extremes(term) if k is None else (term[k], term[k]) for term, k in pairs]
        least, greatest = (sum(map(operator.itemgetter(side), ends)) for side in (0, 1))
        return least > constraint.upper or greatest < constraint.lower
    if isinstance(constraint, AllDifferent | AllEqual):
        keys = [own[k] for own, k in zip(constraint.keys, values, strict=True) if k is not None]
        return len(set(keys)) > 1 if type(constraint) is AllEqual else len(set(keys)) < len(keys)
    return False
