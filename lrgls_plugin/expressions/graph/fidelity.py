"""Keep track of where a node's numbers may differ from the objects that Python would have.

A node has one kind, and is computed in any order. Python mixes bools, ints and NumPy's numbers,
and rounds floats after each step. Each step on the list in `trust` reports its result here.
"""

import itertools
import math
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any

from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.builder import (
    EXACT_INTEGERS,
    Builder,
    Number,
    Truth,
    kind_of,
    span,
)
from lrgls_plugin.expressions.graph.nodes import Node, Op

Range = tuple[float, float]

_ANYTHING = (-math.inf, math.inf)
_MONOTONE = (operator.add, operator.sub, operator.mul, operator.truediv)  # in each argument


class Fidelity(Builder):
    def __init__(self) -> None:
        super().__init__()
        self.is_blurred = False  # some node may hold numbers of another type than its kind
        self.has_numpy = False  # those may be NumPy's, whose truth values add up as `or`
        self._is_mixed = False
        self._key_types: set[type] = set()
        self._ranges: dict[Node, Range] = {}
        self._errors: dict[Node, float] = {}

    def note_types(self, types: set[type]) -> None:
        """Numbers of these types are about to share a node."""
        if len(types) > 1 or not types <= trust.NUMBERS:
            self.exact &= types <= trust.NUMBERS | trust.NUMPY_NUMBERS
            self.is_blurred = True
            self.has_numpy |= not types <= trust.NUMBERS
            self._is_mixed |= bool in types
            self.exact &= not (self.has_numpy and self._is_mixed)

    def note_key(self, types: set[type]) -> None:
        """Of equal keys, a set or a dict keeps the one that came first. The reader cannot tell."""
        self._key_types |= types
        self.exact &= len(self._key_types) <= 1 and self._key_types <= {int, bool}

    def range_of(self, number: Number) -> Range:
        """Limits on what Python itself computes for it, with all of its rounding."""
        if type(number) is not Node or number.kind is not float:
            return span(number)
        return self._ranges.get(number, span(number) if number.op is Op.TABLE else _ANYTHING)

    def error_of(self, number: Number) -> float:
        """How far rounding can have taken it from its value in real numbers."""
        if type(number) is not Node or number.kind is not float:
            return 0
        return self._errors.get(number, 0 if number.op is Op.TABLE else math.inf)

    def _size(self, number: Number) -> float:
        return max(map(abs, self.range_of(number)))

    def chosen(self, result: Number, options: Sequence[Number], best: Any = None) -> Number:
        """Report a result that is one of the options: any, or the `best` (`min` or `max`)."""
        kinds = {kind_of(result), *map(kind_of, options)}
        if len(kinds) > 1:
            self.note_types(kinds)

        def limits() -> Range:
            lows, highs = zip(*map(self.range_of, options), strict=True)
            return (best or min)(lows), (best or max)(highs)

        return self._derived(result, options, limits)

    def computed(self, result: Number, function: Any, operands: Sequence[Number]) -> Number:
        """Report the result of an operator, or of `abs`."""
        self.exact &= not (self.has_numpy and bool in map(kind_of, operands))

        def limits() -> Range:
            ranges = list(map(self.range_of, operands))
            if function is abs:
                return 0, max(map(abs, ranges[0]))
            divides_by_zero = function is operator.truediv and ranges[1][0] <= 0 <= ranges[1][1]
            if function not in _MONOTONE or divides_by_zero:
                return _ANYTHING
            # Rounding keeps the order of numbers, so the corners limit the rounded results too.
            corners = list(itertools.starmap(function, itertools.product(*ranges)))
            return _ANYTHING if any(map(math.isnan, corners)) else (min(corners), max(corners))

        gain = 1.0  # of the operands' errors
        if self.exact and kind_of(result) is float and function is operator.mul:
            gain = 1 + max(map(self._size, operands))
        elif function is operator.truediv and any(map(self.error_of, operands)):
            gain = math.inf if type(operands[1]) is Node else 1 / (abs(operands[1]) or 1)
        return self._derived(result, operands, limits, gain)

    def total(self, terms: Sequence[tuple[Truth, Number]]) -> Number:
        """The sum of terms that count under their guards."""
        result = self.sum(
            (term, guard)
            if type(term) is not Node and math.isfinite(term)
            else (1, self.select(guard, term, 0))
            for guard, term in terms
        )
        self.exact &= not (self.has_numpy and kind_of(terms[0][1]) is bool)

        def limits() -> Range:
            ranges = [(guard is True, *self.range_of(term)) for guard, term in terms]
            size = sum(max(-low, high) for _, low, high in ranges)
            # Neither Python's way of adding them nor ours is off by more than half of this.
            margin = 2 * len(terms) * sys.float_info.epsilon * size
            return (
                sum(low if is_sure else min(low, 0) for is_sure, low, _ in ranges) - margin,
                sum(high if is_sure else max(high, 0) for is_sure, _, high in ranges) + margin,
            )

        return self._derived(result, [term for _, term in terms], limits)

    def _derived(
        self,
        result: Number,
        operands: Sequence[Number],
        limits: Callable[[], Range],
        gain: float = 1,
    ) -> Number:
        if not self.exact:
            return result
        is_float = kind_of(result) is float
        if type(result) is not Node:  # Python would go on with another object than this one
            self.exact = not (self.is_blurred or (is_float and Node in map(type, operands)))
        elif is_float:
            low, high = limits()
            # Python adds larger integers exactly, where these floats would round.
            is_small = all(abs(end) < EXACT_INTEGERS or math.isinf(end) for end in (low, high))
            known = self._ranges.get(result, span(result) if result.op is Op.TABLE else (low, high))
            self._ranges[result] = min(low, known[0]), max(high, known[1])
            self.exact = is_small
            size = self._size(result) + sum(map(self._size, operands))
            inherited = sum(map(self.error_of, operands))
            error = (inherited and gain * inherited) + len(operands) * sys.float_info.epsilon * size
            self._errors[result] = max(error, self._errors.get(result, 0))
        else:
            self.exact = not (self.rounds and float in map(kind_of, operands))
        return result
