"""A checked, growing copy of a PySAT formula, from which models are made."""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin import ModelError
from lrgls_plugin.adapter_api import (
    MAX_VARIABLES,
    ClauseGroup,
    Clauses,
    Costs,
    Draft,
    Number,
    Vcsp,
    Wide,
    exact,
    exact_weight,
    flatten,
    joined,
    literal_sum,
    number_type,
    parse_costs,
    widest,
)

Rows = Sequence[Sequence[int]]

_MERGED = 4  # a block of clauses joins the one before it, unless that is so many times larger


class VariableMap(NamedTuple):
    """RC2's. Variables keep their numbers here, so it only tells which are known."""

    e2i: dict[int, int]
    i2e: dict[int, int]


def checked(literals: Iterable[Any], where: str) -> list[int]:
    try:
        numbers = list(map(operator.index, literals))
    except TypeError:
        raise ModelError(f"{where} must hold integer literals") from None
    for literal in numbers:
        if not 0 < abs(literal) <= MAX_VARIABLES:
            raise ModelError(
                f"{where} has the literal {literal}; variables go from 1 to {MAX_VARIABLES:,}"
            )
    return numbers


class FormulaCopy:
    """An addition that is refused changes nothing."""

    def __init__(self, formula: Any) -> None:
        if hasattr(formula, "hard"):
            hard, soft, weights = formula.hard, formula.soft, formula.wght
        elif hasattr(formula, "clauses"):
            hard, soft, weights = formula.clauses, [], []
        else:
            raise TypeError(f"expected a PySAT CNF or WCNF, not a {type(formula).__name__}")
        if len(soft) != len(weights):
            raise ModelError(f"there are {len(soft)} soft clauses but {len(weights)} weights")
        self.variables = self._declared = int(getattr(formula, "nv", 0))
        self.soft: list[Clauses] = []
        self._hard: list[Clauses] = []
        self._sums: list[Wide] = []
        self._groups: list[Wide] = []
        self._added: list[tuple[list[int], Number | None]] = []
        self._one_must_break: list[Rows] = []
        self._kind: type = int
        self._vmap: VariableMap | None = None
        self._mentioned: list[np.ndarray] = []
        self._add_hard(hard)
        self._add_soft(soft, weights)
        for constraint in (*getattr(formula, "atms", ()), *getattr(formula, "atmosts", ())):
            self.add_at_most(constraint)

    def include(self, literals: Iterable[int]) -> None:
        self.variables = max(self.variables, max(map(abs, literals), default=0))

    def mentioned(self) -> np.ndarray:
        """The variables that some clause or constraint names."""
        literals = np.concatenate([np.zeros(0, np.int32), *self._mentioned])
        self._mentioned = [np.unique(np.abs(literals))]
        return self._mentioned[0]

    @property
    def vmap(self) -> VariableMap:
        if self._vmap is None:
            known = [*range(1, self._declared + 1), *self.mentioned().tolist()]
            self._vmap = VariableMap({v: v for v in known}, {v: v for v in known})
        return self._vmap

    def _mention(self, literals: list[int]) -> None:
        self.include(literals)
        self._mentioned.append(np.array(literals, np.int32))
        for numbers in self._vmap or ():
            numbers.update((abs(literal), abs(literal)) for literal in literals)

    def add_clause(self, clause: Sequence[Any], weight: Number | None) -> None:
        weight = None if _is_infinite(weight) else weight
        if weight is not None:
            exact(weight, f"the weight of clause {clause}")
        self._added.append((checked(clause, f"clause {clause}"), weight))
        self._mention(self._added[-1][0])

    def add_at_most(self, constraint: Sequence[Any]) -> None:
        name = f"at-most {len(self._sums)}"
        literals = checked(constraint[0], name)
        has_weights = len(constraint) > 2 and constraint[2] is not None and len(constraint[2])
        weights = constraint[2] if has_weights else [1] * len(literals)
        if len(constraint) < 2 or len(weights) != len(literals):
            raise ModelError(f"{name} needs literals, a bound, and a weight per literal or none")
        coefficients = [exact(weight, f"a weight of {name}") for weight in weights]
        limit = exact(constraint[1], f"the bound of {name}")
        self._mention(literals)
        self._sums.append(literal_sum(name, literals, coefficients, None, limit))

    def add_group(self, clauses: Iterable[Sequence[int]], weight: Number, name: str | None) -> None:
        name = name or f"group {len(self._groups)}"
        cost = None if _is_infinite(weight) else exact_weight(weight, name)
        rows = tuple(tuple(checked(clause, name)) for clause in clauses)
        used = sorted({abs(literal) for row in rows for literal in row})
        self._mention(used)
        self._kind = widest((self._kind, int if cost is None else number_type(weight)))
        self._groups.append(ClauseGroup(tuple(v - 1 for v in used), name, cost, rows))

    def require_breaking_one(self, clauses: Rows) -> None:
        self._one_must_break.append(clauses)

    def to_vcsp(self, assumptions: Sequence[int] = ()) -> Vcsp:
        """Variables past `variables` are helpers."""
        added, self._added = self._added, []
        if hard := [clause for clause, weight in added if weight is None]:
            self._add_hard(hard)
        if soft := [pair for pair in added if pair[1] is not None]:
            self._add_soft(*zip(*soft, strict=True))
        draft = Draft()
        draft.add_variables(range(1, self.variables + 1), range(2))
        draft.clauses, draft.wide = self._hard + self.soft, self._sums + self._groups
        draft.kind = self._kind
        for literal in assumptions:
            draft.add_clause([literal], None, f"assumption {literal}")
        for clauses in self._one_must_break:
            helpers = range(len(draft.names) + 1, len(draft.names) + 1 + len(clauses))
            draft.add_variables([f"helper {number}" for number in helpers], range(2))
            implied = [[-h, -lit] for h, row in zip(helpers, clauses, strict=True) for lit in row]
            for clause in (list(helpers), *implied):
                draft.add_clause(clause, None, "an earlier model")
        return draft.finish()

    def _add_hard(self, clauses: Rows) -> None:
        weights = Costs(np.zeros(len(clauses), np.int64), np.ones(len(clauses), bool))
        self._append(self._hard, "hard clause", clauses, weights)

    def _add_soft(self, clauses: Rows, weights: Sequence[Any]) -> None:
        try:
            costs = parse_costs(list(weights), "a weight")
        except ModelError:
            costs = None
        if costs is None or costs.values.ndim != 1:  # find which one
            for rank, weight in enumerate(weights):
                exact(
                    0 if _is_infinite(weight) else weight,
                    f"the weight of soft clause {rank} {list(clauses[rank])}",
                )
        assert costs
        finite = list(itertools.compress(weights, (~costs.forbidden).tolist()))
        examples = dict(zip(map(type, finite), finite, strict=True)).values()
        self._kind = widest((self._kind, *map(number_type, examples)))
        self._append(self.soft, "soft clause", clauses, costs)

    def _append(self, blocks: list[Clauses], noun: str, clauses: Rows, weights: Costs) -> None:
        first = sum(map(len, blocks))
        try:
            literals, starts = flatten(clauses)
            largest = int(np.abs(literals, dtype=np.int64).max(initial=0))
            sound = literals.all() and largest <= MAX_VARIABLES
        except (TypeError, OverflowError):
            sound = False
        if not sound:
            rows = [checked(row, f"{noun} {rank} {row}") for rank, row in enumerate(clauses, first)]
            self._append(blocks, noun, rows, weights)
            return
        self.include([largest])
        self._mentioned.append(literals)
        block = Clauses(literals, starts, weights, (), noun, first)
        # Programs such as Hitman add a clause between any two searches.
        while blocks and len(blocks[-1]) <= _MERGED * max(len(block), 100):
            block = _merged(blocks.pop(), block)
        blocks.append(block)


def _merged(a: Clauses, b: Clauses) -> Clauses:
    literals = np.concatenate((a.literals, b.literals))
    starts = np.concatenate((a.starts, a.starts[-1] + b.starts[1:]))
    return Clauses(literals, starts, joined([a.weights, b.weights]), (), a.noun, a.first)


def _is_infinite(weight: Any) -> bool:
    return isinstance(weight, float | np.floating | Decimal) and weight == math.inf
