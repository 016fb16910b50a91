"""A model as a 0-1 program: each variable takes one value, and each row limits a sum over them."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.engines.sums.functions import (
    Unary,
    charges_of,
    implications_of,
    is_separable,
    picking,
)
from lrgls_plugin.expressions.graph.parts import Parts
from lrgls_plugin.expressions.reading import Meaning, Reading
from lrgls_plugin.expressions.routes import BackEnd
from lrgls_plugin.kernels.signatures import Floats, UInt32s
from lrgls_plugin.model.blocks import Clauses, Tables
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear, SparseTable, Wide, extremes
from lrgls_plugin.work import MICROSECOND

MAX_ENTRIES = 2_500_000
_LARGEST = 10**100  # whose square is still a float
_MAX_COUNTS = 3  # of distinct values
_MAX_NOGOODS = 64  # of one table on three variables or more


class Rows(NamedTuple):
    """Read-only. The values of all variables are numbered through."""

    first_value: UInt32s  # (variables + 1,)
    cost: Floats  # per value; inf forbids it
    first_entry: UInt32s  # (values + 1,)
    row: UInt32s  # by value: the rows that it adds to
    amount: Floats
    limit: Floats  # per row: its sum must be at most this...
    weight: Floats  # ...or this is paid; inf for a hard row
    cap: Floats  # per row: a multiplier up to this never charges more than the weight


class ZeroOneProgram(NamedTuple):
    rows: Rows
    constant: Any  # exact; every cost is at least this plus the cost in `rows`
    is_whole: bool  # nothing was left out
    # Past the model's variables come flags, each on if one of some values is taken.
    flags: list[np.ndarray]  # per set of those: each value's flag as a variable, or -1

    def values_of(self, x: np.ndarray) -> np.ndarray:
        """For an assignment of the model, with its flags."""
        values = self.rows.first_value[:-1].astype(np.int64)
        values[: len(x)] += x
        for own in self.flags:
            taken = own[values[: len(x)]]
            values[taken[taken >= 0]] = self.rows.first_value[taken[taken >= 0]] + 1
        return values


def program_of(
    vcsp: Vcsp, routes: Mapping[Any, BackEnd], proceed: Callable[[], None]
) -> Generator[int, None, ZeroOneProgram | None]:
    """None if no row can raise the bound. Leaving a constraint out only relaxes the model."""
    collector = _Collector(vcsp)
    for block in [*vcsp.each_table, *vcsp.clauses]:
        collector.add_block(block)
        yield 20 * MICROSECOND
    for constraint in vcsp.wide:
        if (route := routes.get(constraint)) and route.reading:
            collector.add_reading(constraint, route.reading, proceed)
        else:
            collector.add_wide(constraint)
        yield 30 * MICROSECOND + MICROSECOND // 2 * len(constraint.scope)
    return collector.finish()


def _floats(costs: Costs) -> np.ndarray | None:
    """Above the least cost. None if they are too large for floats."""
    least, greatest = (end * costs.denominator for end in costs.span)
    if max(greatest - least, costs.denominator) > _LARGEST:
        return None
    above = (costs.values - int(least)).astype(float) / costs.denominator
    return np.where(costs.forbidden, np.inf, above)


class _Collector:
    def __init__(self, vcsp: Vcsp) -> None:
        self._vcsp, self._first = vcsp, starts_of(vcsp.sizes)
        self._cost, self._is_whole = np.zeros(self._first[-1]), True
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # row, value, amount
        self._limits: list[tuple[np.ndarray, np.ndarray]] = []  # and weights
        self._rows = self._size = 0
        self._sparse: dict[Any, tuple[int, np.ndarray, np.ndarray, Any]] = {}
        self._constant, self._parts = vcsp.floor, Parts()
        self._forms: dict[Meaning, tuple[bool, Any]] = {}  # whether separable; its implications
        self._counts: list[tuple[float, list[Unary]]] = []

    def _fits(self, entries: float) -> bool:
        fits = self._size + entries <= MAX_ENTRIES
        self._is_whole &= bool(fits)
        return fits

    def _add(self, row: Any, value: Any, amount: Any, limits: Any, weights: Any = np.inf) -> None:
        """`row` counts from the first of these rows."""
        row, value, amount = (part.ravel() for part in np.broadcast_arrays(row, value, amount))
        self._entries.append((row + self._rows, value, amount.astype(float)))
        self._limits.append((np.asarray(limits, float), np.broadcast_to(weights, len(limits))))
        self._rows, self._size = self._rows + len(limits), self._size + len(row)

    def add_block(self, block: Any) -> None:
        if isinstance(block, Clauses):
            self._add_clauses(block)
            return
        costs, firsts = block.costs, self._first[block.scopes]
        if firsts.shape[1] == 1 and (unary := _floats(costs)) is not None:
            np.add.at(self._cost, firsts + np.arange(len(unary)), unary[None, :])
            return
        self._is_whole &= costs.span[0] == costs.span[1]
        if firsts.shape[1] == 2 and costs.forbids:
            self._add_conflicts(costs.forbidden, firsts)
        elif costs.forbids:
            nogoods = np.argwhere(costs.forbidden)
            count = len(nogoods) * len(firsts)
            if self._fits(count * firsts.shape[1] if len(nogoods) <= _MAX_NOGOODS else math.inf):
                values = (firsts[:, None] + nogoods).reshape(count, -1)
                self._add(np.arange(count)[:, None], values, 1, [firsts.shape[1] - 1] * count)

    def _add_conflicts(self, forbidden: np.ndarray, firsts: np.ndarray) -> None:
        """A value excludes some of the other variable's, or needs one of the rest."""
        if forbidden.any(0).sum() < forbidden.any(1).sum():
            forbidden, firsts = forbidden.T, firsts[:, ::-1]
        counts = forbidden.sum(1)
        lengths = np.minimum(counts, forbidden.shape[1] - counts)[counts > 0] + 1
        for own in np.flatnonzero(counts) if self._fits(lengths.sum() * len(firsts)) else ():
            needs = 2 * counts[own] > forbidden.shape[1]
            others = np.flatnonzero(forbidden[own] != needs)
            values = np.hstack((firsts[:, :1] + own, firsts[:, 1:] + others))
            amounts = np.array([1, *[-1 if needs else 1] * len(others)])
            self._add(np.arange(len(firsts))[:, None], values, amounts, [1 - needs] * len(firsts))

    def _add_clauses(self, block: Clauses) -> None:
        weights, lengths = block.weights, np.diff(block.starts)
        is_usable = weights.span[0] >= 0 and max(weights.span[1], weights.denominator) < 10**50
        if not self._fits(len(block.literals) if is_usable else math.inf):
            return
        paid = weights.values.astype(float) / weights.denominator
        paid[weights.forbidden] = np.inf
        values = self._first[np.abs(block.literals) - 1] + (block.literals > 0)
        is_unit = lengths == 1
        in_unit = np.repeat(is_unit, lengths)
        opposite = values[in_unit] - np.sign(block.literals[in_unit])
        np.add.at(self._cost, opposite, paid[is_unit])
        rows = np.repeat(np.arange((~is_unit).sum()), lengths[~is_unit])
        self._add(rows, values[~in_unit], -1, np.full((~is_unit).sum(), -1), paid[~is_unit])

    def add_wide(self, constraint: Wide) -> None:
        size = int(self._vcsp.sizes[list(constraint.scope)].sum())
        if isinstance(constraint, Linear) and 0 <= (constraint.weight or 0) < _LARGEST:
            if self._fits(size if constraint.magnitude < _LARGEST else math.inf):
                self._add_linear(constraint)
        elif isinstance(constraint, AllDifferent) and constraint.weight is None:
            if self._fits(size):
                keys = np.unique(np.concatenate(constraint.keys), return_inverse=True)[1]
                values = [np.arange(*self._first[v : v + 2]) for v in constraint.scope]
                self._add(keys, np.concatenate(values), 1, np.ones(keys.max() + 1))
        elif isinstance(constraint, SparseTable) and len(constraint.scope) <= 2 and size < 1000:
            costs = constraint.tabulate(self._vcsp.shape(constraint.scope))
            self.add_block(Tables(costs, np.array([constraint.scope]), ()))
        else:
            self._is_whole = False

    def add_reading(self, c: Any, reading: Reading, proceed: Callable[[], None]) -> None:
        if (meaning := reading.meaning) not in self._forms:
            choice = picking(meaning) if c.is_hard else None
            self._forms[meaning] = (
                is_separable(meaning),
                choice and implications_of(meaning, choice),
            )
        separates, implications = self._forms[meaning]
        if implications and self._fits(4 * len(implications[1])):
            self._add_implications(self._first[list(c.scope)], *implications)
        elif separates and (charges := charges_of(c, reading, self._parts, proceed)):
            self._constant += charges.constant
            for v, amounts in charges.amounts:
                self._cost[self._first[v] : self._first[v + 1]] += amounts - amounts.min()
                self._constant += Fraction(amounts.min())
            self._counts += charges.counts
        else:
            self._is_whole = False

    def _add_implications(
        self, firsts: np.ndarray, chooser: int, flags: np.ndarray, forbidden: np.ndarray
    ) -> None:
        self._cost[firsts[chooser] + np.flatnonzero(forbidden.all(1))] = np.inf
        own = np.flatnonzero(forbidden.sum(1) == 1)
        values = np.column_stack((firsts[chooser] + own, firsts[flags[own]] + forbidden[own, 0]))
        self._add(np.arange(len(own))[:, None], values, np.array([1, -1]), np.zeros(len(own)))

    def _merged_counts(self) -> list[tuple[np.ndarray, list[float]]]:
        """Keys by value, and their prices. Counts that share no value become one."""
        merged: list[tuple[np.ndarray, list[float]]] = []
        for price, terms in self._counts:
            own = np.concatenate([keys for _, keys in terms]).astype(np.int64)
            values = np.concatenate([np.arange(*self._first[v : v + 2]) for v, _ in terms])
            values, own = values[own >= 0], own[own >= 0]
            fitting = next((pair for pair in merged if (pair[0][values] < 0).all()), None)
            if len(np.unique(values)) < len(values) or not (fitting or len(merged) < _MAX_COUNTS):
                self._is_whole = False
                continue
            if not fitting:
                merged.append(fitting := (np.full(len(self._cost), -1), []))
            fitting[0][values] = own + len(fitting[1])
            fitting[1].extend([price] * (own.max(initial=-1) + 1))
        return merged

    def _add_count(self, keys: np.ndarray, prices: list[float], has_costs: bool) -> np.ndarray:
        """Each key gets a flag that costs its price. A limit on one key holds only if it is on."""
        numbers = np.where(keys < 0, -1, keys + len(self._first) - 1)
        flags = len(self._cost) + 1 + 2 * np.arange(len(prices))
        self._first = np.append(self._first, flags + 1)
        self._cost = np.append(self._cost, np.column_stack((0 * flags, prices)))
        keys = np.append(keys, np.full(len(self._cost) - len(keys), -1))
        is_tied = keys >= 0
        if self._size:
            row, value, amount = map(np.concatenate, zip(*self._entries, strict=True))
            limit, weight = map(np.concatenate, zip(*self._limits, strict=True))
            low, high = np.full((2, self._rows), [[len(flags)], [-1]])
            np.minimum.at(low, row, np.where(amount > 0, keys[value], -1))
            np.maximum.at(high, row, keys[value])
            is_linked = (low == high) & (low >= 0) & (limit > 0) & (weight == np.inf)
            own = np.flatnonzero(is_linked)
            self._entries.append((own, flags[low[own]], -limit[own]))
            self._limits = [(np.where(is_linked, 0, limit), weight)]
            # Where all keys are alike, a row for each value would add nothing to these.
            is_tied[value[is_linked[row]]] = has_costs
        if self._fits(2 * is_tied.sum()):
            values = np.column_stack((np.flatnonzero(is_tied), flags[keys[is_tied]]))
            self._add(np.arange(len(values))[:, None], values, np.array([1, -1]), 0 * values[:, 0])
        return numbers

    def _add_linear(self, constraint: Linear) -> None:
        usual, places, amounts, _ = zip(*map(self._sparse_term, constraint.terms), strict=True)
        lengths, base = list(map(len, places)), sum(usual)
        values = np.repeat(self._first[list(constraint.scope)], lengths) + np.concatenate(places)
        least, greatest = map(sum, zip(*map(extremes, constraint.terms), strict=True))
        weight = np.inf if constraint.weight is None else float(constraint.weight)
        # An empty range breaks both sides at once, and its weight is paid only once.
        is_empty = constraint.lower > constraint.upper
        if constraint.upper < greatest:
            self._add(0, values, np.concatenate(amounts), [constraint.upper - base], weight)
        if constraint.lower > least and not (is_empty and constraint.weight is not None):
            self._add(0, values, -np.concatenate(amounts), [base - constraint.lower], weight)

    def _sparse_term(self, term: Sequence[int]) -> tuple[int, np.ndarray, np.ndarray, Any]:
        if id(term) not in self._sparse:
            usual = term[0] if len(term) < 3 else sorted(term)[len(term) // 2]
            amounts = np.array([entry - usual for entry in term], float)
            places = np.flatnonzero(amounts)
            self._sparse[id(term)] = usual, places, amounts[places], term
        return self._sparse[id(term)]

    def finish(self) -> ZeroOneProgram | None:
        has_costs = bool(self._cost[self._cost < np.inf].any())
        flags = [self._add_count(*count, has_costs) for count in self._merged_counts()]
        self._is_whole &= has_costs or not flags  # annealing is better at plain packing
        if not self._size:
            return None
        row, value, amount = map(np.concatenate, zip(*self._entries, strict=True))
        limit, weight = map(np.concatenate, zip(*self._limits, strict=True))
        # A clause may name a literal twice.
        keys, place = np.unique(value.astype(np.int64) * self._rows + row, return_inverse=True)
        (value, row), amount = np.divmod(keys, self._rows), np.bincount(place, amount)
        largest = np.full(self._rows, 1.0)
        np.maximum.at(largest, row, np.abs(amount))
        scale = np.exp2(-np.ceil(np.log2(largest)))  # a power of two, so nothing is rounded
        amount, limit = amount * scale[row], limit * scale
        reach = np.bincount(row, np.maximum(amount, 0), self._rows)
        worst = (reach - limit) + 1e-9 * (reach + np.abs(limit))
        cap = weight / np.maximum(worst, scale) * (1 - 1e-9)
        first_entry = starts_of(np.bincount(value, minlength=len(self._cost)))
        columns = first_entry.astype(np.uint32), row.astype(np.uint32), amount
        rows = Rows(self._first.astype(np.uint32), self._cost, *columns, limit, weight, cap)
        return ZeroOneProgram(rows, self._constant, self._is_whole, flags)
