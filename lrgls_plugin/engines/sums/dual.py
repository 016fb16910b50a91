"""Raise the Lagrangian bound with the volume algorithm (Barahona and Anbil)."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.sums.rows import Rows
from lrgls_plugin.kernels.jit import inline, kernel
from lrgls_plugin.kernels.signatures import Floats

BOUND, STEP, FAILURES, ITERATIONS = range(4)  # entries of Ascent.record
_MIX = 0.025, 0.15  # of the latest excess into the direction, at least and at most
_PATIENCE = 10  # failures in a row, after which the step shrinks
_SHORTEST_STEP = 6e-5
_MAX_ITERATIONS = 6000


class Ascent(NamedTuple):
    multipliers: Floats  # the best so far
    trial: Floats
    excess: Floats  # per row, at the relaxation's latest solution
    direction: Floats  # the average of those
    record: Floats
    reach: float  # a typical cost, which sizes the first steps


def new_ascent(rows: Rows) -> Ascent:
    costs = np.concatenate((rows.cost, rows.weight))
    costs = costs[(costs > 0) & (costs < np.inf)]
    multipliers, trial, excess, direction = np.zeros((4, len(rows.limit)))
    record, reach = np.array([-np.inf, 0.3, 0, 0]), float(costs.mean()) if len(costs) else 1.0
    return Ascent(multipliers, trial, excess, direction, record, reach)


def has_converged(ascent: Ascent) -> bool:
    return bool(ascent.record[STEP] < _SHORTEST_STEP or ascent.record[ITERATIONS] > _MAX_ITERATIONS)


@inline
def _relax(rows: Rows, multipliers: np.ndarray, excess: np.ndarray) -> float:
    """With the rows priced, each variable takes its cheapest value."""
    total = 0.0
    for r in range(len(excess)):
        excess[r] = -rows.limit[r]
        total -= multipliers[r] * rows.limit[r]
    for v in range(len(rows.first_value) - 1):
        best, least = rows.first_value[v], np.inf
        for value in range(rows.first_value[v], rows.first_value[v + 1]):
            price = rows.cost[value]
            for e in range(rows.first_entry[value], rows.first_entry[value + 1]):
                price += multipliers[rows.row[e]] * rows.amount[e]
            if price < least:
                best, least = value, price
        total += least
        for e in range(rows.first_entry[best], rows.first_entry[best + 1]):
            excess[rows.row[e]] += rows.amount[e]
    return total


@inline
def _is_free(rows: Rows, ascent: Ascent, r: int) -> bool:
    """Whether the multiplier can follow its direction."""
    if ascent.direction[r] > 0:
        return ascent.multipliers[r] < rows.cap[r]
    return ascent.multipliers[r] > 0


@kernel
def ascend(rows: Rows, ascent: Ascent, iterations: int) -> None:
    multipliers, trial, excess, direction, record, reach = ascent
    for _ in range(iterations):
        norm = 1e-12
        for r in range(len(trial)):
            norm += direction[r] ** 2 * _is_free(rows, ascent, r)
        step = record[STEP] * max(0.1 * record[BOUND], reach) / max(norm, 1e-4)
        for r in range(len(trial)):
            trial[r] = min(max(multipliers[r] + step * direction[r], 0.0), rows.cap[r], 1e120)
        bound = _relax(rows, trial, excess)
        agreement, length = 0.0, 0.0
        for r in range(len(trial)):
            if _is_free(rows, ascent, r):
                agreement += excess[r] * direction[r]
                length += excess[r] ** 2
        mix = (norm - agreement) / max(norm + length - 2 * agreement, 1e-12)  # the shortest
        mix = min(max(mix, _MIX[0]), _MIX[1]) if record[ITERATIONS] else 1.0
        for r in range(len(trial)):
            direction[r] += mix * (excess[r] - direction[r])
        record[ITERATIONS] += 1
        record[FAILURES] += 1
        if bound > record[BOUND]:
            record[BOUND], record[FAILURES] = bound, 0
            record[STEP] = min(record[STEP] * (1.1 if agreement >= 0 else 1.0), 2.0)
            for r in range(len(trial)):
                multipliers[r] = trial[r]
        elif record[FAILURES] >= _PATIENCE:
            record[STEP], record[FAILURES] = 0.66 * record[STEP], 0


class Prices(NamedTuple):
    bound: Fraction | None  # None if some variable has no value
    reduced: np.ndarray  # per value: what taking it adds to the bound, at least


def certified(rows: Rows, multipliers: np.ndarray) -> Prices:
    """From the multipliers alone, less more than rounding can have added."""
    count, firsts = len(rows.cost), rows.first_value[:-1].astype(np.intp)
    owners = np.repeat(np.arange(count), np.diff(rows.first_entry))
    charges = multipliers[rows.row] * rows.amount
    prices = rows.cost + np.bincount(owners, charges, count)
    least = np.minimum.reduceat(prices, firsts)
    if np.isinf(least).any():
        return Prices(None, prices)
    allowances = multipliers * rows.limit
    sizes = np.abs(charges).sum() + np.abs(allowances).sum() + np.abs(least).sum()
    operations = len(charges) + len(allowances) + count + 2**20  # the last for the costs' own sums
    margin = 2 * sizes * operations * 2.0**-52
    reduced = prices - np.repeat(least, np.diff(rows.first_value))
    return Prices(Fraction(least.sum() - allowances.sum() - margin), reduced)
