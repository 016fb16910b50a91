"""What a rule asks for, as `and` and `or` over inequalities. Its copies share this."""

import math
from collections import Counter
from typing import Any, NamedTuple

from lrgls_plugin.engines.propagation.values import FEW
from lrgls_plugin.expressions.graph.nodes import Node, Op, in_order
from lrgls_plugin.expressions.graph.parts import ByMember, Part, Parts, by_member, terms_of
from lrgls_plugin.expressions.reading import Meaning

_LISTED = 256  # values of a variable on which any function is better off as a table
_MAX_LISTED = 100_000
_STRICT = 1e-7  # by which a float must pass a limit that it may not reach
_SHORT = 4  # terms of a sum, and arguments of a maximum in it, that is split into cases


class Sum(NamedTuple):
    """Must be at most 0."""

    constant: ByMember
    factors: dict[Node, ByMember]


class Truth(NamedTuple):
    node: Node
    wanted: bool


class Junction(NamedTuple):
    needs_all: bool
    goals: list[Any]


Goal = Sum | Truth | Junction


class Goals:
    def __init__(self, meaning: Meaning, parts: Parts) -> None:
        self._sizes, self._parts = meaning.shape.sizes, parts
        roots = [*(node for node, _ in meaning.rules), *filter(None, (meaning.wish, meaning.cost))]
        uses = Counter(arg for node in in_order(roots) for arg in node.args)
        self._shared = {node for node, count in uses.items() if count > 1 and len(node.args) > 1}
        self._known: dict[Any, Any] = {}
        self.rules = [self._goal(node, wanted) for node, wanted in meaning.rules]

    def _once(self, kind: str, node: Node, make: Any) -> Any:
        if (kind, node) not in self._known:
            self._known[kind, node] = make(node)
        return self._known[kind, node]

    def constant(self, node: Node) -> ByMember:
        return self._once("constant", node, by_member) if node.varies else node.data

    def terms(self, node: Node) -> tuple[ByMember, dict[Node, ByMember]]:
        return self._once("terms", node, terms_of)

    def table(self, node: Node) -> tuple[tuple[int, ...], Part] | None:
        """A function of one variable, unless that is a long range which needs no table."""
        return self._once("table", node, self._table) if len(node.support or ()) == 1 else None

    def _table(self, node: Node) -> tuple[tuple[int, ...], Part] | None:
        is_tabular = node.op in (Op.TABLE, Op.POWER, Op.EXP, Op.LOG, Op.PRODUCT, Op.DIVIDE)
        if node.op in (Op.VARIABLE, Op.SUM) or not math.isfinite(node.high - node.low):
            return None
        return self._parts.of(node, self._sizes, _MAX_LISTED if is_tabular else _LISTED)

    def opened(self, root: Node) -> list[Node]:
        """The arguments of a chain of nodes with the same operator."""

        def opens(node: Node) -> bool:
            is_inner = node not in self._shared and len(node.support or "..") > 1
            return node is root or (node.op is root.op and is_inner)

        return self._once(
            "opened", root, lambda _: [node for node in in_order([root], opens) if not opens(node)]
        )

    def compared(self, node: Node) -> list[tuple[Node, ByMember]] | None:
        """The two sides of a test for equality between choices, each with what is added to it."""
        if node.op is not Op.WITHIN or node.data[0] != node.data[1] or node.args[0].kind is float:
            return None
        constant, factors = self.terms(node.args[0])
        signs = [factor if type(factor) is int else 0 for factor in factors.values()]
        if sorted(signs) != [-1, 1] or any(len(own.support or ()) != 1 for own in factors):
            return None
        a, b = sorted(factors, key=factors.__getitem__, reverse=True)
        is_choice = all(own.op is not Op.VARIABLE or own.high < FEW for own in factors)
        return (
            [(a, constant - node.data[0]), (b, 0)] if is_choice and a.support != b.support else None
        )

    def sides(self, node: Node, wanted: bool) -> list[Sum]:
        """For a WITHIN: the limits that it keeps to or, if it is not wanted, may pass."""
        if (node, wanted) not in self._known:
            (constant, factors), sums = self.terms(node.args[0]), []
            for sign, limit in zip((-1, 1), node.data, strict=True):
                if math.isfinite(limit):
                    limit, margin = _passing(limit, sign, wanted, node.args[0].kind is float)
                    own = sign if wanted else -sign
                    terms = {term: own * factor for term, factor in factors.items()}
                    sums.append(Sum(own * (constant - limit) + margin, terms))
            self._known[node, wanted] = sums
        return self._known[node, wanted]

    def _goal(self, node: Node, wanted: bool, is_inner: bool = False) -> Goal:
        if node.op is Op.NOT:
            return self._goal(node.args[0], not wanted, is_inner)
        if node.support == () or self.table(node) or self.compared(node):
            return Truth(node, wanted)
        if node.op is Op.WITHIN:
            return _joined(wanted, [self._by_cases(own, 2) for own in self.sides(node, wanted)])
        if node.op in (Op.AND, Op.OR) and not (
            is_inner and node in self._shared and not node.support
        ):
            goals = [self._goal(arg, wanted, True) for arg in self.opened(node)]
            return _joined((node.op is Op.AND) == wanted, goals)
        return Truth(node, wanted)

    def _by_cases(self, goal: Sum, depth: int) -> Goal:
        """`abs(a - b) >= d` becomes a choice between two edges, and so on."""
        for node, factor in goal.factors.items() if depth and len(goal.factors) <= _SHORT else ():
            if node.op in (Op.ABS, Op.MAXIMUM, Op.MINIMUM) and type(factor) in (int, float):
                if len(node.args) > _SHORT or len(node.support or "..") < 2:
                    continue
                options = [(arg, factor) for arg in node.args]
                options += [(node.args[0], -factor)] * (node.op is Op.ABS)
                cases = [self._by_cases(self._with(goal, node, *own), depth - 1) for own in options]
                return _joined((node.op is Op.MINIMUM) == (factor < 0), cases)
        return goal

    def _with(self, goal: Sum, node: Node, other: Node, factor: Any) -> Sum:
        constant, inner = self.terms(other)
        factors = {own: weight for own, weight in goal.factors.items() if own is not node}
        for own, weight in inner.items():
            factors[own] = factors.get(own, 0) + factor * weight
        return Sum(goal.constant + factor * constant, factors)


def _passing(limit: Any, sign: int, wanted: bool, is_float: bool) -> tuple[Any, Any]:
    """The limit as it was written, and the margin by which it must be kept to or passed."""
    if not is_float:
        return int(limit), int(not wanted)
    written = math.nextafter(limit, sign * math.inf)
    is_strict = len(repr(written)) < len(repr(float(limit)))
    limit = written if is_strict else limit
    return limit, _STRICT * (1 + abs(limit)) * (is_strict == wanted)


def _joined(needs_all: bool, goals: list[Goal]) -> Goal:
    flat: list[Goal] = []
    for goal in goals:
        flat += goal.goals if isinstance(goal, Junction) and goal.needs_all == needs_all else [goal]
    return flat[0] if len(flat) == 1 else Junction(needs_all, flat)
