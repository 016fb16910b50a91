"""Put a reading into the graph, with its sums flattened and its small parts tabulated."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.arrays import CONSTANT, DISTINCT, TO_COST, WITHIN
from lrgls_plugin.engines.graph.assembly import LONG_RANGE, MAX_LISTED, Assembly
from lrgls_plugin.expressions.graph.nodes import Node, Op, in_order
from lrgls_plugin.expressions.graph.parts import (
    ByMember,
    Copy,
    Part,
    Parts,
    by_member,
    is_by_member,
    terms_of,
)
from lrgls_plugin.expressions.reading import Meaning

_ROUNDING = 1e-9  # what a sum of distances may be left with when all are 0
_MAX_PAIR = 70_000  # entries
_MANY = 16  # variables with one table, which are added to a sum at once
_CROWDING = 0.7  # how much a count of distinct values prefers to empty its rarest value


class Terms(NamedTuple):
    """A sum, by what its terms depend on."""

    constant: ByMember
    tables: list[tuple[tuple[int, ...], Part, ByMember]]
    rows: list[tuple[np.ndarray, Part, np.ndarray]]  # positions; factors by position and member
    nodes: list[tuple[Node, ByMember]]


class Lowering:
    """Plans one meaning, which can then be placed on the variables of each function that has it."""

    def __init__(self, meaning: Meaning, parts: Parts) -> None:
        self._shape, self._parts = meaning.shape, parts
        uses = Counter(arg for node in in_order(meaning.roots) for arg in node.args)
        uses.update(meaning.roots)
        self._shared = {node for node, count in uses.items() if count > 1 and len(node.args) > 1}
        self._plans: dict[Node, tuple[str, Any, list[Node]]] = {}
        self._sums: dict[Node, Terms] = {}
        self._positions: dict[Node, Sequence[int]] = {}

    def _table(self, node: Node) -> tuple[tuple[int, ...], Part] | None:
        arity = len(node.support or ())
        if not 0 < arity <= 2 or not math.isfinite(node.high - node.low):
            return None
        limit = _MAX_PAIR if arity == 2 else LONG_RANGE if node.op is Op.VARIABLE else MAX_LISTED
        if arity == 2 and self._shape.is_widened:  # each copy would have its own
            limit = min(limit, 50 * _MAX_PAIR // self._shape.members)
        table = self._parts.of(node, self._shape.sizes, limit)
        is_usable = table and (table[1].shape[0] <= MAX_LISTED or arity == 2)
        return table if table and is_usable and len(table[0]) == arity else None

    def _split(self, constant: ByMember, factors: dict[Node, ByMember]) -> Terms:
        terms = Terms(constant, [], [], [])
        alike: defaultdict[Part, list[Any]] = defaultdict(list)
        for node, factor in factors.items():
            if table := self._table(node):
                alike[table[1]].append((*table, factor))
            else:
                terms.nodes.append((node, factor))
        for part, tables in alike.items():
            if len(tables) < _MANY or len(part.shape) > 1 or self._shape.is_widened:
                terms.tables.extend(tables)
            else:
                positions, _, own = zip(*tables, strict=True)
                varies = np.ndarray in map(type, own)
                weights = np.broadcast_arrays(*own) if varies else np.array(own)[:, None]
                terms.rows.append((np.ravel(positions), part, np.array(weights, float)))
        return terms

    def terms(self, root: Node) -> Terms:
        if root not in self._sums:
            constant, factors = terms_of(root, self._shared)
            is_whole = root.op is not Op.SUM and not root.varies and self._table(root)
            self._sums[root] = self._split(*((0, {root: 1}) if is_whole else (constant, factors)))
        return self._sums[root]

    def terms_without(self, root: Node, position: int) -> Terms:
        constant, factors = terms_of(root)
        return self._split(
            constant, {node: f for node, f in factors.items() if node.support != (position,)}
        )

    def positions(self, root: Node) -> Sequence[int]:
        if root not in self._positions:
            leaves = () if root.support else in_order([root])
            self._positions[root] = root.support or [
                node.data for node in leaves if node.op is Op.VARIABLE and node.support
            ]
        return self._positions[root]

    def _opened(self, root: Node) -> list[Node]:
        """The arguments of a chain of nodes with the same operator."""

        def opens(node: Node) -> bool:
            return node is root or (
                node.op is root.op and node not in self._shared and node.support is None
            )

        return [node for node in in_order([root], opens) if not opens(node)]

    def plan(self, node: Node) -> tuple[str, Any, list[Node]]:
        """How to place the node, with what data, and which nodes must be placed before it."""
        if node not in self._plans:
            self._plans[node] = self._plan(node)
        return self._plans[node]

    def _plan(self, node: Node) -> tuple[str, Any, list[Node]]:
        if is_by_member(node) or node.op is Op.CONSTANT:
            return "constant", by_member(node) if node.varies else node.data, []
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
            needed = len(parts) if node.op is Op.AND else 1
            return "count", (terms, needed), [inner for inner, _ in terms.nodes]
        if node.op is Op.DISTINCT:
            tables = [
                self._table(arg) if len(arg.support or ()) == 1 else None for arg in node.args
            ]
            keyed = {table[0][0]: table[1] for table in tables if table}
            if len(keyed) == len(tables):
                return "keys", keyed, []
        is_chain = node.op in (Op.MINIMUM, Op.MAXIMUM)
        return "node", None, self._opened(node) if is_chain else list(node.args)


class Placement:
    """One function's copy of a meaning."""

    def __init__(
        self, assembly: Assembly, lowering: Lowering, scope: Sequence[int], copy: Copy
    ) -> None:
        self._assembly, self._lowering, self._scope, self._copy = assembly, lowering, scope, copy
        self.placed: dict[Node, int] = {}

    def add_cost(self, root: Node) -> None:
        terms, assembly = self._lowering.terms(root), self._assembly
        for node, factor in terms.nodes:
            number, factor = self.place(node), self._copy.own(factor)
            if node.op is Op.DISTINCT and assembly.nodes[number][0] == DISTINCT and factor > 0:
                assembly.reals[number][0] += _CROWDING * factor
        self._add(TO_COST, terms)

    def constrain(self, distance: Node, role: int, weight: float) -> None:
        """A distance that is an excess needs no node of its own."""
        node, limits, scale = distance, (-math.inf, _ROUNDING), 1.0
        if node.op is Op.SUM and len(node.args) == 1 and node.args[0].op is Op.EXCESS:
            node, scale = node.args[0], node.data[1][0]
        if node.op is Op.EXCESS:
            node, limits = node.args[0], node.data
        own = *limits, scale, weight
        self._assembly.constrain(self.place(node), role, own, self.variables(node))

    def variables(self, node: Node) -> Sequence[int]:
        return [self._scope[at] for at in self._lowering.positions(node)] or self._scope

    def sum_without(self, root: Node, variable: int) -> int:
        terms = self._lowering.terms_without(root, self._scope.index(variable))
        for node, _ in terms.nodes:
            self.place(node)
        return self._sum(terms)

    def place(self, root: Node) -> int:
        pending, placed = [root], self.placed
        while pending:
            if (node := pending[-1]) not in placed:
                how, data, needed = self._lowering.plan(node)
                if missing := [other for other in needed if other not in placed]:
                    pending += missing
                    continue
                placed[node] = self._make(node, how, data, [placed[other] for other in needed])
            pending.pop()
        return placed[root]

    def _make(self, node: Node, how: str, data: Any, args: list[int]) -> int:
        assembly, copy = self._assembly, self._copy
        if how == "sum":
            return self._sum(data)
        if how == "constant":
            return assembly.node(CONSTANT, (), (copy.own(data), 0))
        if how == "variable":
            return assembly.through(self._scope[data], copy.window(data))
        if how == "count":
            return assembly.node(WITHIN, [self._sum(data[0])], (data[1], math.inf))
        if node.op is Op.DISTINCT:
            parts = (data or {}).items()
            keyed = [(self._scope[at], part.entries(copy, (at,))) for at, part in parts]
            return assembly.distinct(args, keyed, node.data)
        if node.op is Op.TABLE:
            return assembly.table(args, node.data)
        has_range = node.op in (Op.WITHIN, Op.EXCESS)
        return assembly.node(int(node.op), args, node.data if has_range else (0, 0))

    def _sum(self, terms: Terms) -> int:
        return self._assembly.close_sum(self._add(self._assembly.open_sum(), terms))

    def _add(self, target: int, terms: Terms) -> int:
        assembly, scope, copy = self._assembly, self._scope, self._copy
        assembly.add_constant(target, copy.own(terms.constant))
        for positions, part, factor in terms.tables:
            if own := copy.own(factor):
                variables = [scope[at] for at in positions]
                assembly.add_table(target, variables, part.entries(copy, positions), own)
        for places, part, factors in terms.rows:
            weights = factors[:, copy.member if factors.shape[1] > 1 else 0]
            assembly.add_row(target, np.take(scope, places), part.entries(copy, ()), weights)
        for node, factor in terms.nodes:
            if own := copy.own(factor):
                assembly.add_node(target, self.placed[node], own)
        return target
