"""Read one function into an expression graph, and split that into what the engines can use."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from lrgls_plugin.costs import Costs, Exact
from lrgls_plugin.expressions.builder import Number, kind_of
from lrgls_plugin.expressions.calling import name_of_callable, unwrap
from lrgls_plugin.expressions.challenge import Test, telling_rows
from lrgls_plugin.expressions.distance import Distances, Literal, conjuncts
from lrgls_plugin.expressions.nodes import Node, Op, evaluate, in_order
from lrgls_plugin.expressions.pools import Pools, Raised
from lrgls_plugin.expressions.structure import Recogniser
from lrgls_plugin.expressions.tables import PartTables
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.faults import note_fault
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Condition

if TYPE_CHECKING:
    from lrgls_plugin.expressions.interpreter import Interpreter

_SAMPLED_VARIABLES = 6
_ROUNDING = 1e-9


@dataclass(eq=False)
class Reading:
    """What a function means, over the positions of its scope. It is the sum of all these."""

    conditions: list[Condition] = field(default_factory=list)  # exact, with the function's weight
    tables: list[tuple[tuple[int, ...], Costs]] = field(default_factory=list)  # exact
    constant: int = 0
    hard: list[Node] = field(default_factory=list)  # distances that must be 0
    soft: Node | None = None  # a distance; the weight is paid unless it is 0
    cost: Node | None = None
    is_exact: bool = False  # by the list in `trust`, and without floats; otherwise it only guides
    most: float = math.inf  # no graded function returns more; floats are allowed for here
    required: list[Literal] = field(default_factory=list)  # exact, and behind some of `hard`
    tests: list[Test] = field(default_factory=list)  # on which to challenge it

    @property
    def roots(self) -> list[Node]:
        """Of what is left as a graph, which only guides the search."""
        return [*self.hard, *filter(None, (self.soft, self.cost))]

    @cached_property
    def effort(self) -> float:
        """About how many nodes one variable's change recomputes."""
        nodes = in_order(self.roots)
        variables = [node for node in nodes if node.op is Op.VARIABLE]
        sampled = variables[:: len(variables) // _SAMPLED_VARIABLES + 1]
        reached = {node: 1 << at for at, node in enumerate(sampled)}
        total = 0.0
        for node in nodes:
            bits = reached.get(node, 0)
            for arg in node.args:
                bits |= reached[arg]
            reached[node] = bits
            # Sums, and the terms that feed them, are mostly merged away.
            total += bits.bit_count() * (0.1 if node.op is Op.SUM or node.support else 1)
        return total / max(len(sampled), 1)

    def prices(self, rows: np.ndarray, constraint: Function) -> list[Any]:
        """For each row of value indices: the cost, or None if it is forbidden."""
        weight, least = constraint.weight, -math.inf if constraint.factor < 0 else -_ROUNDING
        columns = dict(enumerate(rows.T))
        values = [np.broadcast_to(v, len(rows)).tolist() for v in evaluate(self.roots, columns)]
        prices = []
        for at, row in enumerate(rows.tolist()):
            parts: list[Any] = [self.constant]
            parts += [0 if c.holds([row[p] for p in c.scope]) else weight for c in self.conditions]
            parts += [costs.at(tuple([row[p] for p in scope])) for scope, costs in self.tables]
            parts += [None for distance in values[: len(self.hard)] if distance[at] > 0]
            if self.soft or self.cost:
                parts.append(values[-1][at] if self.cost else weight * (values[-1][at] > 0))
            prices.append(None if None in parts or sum(parts) < least else sum(parts))
        return prices

    def agrees(self, constraint: Function, rows: np.ndarray, proceed: Callable[[], None]) -> bool:
        """Whether the function itself gives these rows the same prices."""
        for row, price in zip(rows.tolist(), self.prices(rows, constraint), strict=True):
            proceed()
            true = constraint.true_cost(row)
            if price != true and (self.is_exact or not are_close(price, true)):
                return False
        return True

    def survives(self, constraint: Function, budget: int, proceed: Callable[[], None]) -> bool:
        """Whether it agrees with the function on each side of its tests, and at their limits."""
        rows = telling_rows(constraint, self.tests, budget, proceed)
        return self.agrees(constraint, rows, proceed)


def are_close(a: Any, b: Any) -> bool:
    """Whether two prices differ by no more than rounding."""
    if a is None or b is None:
        return a is b
    return a == b or math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


class Reader:
    """For one pass over a model. Its functions share the tables that are made of their data."""

    def __init__(self, proceed: Callable[[], None]) -> None:
        self.pools, self.tables = Pools(proceed), PartTables()
        self._recogniser = Recogniser(self.tables)

    def read(self, constraint: Function) -> Reading:
        from lrgls_plugin.expressions.interpreter import Interpreter  # slow to import

        symbols = Interpreter(self.pools)
        try:
            return self._split(symbols, self._run(symbols, constraint), constraint)
        except Raised:
            raise Unreadable("it raises on every call") from None
        except RecursionError:
            raise Unreadable("it nests too deeply") from None
        except Unreadable:
            raise
        except Exception as error:
            raise Unreadable(note_fault("the reader", error, logging.INFO)) from error

    def _run(self, symbols: "Interpreter", constraint: Function) -> Number:
        function, positions = constraint.unwrapped()
        plain, bound, keywords = unwrap(function)
        arguments = [symbols.argument(at, constraint.domains[at]) for at in positions]

        def as_cost(value: Any) -> Number:
            if isinstance(value, float) and math.isinf(value):
                raise Raised(is_certain=True)
            return symbols.bounded(symbols.number(value), is_returned=True)

        convert = as_cost if constraint.graded else symbols.truth
        if type(plain) is FunctionType:
            return symbols.read_call(plain, [*bound, *arguments], keywords, convert)
        if not self.pools.purity.is_pure(function):
            raise Unreadable(f"{name_of_callable(function)} is not written in Python")
        return convert(symbols.call(function, arguments, {}))

    def _split(self, symbols: "Interpreter", result: Number, constraint: Function) -> Reading:
        reading, sizes = Reading(), list(map(len, constraint.domains))
        if symbols.exact:
            reading.most, reading.tests = symbols.range_of(result)[1], [*symbols.tests.values()]
        if constraint.graded and (constraint.factor, constraint.offset or 0) != (1, 0):
            factor, offset = map(_plain, (constraint.factor, constraint.offset or 0))
            result = symbols.sum([(factor, result)], offset)
        reading.is_exact = symbols.exact and not symbols.rounds and kind_of(result) is not float
        exact, recogniser = reading.is_exact and not symbols.failures, self._recogniser
        root, distances = symbols.constant(result), Distances(symbols)
        if symbols.failures:
            reading.hard.append(
                symbols.constant(symbols.sum([(1, f) for f in dict.fromkeys(symbols.failures)]))
            )
        if constraint.graded:
            if exact and (found := recogniser.costs(root, sizes)):
                reading.constant, reading.tables = found
            else:
                reading.cost = root
            return reading
        if result is True:
            return reading if exact else replace(reading, hard=[*reading.hard, symbols.constant(0)])
        literals = conjuncts(symbols, root)
        is_hard = constraint.weight is None
        for literal in literals if is_hard or len(literals) == 1 else ():
            recognisable = exact and literal[0].op is not Op.CONSTANT
            if recognisable and (condition := recogniser.condition(symbols, *literal, sizes)):
                reading.conditions.append(condition)
            elif recognisable and is_hard and (table := recogniser.forbidding(*literal, sizes)):
                reading.tables.append(table)
            elif is_hard:
                reading.hard.append(symbols.constant(distances.of(*literal)[0]))
                reading.required += [literal] * reading.is_exact
        if not (is_hard or reading.conditions):
            reading.soft = symbols.constant(distances.of(root, True)[0])
        return reading


def _plain(number: Exact) -> int | float:
    return int(number) if number.denominator == 1 else float(number)
