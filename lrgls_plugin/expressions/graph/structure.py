"""Recognise sums, all-different constraints and small tables in an exact reading.

What is recognised is over positions in the function's scope, and serves every engine. It comes
as a recipe, which gives it for each copy of the reading.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.expressions.graph.builder import Builder
from lrgls_plugin.expressions.graph.distance import conjuncts, limits_of
from lrgls_plugin.expressions.graph.nodes import Node, Op, in_order
from lrgls_plugin.expressions.graph.parts import ByMember, Copy, Part, Parts, terms_of
from lrgls_plugin.model.wide import AllDifferent, Condition, Linear, extremes, linear, times

Table = tuple[tuple[int, ...], Costs]

_MAX_UNARY = 100_000  # entries of a term of a sum
_MAX_PAIR, _MAX_TRIPLE = 70_000, 4096  # entries of a table
_MAX_ENTRIES = 6_000_000  # of the tables or terms that all copies of one reading have
_MAX_TERMS = 50_000  # of one sum, over all its copies; more are laid out faster as a graph
_WHOLE = (Op.TABLE, Op.SUM, Op.CONSTANT, Op.PICK, Op.PRODUCT, Op.MINIMUM, Op.MAXIMUM, Op.ABS)
_LONG = 64  # values, past which an even progression is kept as a range


class _Term(NamedTuple):
    position: int
    part: Part | None  # None for the value's index itself
    factor: ByMember
    size: int


class Shape(NamedTuple):
    """Of what was read."""

    sizes: Sequence[int]
    members: int = 1
    is_widened: bool = False


class Recogniser:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._made: dict[Any, tuple[Any, Any]] = {}

    def _shared(self, entries: Any, key: Any, make: Any) -> Any:
        if (id(entries), key) not in self._made:
            self._made[id(entries), key] = make(), entries
        return self._made[id(entries), key][0]

    def _term(self, node: Node, factor: ByMember, shape: Shape) -> _Term | None:
        if len(node.support or ()) != 1 or _greatest(factor) * max(-node.low, node.high) >= 2**62:
            return None
        if node.op is Op.VARIABLE:
            return _Term(node.data, None, factor, shape.sizes[node.data])
        found = self._parts.of(node, shape.sizes, _MAX_UNARY)
        return found and _Term(found[0][0], found[1], factor, found[1].shape[0])

    def _multiples(self, term: _Term, copy: Copy) -> tuple[Sequence[int], int, int]:
        """For each of the variable's values, with the least and the greatest."""
        factor = int(copy.own(term.factor))
        if term.part:
            entries: Any = term.part.entries(copy, (term.position,))
        elif (entries := copy.window(term.position)) is None:
            entries = range(term.size)
        if isinstance(entries, range):
            multiples = times(entries, factor)
            return multiples, *extremes(multiples)
        known = self._made.get((id(entries), factor))
        return (
            known[0] if known else self._shared(entries, factor, lambda: _scaled(entries, factor))
        )

    def _linear(
        self, terms: list[_Term], constant: ByMember, limits: tuple[float, float]
    ) -> Callable[[Copy], Condition]:
        are_distinct = len({term.position for term in terms}) == len(terms)
        terms = sorted(terms, key=lambda term: term.position)

        def recipe(copy: Copy) -> Condition:
            own = [term for term in terms if copy.own(term.factor)] or terms[:1]
            multiples, lows, highs = zip(
                *[self._multiples(term, copy) for term in own], strict=True
            )
            scope, offset = tuple([term.position for term in own]), copy.own(constant)
            low, high = (
                None if math.isinf(end) else whole(end) - int(offset)
                for end, whole in zip(limits, (math.ceil, math.floor), strict=True)
            )
            if not are_distinct:
                return linear(0, None, list(zip(scope, multiples, strict=True)), low, high)
            least, most = sum(lows), sum(highs)
            low = least if low is None else min(max(least, low), most + 1)
            high = most if high is None else max(min(most, high), least - 1)
            return Linear(scope, 0, None, multiples, low, high)

        return recipe

    def _keys(self, nodes: Sequence[Node], shape: Shape) -> Callable[[Copy], Condition] | None:
        terms: dict[int, _Term] = {}
        fixed = (position for position, size in enumerate(shape.sizes) if size == 1)
        for node in nodes:
            term = self._term(node, 1, shape)
            if node.op is Op.CONSTANT and (position := next(fixed, None)) is not None:
                term = _Term(position, Part(node, [position], [1]), 1, 1)
            if term is None or term.position in terms or node.low < 0:
                return None
            terms[term.position] = term
        return lambda copy: AllDifferent(
            tuple(terms), 0, None, tuple([self._multiples(t, copy)[0] for t in terms.values()])
        )

    def condition(
        self, builder: Builder, truth: Node, wanted: bool, shape: Shape
    ) -> Callable[[Copy], Condition] | None:
        if limits := limits_of(truth, wanted):
            (number,) = truth.args
            if number.op is Op.DISTINCT:
                return self._keys(number.args, shape) if limits[0] == len(number.args) else None
            constant, factors = terms_of(number)
            if terms := self._terms(factors, shape):
                return self._linear(terms, constant, limits)
        elif truth.op is Op.WITHIN and truth.data == (0, 0) and truth.args[0].op is Op.SUM:
            difference = truth.args[0]
            if difference.data in ((0, (1, -1)), (0, (-1, 1))) and len(truth.support or "..") > 1:
                return self._keys(difference.args, shape)
        options = [(node, not own) for node, own in conjuncts(builder, truth, not wanted)]
        if len(truth.support or ()) == 1:
            options = [(truth, wanted)]
        terms = self._terms({node: 1 if own else -1 for node, own in options}, shape)
        if not terms or len(terms) != len(options) or len(terms) == 2:  # a pair is better a table
            return None
        return self._linear(terms, 0, (1 - sum(not own for _, own in options), math.inf))

    def _terms(self, factors: dict[Node, ByMember], shape: Shape) -> list[_Term] | None:
        if shape.members > 1 and len(factors) > 8 and shape.members * len(factors) > _MAX_TERMS:
            return None
        terms = []
        for node, factor in factors.items():
            if not (term := self._term(node, factor, shape)):
                return None
            terms.append(term)
        return terms

    def forbidding(self, truth: Node, wanted: bool, shape: Shape) -> Callable[[Copy], Table] | None:
        if not (found := self._table(truth, 1, shape)):
            return None
        positions, part = found

        def recipe(copy: Copy) -> Table:
            entries = part.entries(copy, positions)
            return positions, self._shared(
                entries,
                ("hard", wanted),
                lambda: Costs(np.zeros(entries.shape, np.int64), entries != wanted),
            )

        return recipe

    def costs(
        self, cost: Node, shape: Shape
    ) -> tuple[ByMember, list[Callable[[Copy], Table]]] | None:
        """A constant and tables, if the cost is their sum and cannot be negative."""
        constant, factors = terms_of(cost)
        if any(node.support is None for node in factors):
            return None
        recipes, least = [], constant
        for node, factor in factors.items():
            found = self._table(node, factor, shape)
            if not found or _greatest(factor) * max(-node.low, node.high) >= 2**62:
                return None
            recipes.append(self._costly(*found, factor))
            low, high = node.low, node.high
            if shape.members == 1:
                entries = found[1].entries(Copy(), found[0])
                low, high = self._shared(entries, "span", lambda own=entries: _span(own))
            ends = factor * low, factor * high
            least = least + (np.minimum(*ends) if type(factor) is np.ndarray else min(ends))
        return (constant, recipes) if cost.low >= 0 or np.min(least) >= 0 else None

    def _costly(
        self, positions: tuple[int, ...], part: Part, factor: ByMember
    ) -> Callable[[Copy], Table]:
        def recipe(copy: Copy) -> Table:
            entries, own = part.entries(copy, positions), int(copy.own(factor))
            return positions, self._shared(
                entries,
                ("cost", own),
                lambda: Costs(entries.astype(np.int64) * own, np.zeros(entries.shape, bool)),
            )

        return recipe

    def _table(
        self, node: Node, factor: ByMember, shape: Shape
    ) -> tuple[tuple[int, ...], Part] | None:
        limit = _MAX_PAIR if len(node.support or ()) <= 2 else _MAX_TRIPLE
        if not (found := self._parts.of(node, shape.sizes, limit)):
            return None
        size, multiples = math.prod(found[1].shape), np.size(np.unique(factor))
        tables = shape.members if shape.is_widened else found[1].versions * multiples
        return (
            found if size <= limit and size * min(tables, shape.members) <= _MAX_ENTRIES else None
        )


def is_whole(root: Node) -> bool:
    """Whether its floats, if any, are all whole numbers."""
    floats = [node for node in in_order([root]) if node.kind is float]
    tables = {id(node.data): node.data for node in floats if node.op is Op.TABLE}
    numbers = [np.hstack(node.data) for node in floats if node.op is Op.SUM]
    numbers += [np.array(node.data) for node in floats if node.op is Op.CONSTANT]
    return all(node.op in _WHOLE and node.high - node.low < 2**50 for node in floats) and all(
        (own == np.rint(own)).all() for own in (*tables.values(), *numbers)
    )


def _greatest(factor: ByMember) -> int:
    return int(np.abs(factor).max()) if type(factor) is np.ndarray else abs(factor)


def _span(entries: np.ndarray) -> tuple[int, int]:
    return int(entries.min()), int(entries.max())


def _scaled(entries: np.ndarray, factor: int) -> tuple[Sequence[int], int, int]:
    multiples = entries.astype(np.int64) * factor
    if len(multiples) > _LONG and (step := int(multiples[1] - multiples[0])):
        if (np.diff(multiples) == step).all():
            even = range(int(multiples[0]), int(multiples[-1]) + step, step)
            return even, *extremes(even)
    listed = multiples.tolist()
    return listed, min(listed), max(listed)
