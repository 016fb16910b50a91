"""Read predicates such as `a + 3 <= b or abs(a - b) > gap` as cases of linear tests.

The function is run on symbols, once for each way through its comparisons. Captured integers are
symbols too where possible, so that one reading serves every lambda made by the same loop.
"""

import itertools
import operator
from collections.abc import Callable, Hashable, Sequence
from types import CellType, FunctionType
from typing import Any, NoReturn

import numpy as np

from lrgls_plugin.expressions.purity import Inspector, Untraceable, integer
from lrgls_plugin.model.functions import AT_LEAST, DIFFERENT, EQUAL, Cases, Function, captured_by

Form = tuple[int, ...]  # a constant, then a coefficient per symbol
Test = tuple[int, Form]  # how the form compares with 0

_MAX_WAYS = 64
_MAX_TESTS = 16  # on one way
# Within these, floats hold every sum exactly.
_MAX_VALUE = 2**31
_MAX_FORM = 2**52


class _Way:
    """Answers as told, and no from then on."""

    def __init__(self, answers: list[bool]) -> None:
        self.answers = answers
        self.met: list[Test] = []

    def decide(self, relation: int, form: Form) -> bool:
        if not any(form[1:]):
            return form[0] >= 0 if relation == AT_LEAST else form[0] == 0
        if len(self.met) == len(self.answers):
            self.answers.append(False)
        if len(self.met) == _MAX_TESTS:
            raise Untraceable
        answer = self.answers[len(self.met)]
        if not answer and relation == AT_LEAST:
            form = (-form[0] - 1, *map(operator.neg, form[1:]))
        self.met.append((DIFFERENT if relation == EQUAL and not answer else relation, form))
        return answer


class _Symbol:
    """An integer known only as a form. Comparisons give real truth values."""

    def __init__(self, way: _Way, form: Form) -> None:
        self._way, self._form = way, form

    def __add__(self, other: Any) -> "_Symbol":
        if type(other) is _Symbol:
            return _Symbol(self._way, tuple(map(operator.add, self._form, other._form)))
        return _Symbol(self._way, (self._form[0] + integer(other), *self._form[1:]))

    def __mul__(self, other: Any) -> "_Symbol":
        factor = integer(other)
        return _Symbol(self._way, tuple([factor * part for part in self._form]))

    def __neg__(self) -> "_Symbol":
        return self * -1

    def __sub__(self, other: Any) -> "_Symbol":
        return self + (-other if type(other) is _Symbol else -integer(other))

    def __rsub__(self, other: Any) -> "_Symbol":
        return -self + other

    def __abs__(self) -> "_Symbol":
        return self if self >= 0 else -self

    def __ge__(self, other: Any) -> bool:
        return self._way.decide(AT_LEAST, (self - other)._form)

    def __gt__(self, other: Any) -> bool:
        return self - 1 >= other

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __lt__(self, other: Any) -> bool:
        return not self >= other

    def __eq__(self, other: Any) -> bool:
        return self._way.decide(EQUAL, (self - other)._form)

    def __bool__(self) -> bool:
        return self != 0

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise Untraceable

    __radd__, __rmul__ = __add__, __mul__
    __hash__ = __repr__ = __str__ = __format__ = _refuse


class CaseReader:
    """For one pass over a model, whose functions and domains must outlive it."""

    def __init__(self, inspector: Inspector) -> None:
        self._inspector = inspector
        self._readings: dict[Hashable, np.ndarray | None] = {}
        self._hopeless: set[int] = set()  # code
        self._integral: dict[int, bool] = {}  # by domain

    def read(self, constraint: Function) -> Cases | None:
        function, positions = constraint.unwrapped()
        if type(function) is not FunctionType or id(function.__code__) in self._hopeless:
            return None
        captured = captured_by(function)
        if constraint.graded or captured is None or not all(map(self._fits, constraint.domains)):
            return None
        free = [type(thing) is int and abs(thing) < _MAX_VALUE for thing in captured]
        fixed = [None if flag else id(thing) for thing, flag in zip(captured, free, strict=True)]
        key = (id(function.__code__), id(function.__globals__), positions, *fixed)
        if key not in self._readings:
            self._readings[key] = self._tests(function, positions, captured, free)
        if (tests := self._readings[key]) is not None:
            return Cases(tests, tuple(itertools.compress(captured, free)))
        if any(free):  # they may serve as indices or factors
            tests = self._tests(function, positions, captured, [False] * len(free))
        if tests is None:
            self._hopeless.add(id(function.__code__))
        return None if tests is None else Cases(tests, ())

    def _fits(self, domain: Sequence[Any]) -> bool:
        if id(domain) not in self._integral:
            integral = set(map(type, domain)) <= {int, bool}
            self._integral[id(domain)] = integral and max(map(abs, domain)) < _MAX_VALUE
        return self._integral[id(domain)]

    def _tests(
        self,
        function: FunctionType,
        positions: Sequence[int],
        captured: list[Any],
        free: list[bool],
    ) -> np.ndarray | None:
        """As in `Cases`."""
        if not self._inspector.is_transparent(function):
            return None
        arity = 1 + max(positions)
        units = np.eye(1 + arity + sum(free), dtype=int)[1:].tolist()

        def holds(way: _Way) -> bool:
            symbols = [_Symbol(way, tuple(unit)) for unit in units]
            spare = iter(symbols[arity:])
            things = [next(spare) if flag else t for t, flag in zip(captured, free, strict=True)]
            return bool(_capturing(function, things)(*[symbols[at] for at in positions]))

        try:
            cases = _accepted_ways(holds)
        except Exception:
            return None
        rows = [
            (relation, rank == len(case), *form)
            for case in cases
            for rank, (relation, form) in enumerate(case, 1)
        ]
        exact = all(abs(row[2]) + _MAX_VALUE * sum(map(abs, row[3:])) < _MAX_FORM for row in rows)
        return np.array(rows, float) if cases and all(cases) and exact else None


def _accepted_ways(holds: Callable[[_Way], bool]) -> list[list[Test]]:
    cases, answers = [], list[bool]()
    for _ in range(_MAX_WAYS):
        way = _Way(answers)
        if holds(way):
            cases.append(way.met)
        while answers and answers[-1]:
            answers.pop()
        if not answers:
            return cases
        answers[-1] = True
    raise Untraceable


def _capturing(function: FunctionType, things: list[Any]) -> FunctionType:
    """A copy that has captured other things, in the order of `captured_by`."""
    rest = iter(things)
    defaults = tuple(next(rest) for _ in function.__defaults__ or ())
    cells = tuple(CellType(next(rest)) for _ in function.__closure__ or ())
    copy = FunctionType(function.__code__, function.__globals__, None, defaults, cells)
    copy.__kwdefaults__ = dict(zip(function.__kwdefaults__ or (), rest, strict=True))
    return copy
