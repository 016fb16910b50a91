"""A model as clauses, for the SAT oracle.

Constraints that would take too many clauses are left out. What remains is then a relaxation:
its bounds and its infeasibility still hold for the model, and its solutions are only offers.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Generator, Sequence

import numpy as np

from lrgls_plugin.costs import Exact, parse_costs
from lrgls_plugin.model.blocks import Clauses, Label, Tables
from lrgls_plugin.model.draft import flatten, starts_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear, Wide, literal_sum
from lrgls_plugin.transform.automata import Automaton, TooLarge, automaton
from lrgls_plugin.transform.cardinality import at_most_one
from lrgls_plugin.transform.formula import MAX_SUM, Formula, formula_of
from lrgls_plugin.work import MICROSECOND

_MAX_CLAUSES = 1_500_000
_MAX_ARCS = 6000  # per layer
_MAX_AUTOMATON = 60_000


class Encoding:
    """One Boolean per value, but just one for a two-valued variable."""

    def __init__(self, vcsp: Vcsp, soft: bool) -> None:
        self._vcsp, self._soft = vcsp, soft
        booleans = starts_of(np.where(vcsp.sizes == 2, 1, vcsp.sizes))
        self._variables = int(booleans[-1])
        self._literals: list[Sequence[int]] = [
            (-first - 1, first + 1) if size == 2 else range(first + 1, first + size + 1)
            for first, size in zip(booleans.tolist(), vcsp.sizes.tolist(), strict=False)
        ]
        self._clauses: list[Sequence[int]] = []
        self._weights: list[Exact | float] = []
        self._sums: list[Linear] = []
        self._label: Label | None = None  # of the constraint that is being encoded

    def lift(self, x: np.ndarray) -> np.ndarray:
        literals, starts = flatten(self._literals)
        return np.flatnonzero(x[np.abs(literals) - 1] == (literals > 0)) - starts[:-1]

    def build(self) -> Generator[int, None, Formula | None]:
        if 3 * self._variables > _MAX_CLAUSES:
            return None
        done = 0
        for _ in self._encode():
            if len(self._clauses) > done + 2000:
                yield 2 * MICROSECOND * (len(self._clauses) - done)
                done = len(self._clauses)
        clauses = Clauses(*flatten(self._clauses), parse_costs(self._weights, "a weight"), ())
        count = self._variables
        boolean = Vcsp(
            range(count),
            (),
            np.full(count, 2),
            self._vcsp.floor,
            clauses=[clauses],
            wide=self._sums,
        )
        yield MICROSECOND * len(self._clauses)
        return formula_of(boolean)

    def _encode(self) -> Generator[None, None, None]:
        for literals in self._literals:
            if len(literals) != 2:
                self._add([list(literals), *at_most_one(literals, self._fresh)])
                yield
        for block in self._vcsp.each_table:
            yield from self._add_tables(block)
        for constraint in self._vcsp.wide:
            if len(self._clauses) < _MAX_CLAUSES:
                self._label = constraint.label
                self._add_wide(constraint)
                yield

    def _fresh(self) -> int:
        self._variables += 1
        return self._variables

    def _add(self, clauses: Sequence[Sequence[int]], weight: Exact | float = math.inf) -> None:
        self._extend(clauses, [weight] * len(clauses))

    def _extend(self, clauses: Sequence[Sequence[int]], weights: list[Exact | float]) -> None:
        self._clauses += clauses
        self._weights += weights

    def _add_tables(self, block: Tables) -> Generator[None, None, None]:
        costs, room = block.costs, (_MAX_CLAUSES - len(self._clauses)) // len(block.scopes)
        if not (costs.forbids or self._soft):
            return
        # A tight binary table is shorter, and propagates more, as lists of supports.
        by_support = costs.values.ndim == 2 and 2 * costs.forbidden.sum() > costs.values.size
        listed = np.zeros_like(costs.forbidden) if by_support else costs.forbidden
        if self._soft:
            listed = listed | (
                ~costs.forbidden & (costs.values != costs.span[0] * costs.denominator)
            )
        if np.count_nonzero(listed) + by_support * costs.values.size // 8 > room:
            return
        rows = np.argwhere(listed).tolist()
        prices = [costs.at(tuple(row)) for row in rows]
        weights = [math.inf if price is None else price - costs.span[0] for price in prices]
        turns = ((0, ~costs.forbidden), (1, ~costs.forbidden.T)) if by_support else ()
        supports = [
            (axis, [np.flatnonzero(line).tolist() for line in table]) for axis, table in turns
        ]
        for scope, self._label in zip(block.scopes.tolist(), block.labels, strict=True):
            literals = [self._literals[variable] for variable in scope]
            self._extend(
                [[-own[k] for own, k in zip(literals, row, strict=True)] for row in rows], weights
            )
            for axis, lines in supports:
                own, other = literals[axis], literals[1 - axis]
                self._add([[-own[k], *[other[j] for j in line]] for k, line in enumerate(lines)])
            yield

    def _add_wide(self, constraint: Wide) -> None:
        if isinstance(constraint, Function):
            return
        if isinstance(constraint, AllDifferent):
            self._add_all_different(constraint)
            return
        shape = self._vcsp.shape(constraint.scope)
        try:
            chain = automaton(constraint, shape, min(_MAX_ARCS, 2 * _MAX_AUTOMATON // len(shape)))
        except TooLarge:
            if isinstance(constraint, Linear) and constraint.weight is None:
                self._add_sum(constraint)
        else:
            self._add_automaton(constraint, chain)

    def _add_all_different(self, constraint: AllDifferent) -> None:
        takers: defaultdict[int, list[int]] = defaultdict(list)
        for variable, keys in zip(constraint.scope, constraint.keys, strict=True):
            for key, literal in zip(keys, self._literals[variable], strict=True):
                takers[key].append(literal)
        groups = list(takers.values())
        clauses = list(itertools.chain(*(at_most_one(group, self._fresh) for group in groups)))
        if len(groups) <= len(constraint.scope):  # every value is needed, or there are too few
            clauses += groups if len(groups) == len(constraint.scope) else [[]]
        if constraint.weight is None:
            self._add(clauses)
        else:
            broken = self._fresh()
            self._add([[*clause, broken] for clause in clauses])
            self._add([[-broken]], constraint.weight)

    def _add_automaton(self, constraint: Wide, chain: Automaton) -> None:
        """A Boolean per state, true on the path taken, and needing a way on."""
        states = [self._fresh()]
        self._add([states])
        widths = [*(len(layer) for layer in chain.layers[1:]), len(chain.costs)]
        for variable, layer, width in zip(constraint.scope, chain.layers, widths, strict=True):
            literals, following = self._literals[variable], [self._fresh() for _ in range(width)]
            for state, targets in zip(states, layer.tolist(), strict=True):
                arcs = zip(literals, targets, strict=True)
                self._add([[-state, -lit, *following[t : t + 1]] for lit, t in arcs])
                self._add([[-state, *{following[t] for t in targets if t >= 0}]])
            states = following
        for state, cost in zip(states, chain.costs, strict=True):
            self._add([[-state]], cost - constraint.floor())

    def _add_sum(self, constraint: Linear) -> None:
        least = [min(term) for term in constraint.terms]
        terms = [
            (literal, entry - base)
            for variable, term, base in zip(constraint.scope, constraint.terms, least, strict=True)
            for literal, entry in zip(self._literals[variable], term, strict=True)
        ]
        literals, coefficients = zip(*terms, strict=True)
        if sum(coefficients) < MAX_SUM:
            lower, upper = constraint.lower - sum(least), constraint.upper - sum(least)
            self._add_literal_sum(
                literal_sum(constraint.label, literals, coefficients, lower, upper)
            )

    def _add_literal_sum(self, constraint: Linear) -> None:
        self._sums.append(constraint)
