"""How far a predicate that was read as cases is from holding: as far as its nearest case."""

import numpy as np

from lrgls_plugin.engines.wide.arrays import (
    COEFFICIENTS,
    CONSTRAINT,
    DATA,
    ENDS_CASE,
    OFFSET,
    RELATION,
    STEEPNESS,
    VARIABLE,
    State,
    System,
)
from lrgls_plugin.kernels.jit import helper, inline
from lrgls_plugin.model.functions import AT_LEAST, DIFFERENT

_FAR = 1e6


@inline
def _total(system: System, state: State, c: int, test: int, left_out: int) -> float:
    total, first = system.numbers[test + OFFSET], system.first_slot[c]
    for slot in range(first, system.first_slot[c + 1]):
        value = system.numbers[system.slots[slot, DATA] + state.x[system.slots[slot, VARIABLE]]]
        total += value * system.numbers[test + COEFFICIENTS + slot - first] * (slot != left_out)
    return total


@inline
def _distance(relation: float, steepness: float, total: float) -> float:
    excess = -total if relation == AT_LEAST else abs(total)
    if relation == DIFFERENT:
        return 1.0 * (total == 0)
    return 1 + excess * steepness if excess > 0 else 0.0


@helper
def cases_distance(system: System, state: State, c: int) -> float:
    numbers, width = system.numbers, COEFFICIENTS + system.first_slot[c + 1] - system.first_slot[c]
    nearest, distance = np.inf, 0.0
    for rank in range(system.parts[c]):
        test = system.base[c] + rank * width
        total = _total(system, state, c, test, -1)
        distance += _distance(numbers[test + RELATION], numbers[test + STEEPNESS], total)
        if numbers[test + ENDS_CASE]:
            nearest, distance = min(nearest, distance), 0.0
    state.side_work[0] += 20 + 2 * width * system.parts[c]
    return min(nearest, _FAR)


@helper
def cases_row(system: System, state: State, slot: int) -> None:
    """Fill `state.row` with the distance for each value of the slot's variable."""
    c, data = system.slots[slot, CONSTRAINT], system.slots[slot, DATA]
    numbers, width = system.numbers, COEFFICIENTS + system.first_slot[c + 1] - system.first_slot[c]
    size = system.size[system.slots[slot, VARIABLE]]
    values, nearest, distances = numbers[data : data + size], state.row, state.case_row
    for k in range(size):
        nearest[k], distances[k] = _FAR, 0.0
    for rank in range(system.parts[c]):
        test = system.base[c] + rank * width
        relation, steepness = numbers[test + RELATION], numbers[test + STEEPNESS]
        others = _total(system, state, c, test, slot)
        own = numbers[test + COEFFICIENTS + slot - system.first_slot[c]]
        for k in range(size):
            distances[k] += _distance(relation, steepness, others + own * values[k])
        state.side_work[0] += 3 * width + size // 2
        if numbers[test + ENDS_CASE]:
            for k in range(size):
                nearest[k], distances[k] = min(nearest[k], distances[k]), 0.0
