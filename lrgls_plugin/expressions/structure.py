"""Recognise sums, all-different constraints and small tables in an exact reading.

What is recognised is over positions in the function's scope, and serves every engine.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.expressions.builder import Builder
from lrgls_plugin.expressions.distance import conjuncts, limits_of
from lrgls_plugin.expressions.nodes import Node, Op, linear_form
from lrgls_plugin.expressions.tables import PartTables
from lrgls_plugin.model.wide import AllDifferent, Condition, linear

Table = tuple[tuple[int, ...], np.ndarray]

_MAX_UNARY = 100_000  # entries of a term of a sum
_MAX_PAIR, _MAX_TRIPLE = 70_000, 4096  # entries of a table


class Recogniser:
    def __init__(self, tables: PartTables) -> None:
        self._tables = tables
        self._made: dict[Any, tuple[Any, np.ndarray]] = {}

    def _shared(self, entries: np.ndarray, key: Any, make: Any) -> Any:
        if (id(entries), key) not in self._made:
            self._made[id(entries), key] = make(), entries
        return self._made[id(entries), key][0]

    def _term(
        self, node: Node, factor: int, sizes: Sequence[int]
    ) -> tuple[int, Sequence[int]] | None:
        """A variable, and the node's multiple for each of its values."""
        if node.op is Op.VARIABLE:
            return node.data, range(0, factor * sizes[node.data], factor)
        if len(node.support or ()) != 1 or not (table := self._tables.of(node, sizes, _MAX_UNARY)):
            return None
        entries = table[1]
        if abs(factor) * max(-node.low, node.high) >= 2**62:
            return None
        return table[0][0], self._shared(
            entries, factor, lambda: (entries.astype(np.int64) * factor).tolist()
        )

    def _terms(self, number: Node, sizes: Sequence[int]) -> tuple[int, list[Any]] | None:
        constant, factors = linear_form(number)
        terms = [self._term(node, factor, sizes) for node, factor in factors.items()]
        return None if None in terms or not terms else (constant, terms)

    def _keys(self, nodes: Sequence[Node], sizes: Sequence[int]) -> AllDifferent | None:
        keys: dict[int, Sequence[int]] = {}
        fixed = (position for position, size in enumerate(sizes) if size == 1)
        for node in nodes:
            term = self._term(node, 1, sizes)
            if node.op is Op.CONSTANT and (position := next(fixed, None)) is not None:
                term = position, [int(node.data)]
            if term is None or term[0] in keys or node.low < 0:
                return None
            keys[term[0]] = term[1]
        return AllDifferent(tuple(keys), 0, None, tuple(keys.values()))

    def condition(
        self, builder: Builder, truth: Node, wanted: bool, sizes: Sequence[int]
    ) -> Condition | None:
        if limits := limits_of(truth, wanted):
            (number,) = truth.args
            if number.op is Op.DISTINCT:
                return self._keys(number.args, sizes) if limits[0] == len(number.args) else None
            if found := self._terms(number, sizes):
                low, high = (None if math.isinf(end) else int(end) - found[0] for end in limits)
                return linear(0, None, found[1], low, high)
        elif truth.op is Op.WITHIN and truth.data == (0, 0) and truth.args[0].op is Op.SUM:
            difference = truth.args[0]
            if difference.data in ((0, (1, -1)), (0, (-1, 1))):
                return self._keys(difference.args, sizes)
        options = [(node, not own) for node, own in conjuncts(builder, truth, not wanted)]
        if len(truth.support or ()) == 1:
            options = [(truth, wanted)]
        terms = [self._term(node, 1 if own else -1, sizes) for node, own in options]
        if None in terms or len(terms) == 2:  # a pair is better off as a table
            return None
        return linear(
            0, None, list(filter(None, terms)), 1 - sum(not own for _, own in options), None
        )

    def forbidding(
        self, truth: Node, wanted: bool, sizes: Sequence[int]
    ) -> tuple[tuple[int, ...], Costs] | None:
        if not (table := self._table(truth, sizes)):
            return None
        entries = table[1]
        return table[0], self._shared(
            entries,
            ("hard", wanted),
            lambda: Costs(np.zeros(entries.shape, np.int64), entries != wanted),
        )

    def costs(
        self, cost: Node, sizes: Sequence[int]
    ) -> tuple[int, list[tuple[tuple[int, ...], Costs]]] | None:
        """A constant and tables, if the cost is their sum and cannot be negative."""
        constant, factors = linear_form(cost)
        if any(node.support is None for node in factors):
            return None
        tables = []
        for node, factor in factors.items():
            if (
                not (table := self._table(node, sizes))
                or abs(factor) * max(-node.low, node.high) >= 2**62
            ):
                return None
            entries = table[1]

            def scaled(entries: np.ndarray = entries, factor: int = factor) -> Costs:
                return Costs(entries.astype(np.int64) * factor, np.zeros(entries.shape, bool))

            tables.append((table[0], self._shared(entries, ("cost", factor), scaled)))
        return (constant, tables) if constant + sum(c.span[0] for _, c in tables) >= 0 else None

    def _table(self, node: Node, sizes: Sequence[int]) -> Table | None:
        limit = _MAX_PAIR if len(node.support or ()) <= 2 else _MAX_TRIPLE
        table = self._tables.of(node, sizes, limit)
        return table if table and table[1].size <= limit else None
