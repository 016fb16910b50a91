"""Put a reading into the graph, with its sums flattened and its small parts tabulated."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from lrgls_plugin.engines.graph.arrays import DISTINCT, SUM, TO_COST, WITHIN
from lrgls_plugin.engines.graph.assembly import MAX_LISTED, Assembly
from lrgls_plugin.expressions.nodes import Node, Op, in_order, linear_form
from lrgls_plugin.expressions.reading import Reading
from lrgls_plugin.expressions.tables import PartTables

_ROUNDING = 1e-9  # what a sum of distances may be left with when all are 0
_MAX_PAIR = 70_000  # entries
_LONG_RANGE = 64  # values, past which a variable's multiple is computed and not listed
_CROWDING = 0.7  # how much a count of distinct values prefers to empty its rarest value


class Terms(NamedTuple):
    """A sum, by what its terms depend on."""

    constant: float
    tables: list[tuple[tuple[int, ...], Any, float]]
    nodes: list[tuple[Node, float]]


class Lowering:
    """Plans one reading, which can then be placed on the variables of each function that has it."""

    def __init__(self, reading: Reading, sizes: Sequence[int], tables: PartTables) -> None:
        self._sizes, self._tables = sizes, tables
        uses = Counter(arg for node in in_order(reading.roots) for arg in node.args)
        uses.update(reading.roots)
        self._shared = {node for node, count in uses.items() if count > 1 and len(node.args) > 1}
        self._plans: dict[Node, tuple[str, Any, list[Node]]] = {}
        self._sums: dict[Node, Terms] = {}

    def _table(self, node: Node) -> tuple[tuple[int, ...], Any] | None:
        if node.op is Op.VARIABLE:
            size = self._sizes[node.data]
            return ((node.data,), range(size)) if size <= _LONG_RANGE else None
        if not 0 < len(node.support or ()) <= 2:
            return None
        table = self._tables.of(
            node, self._sizes, MAX_LISTED if len(node.support or ()) == 1 else _MAX_PAIR
        )
        usable = (
            table and len(set(table[0])) == len(table[0]) and math.isfinite(node.high - node.low)
        )
        return (
            table
            if table and usable and (len(table[0]) == 2 or len(table[1]) <= MAX_LISTED)
            else None
        )

    def _split(self, constant: float, factors: dict[Node, Any]) -> Terms:
        terms = Terms(constant, [], [])
        for node, factor in factors.items():
            if table := self._table(node):
                terms.tables.append((*table, float(factor)))
            else:
                terms.nodes.append((node, float(factor)))
        return terms

    def terms(self, root: Node) -> Terms:
        if root not in self._sums:
            whole = root.op is not Op.SUM and self._table(root)
            self._sums[root] = self._split(
                *((0, {root: 1}) if whole else linear_form(root, self._shared))
            )
        return self._sums[root]

    def _opened(self, root: Node) -> list[Node]:
        """The arguments of a chain of nodes with the same operator."""

        def opens(node: Node) -> bool:
            return node is root or (
                node.op is root.op and node not in self._shared and not node.support
            )

        return [node for node in in_order([root], opens) if not opens(node)]

    def plan(self, node: Node) -> tuple[str, Any, list[Node]]:
        """How to place the node, with what data, and which nodes must be placed before it."""
        if node not in self._plans:
            self._plans[node] = self._plan(node)
        return self._plans[node]

    def _plan(self, node: Node) -> tuple[str, Any, list[Node]]:
        if node.op is Op.VARIABLE:
            return "variable", node.data, []
        if node.op in (Op.SUM, Op.NOT) or self._table(node):
            terms = self.terms(node) if not self._table(node) else self._split(0, {node: 1})
            return "sum", terms, [inner for inner, _ in terms.nodes]
        if node.op in (Op.AND, Op.OR):
            parts = self._opened(node)
            negated = [part.args[0] for part in parts if part.op is Op.NOT]
            factors = Counter(part for part in parts if part.op is not Op.NOT)
            factors.subtract(negated)
            terms = self._split(len(negated), factors)
            return (
                "count",
                (terms, len(parts) if node.op is Op.AND else 1),
                [n for n, _ in terms.nodes],
            )
        if node.op is Op.DISTINCT:
            tables = [
                self._table(arg) if len(arg.support or ()) == 1 else None for arg in node.args
            ]
            keyed = {table[0][0]: table[1] for table in tables if table}
            if len(keyed) == len(tables):
                return "keys", keyed, []
        return (
            "node",
            None,
            self._opened(node) if node.op in (Op.MINIMUM, Op.MAXIMUM) else list(node.args),
        )


class Placement:
    """One function's copy of a reading."""

    def __init__(self, assembly: Assembly, lowering: Lowering, scope: Sequence[int]) -> None:
        self._assembly, self._lowering, self._scope = assembly, lowering, scope
        self._placed: dict[Node, int] = {}

    def add_cost(self, root: Node) -> None:
        terms = self._lowering.terms(root)
        for node, factor in terms.nodes:
            number = self.place(node)
            if (
                node.op is Op.DISTINCT
                and self._assembly.nodes[number][0] == DISTINCT
                and factor > 0
            ):
                self._assembly.reals[number][0] += _CROWDING * factor
        self._add(TO_COST, terms)

    def constrain(self, distance: Node, role: int, weight: float) -> None:
        """A distance that is an excess needs no node of its own."""
        node, limits, scale = distance, (-math.inf, _ROUNDING), 1.0
        if node.op is Op.SUM and len(node.args) == 1 and node.args[0].op is Op.EXCESS:
            node, scale = node.args[0], node.data[1][0]
        if node.op is Op.EXCESS:
            node, limits = node.args[0], node.data
        positions = node.support or [n.data for n in in_order([node]) if n.op is Op.VARIABLE]
        scope = [self._scope[position] for position in positions] or self._scope
        self._assembly.constrain(self.place(node), role, (*limits, scale, weight), scope)

    def place(self, root: Node) -> int:
        pending = [root]
        while pending:
            node = pending[-1]
            how, data, needed = self._lowering.plan(node)
            if missing := [other for other in needed if other not in self._placed]:
                pending += missing
                continue
            if node not in self._placed:
                self._placed[node] = self._make(node, how, data, [self._placed[n] for n in needed])
            pending.pop()
        return self._placed[root]

    def _make(self, node: Node, how: str, data: Any, args: list[int]) -> int:
        assembly = self._assembly
        if how == "variable":
            return self._scope[data]
        if how == "sum":
            return self._add(assembly.node(SUM), data)
        if how == "count":
            return assembly.node(
                WITHIN, [self._add(assembly.node(SUM), data[0])], (data[1], math.inf)
            )
        if node.op is Op.DISTINCT:
            keyed = [(self._scope[position], keys) for position, keys in (data or {}).items()]
            return assembly.distinct(args, keyed, node.data)
        if node.op is Op.TABLE:
            return assembly.table(args, node.data)
        reals = (
            node.data
            if node.op in (Op.WITHIN, Op.EXCESS)
            else (node.data, 0)
            if node.op is Op.CONSTANT
            else (0, 0)
        )
        return assembly.node(int(node.op), args, reals)

    def _add(self, target: int, terms: Terms) -> int:
        assembly, scope = self._assembly, self._scope
        assembly.add_constant(target, terms.constant)
        for positions, entries, factor in terms.tables:
            if len(positions) == 1:
                assembly.add_unary(target, scope[positions[0]], entries, factor)
            else:
                assembly.add_pair(target, scope[positions[0]], scope[positions[1]], entries, factor)
        for node, factor in terms.nodes:
            assembly.add_node(target, self._placed[node], factor)
        return target
