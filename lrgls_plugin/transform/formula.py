"""A model of clauses in the normal form that the MaxSAT techniques share."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, Exact, exact_sum, integer_array, parse_costs, rescale
from lrgls_plugin.model.blocks import Clauses
from lrgls_plugin.model.draft import flatten, starts_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import ClauseGroup, Linear

MAX_SUM = 2**40  # of a pseudo-Boolean constraint's coefficients


class AtMost(NamedTuple):
    """The positive coefficients of the true literals sum to at most `limit`."""

    literals: list[int]
    coefficients: list[int]
    limit: int


@dataclass(frozen=True, eq=False)
class Formula:
    """Hard clauses first, then soft ones by falling weight.

    No clause is empty or names a variable twice. After the model's variables come helpers,
    each the last literal of the hard clauses that it relaxes.
    """

    variables: int
    model_variables: int
    literals: np.ndarray  # signed, as in DIMACS
    starts: np.ndarray
    hard: int  # number of hard clauses
    weights: np.ndarray  # positive integers, one per soft clause
    sums: list[AtMost]  # all hard
    offset: Exact
    unit: Exact  # true cost = offset + unit * the weight falsified
    contradictory: bool  # a hard clause was empty

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def _clauses(self) -> Clauses:
        return Clauses(self.literals, self.starts, parse_costs([], ""), ())

    @cached_property
    def soft(self) -> Clauses:
        first = self.starts[self.hard]
        weights = Costs(self.weights, np.zeros(len(self.weights), bool))
        return Clauses(self.literals[first:], self.starts[self.hard :] - first, weights, ())

    def weight_of(self, soft_clauses: np.ndarray) -> int:
        return exact_sum(self.weights[soft_clauses])

    def falsified(self, x: np.ndarray) -> np.ndarray:
        return self._clauses.falsified(x)

    def price(self, x: np.ndarray) -> tuple[int, int]:
        """Broken hard constraints, and the weight falsified."""
        falsified = self.falsified(x)
        broken = int(np.searchsorted(falsified, self.hard))
        cost = self.weight_of(falsified[broken:] - self.hard)
        for literals, coefficients, limit in self.sums:
            true = truth(np.array(literals), x)
            broken += int(np.dot(true, coefficients) > limit)
        return broken, cost

    def lift(self, x: np.ndarray) -> np.ndarray:
        return x[: self.model_variables]

    def complete(self, x: np.ndarray) -> np.ndarray:
        """An assignment of the model, false where it is unset, with the cheapest helpers."""
        full = np.zeros(self.variables, np.int8)
        full[: len(x)] = np.maximum(x, 0)
        if self.variables > self.model_variables:
            last = self.literals[self.starts[self.falsified(full) + 1] - 1]
            full[last[last > self.model_variables] - 1] = 1
        return full

    def rows(self, first: int, last: int) -> list[list[int]]:
        """Clauses first to last, as lists."""
        starts = (self.starts[first : last + 1] - self.starts[first]).tolist()
        literals = self.literals[self.starts[first] : self.starts[last]].tolist()
        return [literals[a:b] for a, b in zip(starts, starts[1:], strict=False)]


def truth(literals: np.ndarray, x: np.ndarray) -> np.ndarray:
    return x[np.abs(literals) - 1] == (literals > 0)


def is_clausal(vcsp: Vcsp) -> bool:
    def fits(c: object) -> bool:
        hard_sum = isinstance(c, Linear) and c.weight is None and c.magnitude < MAX_SUM
        return hard_sum or isinstance(c, ClauseGroup)

    boolean = bool((vcsp.sizes == 2).all()) and not vcsp.dense
    return boolean and bool(vcsp.clauses) and all(map(fits, vcsp.wide))


def formula_of(vcsp: Vcsp) -> Formula:
    extra, variables, offset = _helper_clauses(vcsp)
    blocks = [*vcsp.clauses, extra]
    denominator = math.lcm(*(block.weights.denominator for block in blocks))
    weights = [rescale(b.weights.values, denominator // b.weights.denominator) for b in blocks]
    weight = integer_array(np.concatenate(weights))
    hard = np.concatenate([block.weights.forbidden for block in blocks])
    lengths = np.concatenate([np.diff(block.starts) for block in blocks])
    literals = np.concatenate([block.literals for block in blocks])
    literals, lengths, tautology = without_repeats(literals, lengths)

    sums = [part for c in vcsp.wide if isinstance(c, Linear) for part in at_most_parts(c)]
    if not sums:
        hard = hard | _never_worth_breaking(literals, lengths, weight, hard, variables)
    weight = np.where(hard, 0, weight)
    empty = lengths == 0
    offset += Fraction(exact_sum(weight[empty & (weight > 0)]), denominator)
    soft = np.flatnonzero(~tautology & ~empty & (weight > 0))
    soft = soft[np.argsort(-weight[soft], kind="stable")]
    order = np.concatenate((np.flatnonzero(hard & ~tautology & ~empty), soft))
    starts = starts_of(lengths[order])
    grain = int(np.gcd.reduce(weight[soft])) if len(soft) else 1
    return Formula(
        variables=variables,
        model_variables=len(vcsp.sizes),
        literals=literals[gather(starts_of(lengths), order)],
        starts=starts,
        hard=len(order) - len(soft),
        weights=integer_array(weight[soft] // grain),
        sums=[part for part in sums if part.limit >= 0],
        offset=offset,
        unit=Fraction(grain, denominator),
        contradictory=bool((empty & hard).any()) or any(part.limit < 0 for part in sums),
    )


def gather(starts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The positions of the entries of these rows, end to end."""
    lengths = starts[rows + 1] - starts[rows]
    placed = starts_of(lengths)
    return np.repeat(starts[rows] - placed[:-1], lengths) + np.arange(placed[-1])


def _helper_clauses(vcsp: Vcsp) -> tuple[Clauses, int, Exact]:
    """Groups and negative weights, each as a helper variable that costs when it is true."""
    clauses: list[list[int]] = []
    weights: list[Exact | float] = []
    variables, offset = len(vcsp.sizes), vcsp.constant

    def relaxable(required: list[list[int]], weight: Exact | None) -> None:
        nonlocal variables
        variables += weight is not None
        clauses.extend(required if weight is None else ([*c, variables] for c in required))
        weights.extend([math.inf] * len(required))
        if weight is not None:
            clauses.append([-variables])
            weights.append(weight)

    for block in vcsp.clauses:
        for index in np.flatnonzero(block.weights.values < 0).tolist():
            reward = block.weights.at(index) or 0
            offset += reward
            relaxable([[-literal] for literal in block.clause(index)], -reward)
    for group in vcsp.wide:
        if isinstance(group, ClauseGroup):
            relaxable(list(map(list, group.clauses)), group.weight)
    costs: Costs = parse_costs(weights, "a weight")
    return Clauses(*flatten(clauses), costs, ()), variables, offset


def without_repeats(literals: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each clause sorted by variable and without repeats, the new lengths, and the tautologies."""
    keys = np.repeat(np.arange(len(lengths), dtype=np.int64) << 32, lengths)
    keys |= 2 * np.abs(literals) + (literals < 0)
    keys.sort()
    tautology = np.zeros(len(lengths), bool)
    difference = keys[1:] ^ keys[:-1]
    tautology[keys[1:][difference == 1] >> 32] = True
    if (difference == 0).any():
        keys = keys[np.concatenate(([True], difference != 0))]
        lengths = np.bincount(keys >> 32, minlength=len(lengths))
    codes = keys.astype(np.int32)
    return (codes >> 1) * (1 - 2 * (codes & 1)), lengths, tautology


def _never_worth_breaking(
    literals: np.ndarray, lengths: np.ndarray, weight: np.ndarray, hard: np.ndarray, variables: int
) -> np.ndarray:
    """Soft clauses with a literal that only unit clauses oppose, at no greater total weight.

    Flipping it never raises the cost, so some optimum satisfies them all.
    """
    if weight.dtype == object or exact_sum(np.abs(weight)) >= 2**52:
        return np.zeros(len(hard), bool)
    stake = np.where(hard | (lengths > 1), np.inf, np.maximum(weight, 0))
    opposed = np.bincount(variables - literals, np.repeat(stake, lengths), 2 * variables + 1)
    cheap = np.flatnonzero(np.isfinite(opposed)[variables + literals])
    owners = np.searchsorted(starts_of(lengths), cheap, "right") - 1
    found = np.zeros(len(hard), bool)
    found[owners[opposed[variables + literals[cheap]] <= weight[owners]]] = True
    return found & (lengths > 1) & (weight > 0)


def at_most_parts(constraint: Linear) -> list[AtMost]:
    parts = []
    for sign, bound in ((1, constraint.upper), (-1, constraint.lower)):
        literals, coefficients, limit = [], [], sign * bound
        for variable, (if_false, if_true) in zip(constraint.scope, constraint.terms, strict=True):
            limit -= min(sign * if_false, sign * if_true)
            if if_true != if_false:
                literals.append(variable + 1 if sign * if_true > sign * if_false else -variable - 1)
                coefficients.append(abs(if_true - if_false))
        if sum(coefficients) > limit:
            parts.append(AtMost(literals, coefficients, limit))
    return parts
