"""Wide constraints as layered automata, which grow with their states instead of their tuples."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, Exact
from lrgls_plugin.model.wide import AllEqual, ClauseGroup, Linear, SparseTable, Wide

MAX_TABULATED = 1_000_000  # combinations tried for a constraint with no structure to read


class TooLarge(Exception):
    """The automaton would pass the size its caller allows."""


class Automaton(NamedTuple):
    """Starts in state 0 and reads one value per layer."""

    layers: list[np.ndarray]  # (states, values) -> next state, or -1 if forbidden
    costs: list[Exact]  # of each state after the last layer


def automaton(constraint: Wide, shape: tuple[int, ...], max_arcs: int) -> Automaton:
    """`max_arcs` limits each layer."""
    if isinstance(constraint, Linear):
        return _sum_automaton(constraint, shape, max_arcs)
    if isinstance(constraint, SparseTable):
        return _trie_automaton(constraint, shape, max_arcs)
    if isinstance(constraint, AllEqual):
        return _equality_automaton(constraint, shape, max_arcs)
    if isinstance(constraint, ClauseGroup):
        return _group_automaton(constraint, shape, max_arcs)
    if math.prod(shape) > MAX_TABULATED:
        raise TooLarge
    return table_automaton(constraint.tabulate(shape), max_arcs)


def table_automaton(costs: Costs, max_arcs: int) -> Automaton:
    """Merges the prefixes that have the same costs ahead of them."""
    totals, states = np.unique(costs.values.ravel(), return_inverse=True)
    states = np.where(costs.forbidden.ravel(), -1, states)
    layers = []
    for size in reversed(costs.values.shape):
        rows, states = np.unique(states.reshape(-1, size), axis=0, return_inverse=True)
        if rows.size > max_arcs:
            raise TooLarge
        if len(rows) > 1 and (rows[0] < 0).all():
            rows, states = rows[1:], states - 1
        layers.append(rows)
    final = Costs(totals, np.zeros(len(totals), bool), costs.denominator)
    return Automaton(layers[::-1], [final.at(k) or 0 for k in range(len(totals))])


def _unroll(
    shape: Sequence[int],
    start: Hashable,
    step: Callable[[int, Any, int], Hashable],
    cost: Callable[[Any], Exact | None],
    max_arcs: int,
) -> Automaton:
    """`step(position, state, value)` gives the next state, or None where it is forbidden."""
    states, layers = [start], []
    for position, size in enumerate(shape):
        if len(states) * size > max_arcs:
            raise TooLarge
        targets = [step(position, state, value) for state in states for value in range(size)]
        last = position == len(shape) - 1
        states = [
            state
            for state in dict.fromkeys(targets)
            if state is not None and not (last and cost(state) is None)
        ]
        numbers = {state: number for number, state in enumerate(states)}
        layers.append(np.array([numbers.get(t, -1) for t in targets], int).reshape(-1, size))
    return Automaton(layers, [cost(state) or 0 for state in states])


def _sum_automaton(constraint: Linear, shape: Sequence[int], max_arcs: int) -> Automaton:
    terms = constraint.terms
    least = [*itertools.accumulate(map(min, terms[::-1]), initial=0)][::-1]
    greatest = [*itertools.accumulate(map(max, terms[::-1]), initial=0)][::-1]

    def step(position: int, total: int | str, value: int) -> Hashable:
        if isinstance(total, str):
            return total
        total += terms[position][value]
        low, high = total + least[position + 1], total + greatest[position + 1]
        if high < constraint.lower or low > constraint.upper or constraint.lower > constraint.upper:
            return None if constraint.weight is None else "broken"
        return "holds" if constraint.lower <= low and high <= constraint.upper else total

    return _unroll(shape, 0, step, lambda end: 0 if end == "holds" else constraint.weight, max_arcs)


def _trie_automaton(table: SparseTable, shape: Sequence[int], max_arcs: int) -> Automaton:
    prefixes = {row[:length] for row in table.rows for length in range(1, len(row) + 1)}

    def step(position: int, prefix: tuple[int, ...] | str, value: int) -> Hashable:
        if isinstance(prefix, tuple) and (*prefix, value) in prefixes:
            return (*prefix, value)
        return None if table.default is None else "unlisted"

    return _unroll(shape, (), step, lambda end: table.rows.get(end, table.default), max_arcs)


def _equality_automaton(constraint: AllEqual, shape: Sequence[int], max_arcs: int) -> Automaton:
    def step(position: int, common: int | str, value: int) -> Hashable:
        key = constraint.keys[position][value]
        if position == 0 or key == common:
            return key
        return None if constraint.weight is None else "broken"

    return _unroll(
        shape, 0, step, lambda end: constraint.weight if end == "broken" else 0, max_arcs
    )


def _group_automaton(group: ClauseGroup, shape: Sequence[int], max_arcs: int) -> Automaton:
    def step(position: int, still_false: frozenset[tuple[int, ...]], value: int) -> Hashable:
        literal = (group.scope[position] + 1) * (1 if value else -1)
        return frozenset(clause for clause in still_false if literal not in clause)

    start = frozenset(group.clauses)
    return _unroll(shape, start, step, lambda end: group.weight if end else 0, max_arcs)
