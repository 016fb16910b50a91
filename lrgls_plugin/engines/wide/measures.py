"""How far each constraint is from holding, kept up to date as variables change.

A measure is 0 if the constraint costs nothing, minus a distance if it is forbidden, and
otherwise its cost, which for a condition grows with the distance. `ask` is a `Bridge`'s address.
"""

import numpy as np

from lrgls_plugin.engines.wide.arrays import (
    CALL,
    COMPILED,
    CONSTRAINT,
    DATA,
    DISTINCT,
    EQUAL,
    GRAIN,
    LOGARITHM,
    LOWER,
    PRODUCT,
    SIGN,
    SUM,
    TABLE,
    TARGET_VALUE,
    TOLERANCE,
    UPPER,
    VARIABLE,
    State,
    System,
)
from lrgls_plugin.kernels.calls import call_address, call_compiled
from lrgls_plugin.kernels.jit import helper, inline, kernel, signed

# Requests to Python other than a row, which is asked for by its slot.
ASK_COST, ASK_SUPPORT = -1, -2


@inline
def _hash(slot: int, value: int) -> int:
    mixed = (np.uint64(slot) * np.uint64(1_000_003) + np.uint64(value + 1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return signed(mixed ^ (mixed >> np.uint64(32)))


@inline
def _count_in(system: System, state: State, slot: int, value: int, sign: int) -> None:
    """Add one slot's value to its constraint's tally, or with sign -1 take it out."""
    c, data = system.slots[slot, CONSTRAINT], system.slots[slot, DATA]
    kind = system.kind[c]
    if kind == TABLE:
        state.tally[c] += sign * value * data
    elif kind == SUM:
        state.tally[c] += sign * system.numbers[data + value]
    elif kind == CALL:
        state.signature[c] ^= _hash(slot, value)
        state.tally[c] += sign * (0 <= state.support[slot] != value)
    elif kind == PRODUCT:
        state.tally[c] += sign * system.numbers[data + 3 * value + LOGARITHM]
        state.takers[system.base[c] + 1 + int(system.numbers[data + 3 * value + SIGN])] += sign
    elif kind != COMPILED:
        at = system.base[c] + system.keys[data + value]
        state.tally[c] -= state.takers[at] > 0
        state.takers[at] += sign
        state.tally[c] += state.takers[at] > 0


@inline
def shift(system: System, state: State, v: int, value: int) -> None:
    for i in range(system.first_use[v], system.first_use[v + 1]):
        _count_in(system, state, system.uses[i], state.x[v], -1)
        _count_in(system, state, system.uses[i], value, 1)
    state.x[v] = value


@kernel
def retally(system: System, state: State) -> None:
    """From `x` and the supports; this also clears the rounding errors of sums of floats."""
    for at in range(len(state.takers)):
        state.takers[at] = 0
    for c in range(len(system.kind)):
        state.tally[c] = state.signature[c] = 0
        for slot in range(system.first_slot[c], system.first_slot[c + 1]):
            _count_in(system, state, slot, state.x[system.slots[slot, VARIABLE]], 1)


@inline
def _graded(system: System, c: int, distance: float) -> float:
    """The measure of a condition."""
    if distance <= 0:
        return 0.0
    weight = system.weight[c]
    return -distance if weight < 0 else weight * (1.3 - 0.3 / max(distance, 1.0))


@inline
def cost_of(system: System, c: int, measure: float) -> float:
    """The true soft cost behind a measure."""
    if measure <= 0:
        return 0.0
    return system.weight[c] if system.weight[c] > 0 else measure


@inline
def _called(system: System, c: int, answer: float, apart: float) -> float:
    """The measure for Python's answer, which is a cost or FORBIDDEN."""
    distance = 0.5 + 0.5 * max(apart, 1.0)
    if answer < 0:
        return -distance
    return _graded(system, c, distance) if answer > 0 and system.weight[c] > 0 else answer


@inline
def _keys_distance(system: System, c: int, in_use: float) -> float:
    arity = system.first_slot[c + 1] - system.first_slot[c]
    return arity - in_use if system.kind[c] == DISTINCT else in_use - 1


@inline
def _excess(system: System, c: int, total: float) -> float:
    return max(system.limits[c, LOWER] - total, total - system.limits[c, UPPER])


@helper
def _product_measure(system: System, state: State, ask: int, c: int) -> float:
    negatives, zeros = state.takers[system.base[c]], state.takers[system.base[c] + 1]
    product = 0.0 if zeros else (1 - 2 * (negatives % 2)) * np.exp(state.tally[c])
    slot = system.target[c]
    value = state.x[system.slots[slot, VARIABLE]]
    target = system.numbers[system.slots[slot, DATA] + 3 * value + TARGET_VALUE]
    excess = _excess(system, c, product - target)
    if not abs(excess) > system.limits[c, TOLERANCE] * (1 + abs(product) + abs(target)):
        return _called(system, c, call_address(ask, c, ASK_COST, 0), 1.0)
    return _graded(system, c, 0.5 + np.log1p(excess) if excess > 0 else 0.0)


@inline
def _compiled_measure(system: System, state: State, ask: int, c: int) -> float:
    answer, work = call_compiled(system.code[c, 0], state.x, system.code[c, 1], state.heap)
    state.side_work[0] += work
    if answer != answer:
        return _called(system, c, call_address(ask, c, ASK_COST, 0), 1.0)
    if answer <= 0 or system.weight[c] == 0:
        return answer
    return _graded(system, c, 0.5 + answer / system.limits[c, GRAIN])


@inline
def measure(system: System, state: State, ask: int, c: int) -> float:
    kind = system.kind[c]
    if kind == TABLE:
        return system.numbers[system.base[c] + int(state.tally[c])]
    if kind == SUM:
        excess = _excess(system, c, state.tally[c])
        if abs(excess) >= system.limits[c, TOLERANCE]:
            return _graded(system, c, excess / system.limits[c, GRAIN])
    elif kind == DISTINCT or kind == EQUAL:
        return _graded(system, c, _keys_distance(system, c, state.tally[c]))
    elif kind == COMPILED:
        return _compiled_measure(system, state, ask, c)
    elif kind == PRODUCT:
        return _product_measure(system, state, ask, c)
    return _called(
        system, c, call_address(ask, c, ASK_COST, 0), state.tally[c] if kind == CALL else 1.0
    )


@helper
def measure_row(system: System, state: State, ask: int, slot: int, trust_cache: bool) -> None:
    """Fill `state.row` with the measure for each value of the slot's variable."""
    v, c, data = (
        system.slots[slot, VARIABLE],
        system.slots[slot, CONSTRAINT],
        system.slots[slot, DATA],
    )
    kind, current, row, size = system.kind[c], state.x[v], state.row, system.size[v]
    if kind == TABLE:
        first = system.base[c] + int(state.tally[c]) - current * data
        for k in range(size):
            row[k] = system.numbers[first + k * data]
    elif kind == CALL:
        line = slot % system.cached_rows
        signature = state.signature[c] ^ _hash(slot, current) ^ _hash(slot, -1)
        if state.row_signature[line] != signature or not trust_cache:
            call_address(ask, c, slot, 0)
            state.row_signature[line] = signature
        support = state.support[slot]
        apart = state.tally[c] - (0 <= support != current)
        for k in range(size):
            row[k] = _called(system, c, state.rows[line, k], apart + (0 <= support != k))
    elif kind == DISTINCT or kind == EQUAL:
        _count_in(system, state, slot, current, -1)
        for k in range(size):
            new_key = state.takers[system.base[c] + system.keys[data + k]] == 0
            row[k] = _graded(system, c, _keys_distance(system, c, state.tally[c] + new_key))
        _count_in(system, state, slot, current, 1)
    elif kind == COMPILED:
        for k in range(size):
            state.x[v] = k
            row[k] = _compiled_measure(system, state, ask, c)
        state.x[v] = current
    else:
        total = state.tally[c]
        _count_in(system, state, slot, current, -1)
        others = state.tally[c]
        for k in range(size):
            state.x[v], state.tally[c] = k, others
            _count_in(system, state, slot, k, 1)
            row[k] = measure(system, state, ask, c)
            _count_in(system, state, slot, k, -1)
        _count_in(system, state, slot, current, 1)
        state.x[v], state.tally[c] = current, total
