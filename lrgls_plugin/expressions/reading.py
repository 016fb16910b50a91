"""Read one function into an expression graph, and split that into what the engines can use."""

import logging
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from lrgls_plugin.costs import Exact
from lrgls_plugin.expressions.front.calling import name_of_callable, unwrap
from lrgls_plugin.expressions.graph.builder import Number, kind_of
from lrgls_plugin.expressions.graph.challenge import Test, telling_rows
from lrgls_plugin.expressions.graph.distance import Distances, Literal, conjuncts
from lrgls_plugin.expressions.graph.nodes import MEMBER, Node, Op, evaluate, in_order
from lrgls_plugin.expressions.graph.parts import ByMember, Copy, Parts
from lrgls_plugin.expressions.graph.structure import Recogniser, Shape, Table, is_whole
from lrgls_plugin.expressions.symbolic.pools import Pools, Raised
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.faults import note_fault
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Condition

if TYPE_CHECKING:
    from lrgls_plugin.expressions.symbolic.copies import Template
    from lrgls_plugin.expressions.symbolic.interpreter import Interpreter

NODE_WORK = 9  # of recomputing one node
_SAMPLED_VARIABLES, _GUESSED = 6, 8
_WIDE = 40  # variables, from which machine code's early exit no longer makes up for their number
_ROUNDING = 1e-9


@dataclass(eq=False)
class Meaning:
    """What a piece of code means, over the positions of its scope. Its copies share this."""

    shape: Shape
    conditions: list[Callable[[Copy], Condition]] = field(default_factory=list)
    tables: list[Callable[[Copy], Table]] = field(default_factory=list)
    constant: ByMember = 0
    hard: list[Node] = field(default_factory=list)  # distances that must be 0
    rules: list[Literal] = field(default_factory=list)  # what each of those measures
    soft: Node | None = None  # a distance; the weight is paid unless it is 0
    wish: Node | None = None  # the truth that it measures
    cost: Node | None = None
    is_exact: bool = False  # by the list in `trust`, and without floats; otherwise it only guides
    may_raise: bool = False
    most: float = math.inf  # no graded function returns more; floats are allowed for here
    error: float = math.inf  # by how much at most its cost differs from the function's
    tests: list[Test] = field(default_factory=list)  # on which to challenge it
    guess: "Meaning | None" = None  # what it would be split into if it were exact
    steps: int = 0  # that it took to read

    @property
    def roots(self) -> list[Node]:
        """Of what is left as a graph."""
        return [*self.hard, *filter(None, (self.soft, self.cost))]

    @property
    def is_one_sum(self) -> bool:
        """Whether it only limits a total."""
        truth = self.rules[0][0] if len(self.rules) == 1 else None
        return bool(truth and truth.op is Op.WITHIN and truth.args[0].op is Op.SUM)

    @cached_property
    def effort(self) -> float:
        """About how many nodes one variable's change recomputes."""
        nodes = in_order(self.roots)
        variables = [node for node in nodes if node.op is Op.VARIABLE and node.support]
        sampled = variables[:: len(variables) // _SAMPLED_VARIABLES + 1]
        reached = {node: 1 << at for at, node in enumerate(sampled)}
        total, stirred = 0.0, dict.fromkeys(variables, 1.0)  # by so many variables' changes
        share, chances = len(variables) / max(len(sampled), 1), dict[int, float]()
        for node in nodes:
            bits, count = reached.get(node, 0), stirred.get(node, 0.0)
            for arg in node.args:
                bits, count = bits | reached[arg], count + stirred[arg]
            # A test for one of many values seldom flips.
            if node.op is Op.TABLE and node.kind is bool and len(variables) >= _WIDE:
                if id(node.data) not in chances:
                    chances[id(node.data)] = 2 * (mean := node.data.mean()) * (1 - mean)
                count *= chances[id(node.data)]
            reached[node], stirred[node] = bits, min(count, len(variables))
            # Sums, and the terms that feed them, are mostly merged away.
            weight = 0.1 if node.op is Op.SUM or node.support else 1
            total += weight * min(bits.bit_count() * share, count)
        return total / max(len(variables), 1)


class Reading:
    """What one function means: the sum of its conditions, tables and constant, and the graph."""

    __slots__ = ("meaning", "copy", "conditions", "tables", "constant")

    def __init__(self, meaning: Meaning, copy: Copy) -> None:
        self.meaning, self.copy, self.constant = meaning, copy, copy.own(meaning.constant)
        self.conditions = [recipe(copy) for recipe in meaning.conditions]  # with its weight
        self.tables = [recipe(copy) for recipe in meaning.tables]

    def prices(self, rows: np.ndarray, constraint: Function) -> list[Any]:
        """For each row of value indices: the cost, or None if it is forbidden."""
        weight, least = constraint.weight, -math.inf if constraint.factor < 0 else -_ROUNDING
        graph, values = self.meaning, []
        if graph.roots:
            found = evaluate(graph.roots, self.copy.indices(dict(enumerate(rows.T))))
            values = [np.broadcast_to(own, len(rows)).tolist() for own in found]
        prices = []
        for at, row in enumerate(rows.tolist()):
            parts: list[Any] = [self.constant]
            parts += [0 if c.holds([row[p] for p in c.scope]) else weight for c in self.conditions]
            parts += [costs.at(tuple([row[p] for p in scope])) for scope, costs in self.tables]
            parts += [None for distance in values[: len(graph.hard)] if distance[at] > 0]
            if graph.soft or graph.cost:
                parts.append(values[-1][at] if graph.cost else weight * (values[-1][at] > 0))
            prices.append(None if None in parts or sum(parts) < least else sum(parts))
        return prices

    def agrees(self, constraint: Function, rows: np.ndarray, proceed: Callable[[], None]) -> bool:
        """Whether the function itself gives these rows the same prices."""
        for row, price in zip(rows.tolist(), self.prices(rows, constraint), strict=True):
            proceed()
            true = constraint.true_cost(row)
            if price != true and (self.meaning.is_exact or not are_close(price, true)):
                return False
        return True

    def survives(self, constraint: Function, budget: int, proceed: Callable[[], None]) -> bool:
        """Whether it agrees with the function on each side of its tests, and at their limits."""
        rows = telling_rows(constraint, self.meaning.tests, self.copy, budget, proceed)
        return self.agrees(constraint, rows, proceed)


def are_close(a: Any, b: Any) -> bool:
    """Whether two prices differ by no more than rounding."""
    if a is None or b is None:
        return a is b
    return a == b or math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


class Reader:
    """For one pass over a model. Its functions share the tables that are made of their data."""

    def __init__(self, proceed: Callable[[], None]) -> None:
        self.pools, self._recogniser = Pools(proceed), Recogniser(Parts())

    def read(self, constraint: Function) -> Reading:
        return Reading(self._meaning(constraint, constraint.domains), Copy())

    def read_together(self, template: "Template", most_steps: int) -> Meaning:
        return self._meaning(template.constraints[0], template.domains, template, most_steps)

    def _meaning(
        self,
        constraint: Function,
        domains: Sequence[Sequence[Any]],
        template: "Template | None" = None,
        most_steps: float = math.inf,
        owns_objects: bool = False,
    ) -> Meaning:
        from lrgls_plugin.expressions.symbolic.interpreter import Interpreter  # slow to import

        symbols, shape = Interpreter(self.pools, owns_objects), Shape(list(map(len, domains)))
        symbols.most_steps = int(min(symbols.most_steps, most_steps))
        function, positions = constraint.unwrapped()
        try:
            arguments = [symbols.argument(at, domains[at]) for at in positions]
            if template:
                shape = Shape(shape.sizes, len(template.copies), template.is_widened)
                symbols.template = template if template.is_widened else None
            call = template.call(symbols.variable(MEMBER, shape.members)) if template else None
            result = self._run(symbols, function, call or unwrap(function), arguments, constraint)
            return self._split(symbols, result, constraint, shape)
        except Raised:
            raise Unreadable("it raises on every call") from None
        except RecursionError:
            raise Unreadable("it nests too deeply") from None
        except Unreadable:
            if not symbols.might_own_objects or 10 * symbols.spent() > symbols.most_steps:
                raise
            return self._meaning(constraint, domains, template, most_steps, True)
        except Exception as error:
            raise Unreadable(note_fault("the reader", error, logging.INFO)) from error

    def _run(
        self,
        symbols: "Interpreter",
        function: Any,
        call: tuple[Any, Sequence[Any], dict[str, Any]],
        arguments: list[Any],
        constraint: Function,
    ) -> Number:
        def as_cost(value: Any) -> Number:
            if isinstance(value, float) and math.isinf(value):
                raise Raised(is_certain=True)
            return symbols.bounded(symbols.number(value), is_returned=True)

        (plain, bound, keywords), convert = call, as_cost if constraint.graded else symbols.truth
        if type(plain) is FunctionType:
            return symbols.read_call(plain, [*bound, *arguments], keywords, convert)
        if not self.pools.purity.is_pure(function):
            raise Unreadable(f"{name_of_callable(function)} is not written in Python")
        return convert(symbols.call(function, arguments, {}))

    def _split(
        self, symbols: "Interpreter", result: Number, constraint: Function, shape: Shape
    ) -> Meaning:
        meaning = Meaning(shape, may_raise=bool(symbols.failures), steps=symbols.spent())
        if symbols.exact:
            meaning.most, meaning.tests = symbols.range_of(result)[1], [*symbols.tests.values()]
            if kind_of(result) is float:  # Python rounds, and so does the graph, in its own order
                size = max(map(abs, symbols.range_of(result))) + abs(float(constraint.offset or 0))
                error = symbols.error_of(result) + size * sys.float_info.epsilon
                meaning.error = 8 * error * max(abs(float(constraint.factor)), 1)
        if constraint.graded and (constraint.factor, constraint.offset or 0) != (1, 0):
            factor, offset = map(_plain, (constraint.factor, constraint.offset or 0))
            result = symbols.sum([(factor, result)], offset)
        meaning.is_exact = symbols.exact and not symbols.rounds and kind_of(result) is not float
        meaning.error = 0 if meaning.is_exact else meaning.error
        distances = Distances(symbols)
        if failures := list(dict.fromkeys(symbols.failures)):
            meaning.hard.append(symbols.constant(symbols.sum([(1, f) for f in failures])))
            meaning.rules.append((symbols.constant(symbols.any(failures)), False))
        add = partial(self._add_result, symbols, distances, result, constraint)
        if not (meaning.is_exact or failures) and len(shape.sizes) >= _GUESSED:
            guess = add(Meaning(shape), True)
            meaning.guess = guess if guess.conditions or guess.tables else None
        return add(meaning, meaning.is_exact and not failures)

    def _add_result(
        self,
        symbols: "Interpreter",
        distances: Distances,
        result: Number,
        constraint: Function,
        meaning: Meaning,
        exact: bool,
    ) -> Meaning:
        root, recogniser, shape = symbols.constant(result), self._recogniser, meaning.shape
        exact = exact and (not symbols.rounds or is_whole(root))
        if constraint.graded:
            if exact and (found := recogniser.costs(root, shape)):
                meaning.constant, meaning.tables = found
            else:
                meaning.cost = symbols.constant(symbols.without_divisions(root))
            return meaning
        if result is True and exact:
            return meaning
        literals, is_hard = conjuncts(symbols, root), constraint.weight is None
        for literal in literals if is_hard or len(literals) == 1 else ():
            recognisable = exact and literal[0].support != ()
            if recognisable and (condition := recogniser.condition(symbols, *literal, shape)):
                meaning.conditions.append(condition)
            elif recognisable and is_hard and (table := recogniser.forbidding(*literal, shape)):
                meaning.tables.append(table)
            elif is_hard:
                meaning.hard.append(symbols.constant(distances.of(*literal)[0]))
                meaning.rules.append(literal)
        if not (is_hard or meaning.conditions):
            meaning.soft, meaning.wish = symbols.constant(distances.of(root, True)[0]), root
        return meaning


def _plain(number: Exact) -> int | float:
    return int(number) if number.denominator == 1 else float(number)
