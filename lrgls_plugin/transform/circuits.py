"""An expression graph of small integers as clauses: a literal for each value of each node."""

import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.expressions.graph.distance import Literal
from lrgls_plugin.expressions.graph.nodes import Node, Op, compute, in_order
from lrgls_plugin.transform.automata import TooLarge

Values = dict[int, int]  # each value's literal, which the arguments' values force to be true

_MAX_CLAUSES = 40_000
_FOLDED: dict[Op, Callable[..., int]] = {Op.MINIMUM: min, Op.AND: min, Op.MAXIMUM: max, Op.OR: max}


def circuit(
    required: Sequence[Literal], variables: Sequence[Sequence[int]], fresh: Callable[[], int]
) -> list[list[int]]:
    """`variables` has, by position in the scope, the literal of each value. May raise TooLarge."""
    wires = _Wires(fresh)
    values: dict[Node, Values] = {}
    for node in in_order(truth for truth, _ in required):
        if node.op is Op.VARIABLE:
            values[node] = dict(enumerate(variables[node.data]))
        else:
            values[node] = wires.of(node, [values[arg] for arg in node.args])
    return wires.clauses + [
        [-literal]
        for truth, wanted in required
        for value, literal in values[truth].items()
        if bool(value) != wanted
    ]


class _Wires:
    def __init__(self, fresh: Callable[[], int]) -> None:
        self._fresh, self._true = fresh, fresh()
        self.clauses = [[self._true]]

    def of(self, node: Node, args: list[Values]) -> Values:
        if node.op is Op.CONSTANT:
            return {int(node.data): self._true}
        if node.op is Op.SUM:
            terms = [
                {weight * value: literal for value, literal in arg.items()}
                for weight, arg in zip(node.data[1], args, strict=True)
            ]
            total = self._fold(operator.add, terms)
            return {node.data[0] + value: literal for value, literal in total.items()}
        if node.op in _FOLDED:
            return self._fold(_FOLDED[node.op], args)
        if node.op is Op.PICK:
            return self._implied(
                (value, (chosen, literal))
                for rank, chosen in args[0].items()
                for value, literal in args[1 + rank].items()
            )
        if node.op is Op.FIRST:
            ranks = [
                {rank if value else len(args): literal for value, literal in arg.items()}
                for rank, arg in enumerate(args)
            ]
            return self._fold(min, ranks)
        if node.op is Op.DISTINCT:
            used = [
                self._fold(max, [self._is(arg, value) for arg in args if value in arg])
                for value in sorted(set().union(*args) - {-1})
            ]
            return self._fold(operator.add, used)
        self._afford(args)
        rows = np.array(list(itertools.product(*args)), float)
        results = compute(node, list(rows.T)).astype(np.int64).tolist()
        literals = itertools.product(*[arg.values() for arg in args])
        return self._implied(zip(results, literals, strict=True))

    def _is(self, arg: Values, wanted: int) -> Values:
        return self._implied((int(value == wanted), (literal,)) for value, literal in arg.items())

    def _fold(self, function: Callable[..., int], args: list[Values]) -> Values:
        total = args[0]
        for arg in args[1:]:
            self._afford([total, arg])
            pairs = itertools.product(total.items(), arg.items())
            total = self._implied((function(a, b), (p, q)) for (a, p), (b, q) in pairs)
        return total

    def _implied(self, cases: Iterable[tuple[int, Any]]) -> Values:
        """Each case is a value, and the literals that together give it."""
        cases = list(cases)
        values = {value: self._fresh() for value in dict.fromkeys(value for value, _ in cases)}
        if len(values) == 2:
            first, second = values
            values[second] = -values[first]
        self.clauses += [[*(-literal for literal in given), values[k]] for k, given in cases]
        return values

    def _afford(self, args: list[Values]) -> None:
        if len(self.clauses) + np.prod(list(map(len, args)), dtype=float) > _MAX_CLAUSES:
            raise TooLarge
