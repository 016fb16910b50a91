"""Recognise predicates such as `lambda *row: 10 <= sum(row) <= 20` as linear constraints.

The function is called once with symbolic arguments. That is exact only if it cannot tell them
from real values, so its code is inspected first; anything unusual leaves it a plain function.
"""

import inspect
import operator
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple, NoReturn

from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.purity import SCALARS, Inspector, Untraceable, integer
from lrgls_plugin.model.wide import Linear, linear

_MAX_TESTS = 40


class _Test(NamedTuple):
    terms: dict[int, Sequence[int]]  # by position in the scope
    lower: int | None
    upper: int | None


class _Trace:
    """Answers yes to each test that the function branches on, except one."""

    def __init__(self, refused: int) -> None:
        self.refused = refused
        self.tests: list[_Test] = []
        self.last: object = None

    def answer(self, symbol: "_Symbol") -> bool:
        if symbol is not self.last:
            if 0 <= self.refused < len(self.tests) or len(self.tests) == _MAX_TESTS:
                raise Untraceable
            self.tests.append(symbol.as_test())
            self.last = symbol
        return len(self.tests) - 1 != self.refused


class _Symbol:
    """A sum of one term per variable or, with `limits`, whether the sum lies within them.

    With a single term, it is any function of that variable, and need not be a number.
    """

    def __init__(self, trace: _Trace, terms: dict[int, Any], limits: Any = None) -> None:
        self.trace, self.terms, self.limits = trace, terms, limits

    def __bool__(self) -> bool:
        return self.trace.answer(self)

    def as_test(self) -> _Test:
        if self.limits:
            return _Test(self.terms, *self.limits)
        if len(self.terms) > 1:
            raise Untraceable
        return _Test({at: [int(bool(v)) for v in term] for at, term in self.terms.items()}, 1, None)

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise Untraceable

    __hash__ = __repr__ = __str__ = __format__ = _refuse


def _apply(operation: Callable[..., Any], *operands: Any) -> _Symbol:
    symbols = [operand for operand in operands if isinstance(operand, _Symbol)]
    trace, positions = symbols[0].trace, {at for symbol in symbols for at in symbol.terms}
    constants = [operand for operand in operands if not isinstance(operand, _Symbol)]
    if any(symbol.limits for symbol in symbols) or any(type(c) not in SCALARS for c in constants):
        raise Untraceable
    if len(positions) == 1:
        (at,) = positions
        size = len(symbols[0].terms[at])
        columns = [o.terms[at] if isinstance(o, _Symbol) else [o] * size for o in operands]
        return _Symbol(trace, {at: list(map(operation, *columns))})
    if operation is operator.neg or (operation is operator.mul and constants):
        return _Symbol(trace, _combined((symbols[0], integer(constants[0]) if constants else -1)))
    if operation is operator.add:
        return _Symbol(trace, _combined((operands[0], 1), (operands[1], 1)))
    if operation is operator.sub or operation in _LIMITS:
        return _Symbol(
            trace, _combined((operands[0], 1), (operands[1], -1)), _LIMITS.get(operation)
        )
    raise Untraceable


def _combined(*parts: tuple[Any, int]) -> dict[int, Any]:
    """The terms of a sum of multiples; a constant joins the first term."""
    terms: dict[int, Any] = {}
    for part, factor in sorted(parts, key=lambda pair: not isinstance(pair[0], _Symbol)):
        if not isinstance(part, _Symbol):
            first = next(iter(terms))
            terms[first] = [value + factor * integer(part) for value in terms[first]]
        elif not terms and factor == 1 and len(part.terms) > 1:  # checked when it was made
            terms = dict(part.terms)
        else:
            for at, term in part.terms.items():
                earlier = terms.get(at, [0] * len(term))
                terms[at] = [a + factor * integer(b) for a, b in zip(earlier, term, strict=True)]
    return terms


# Of left - right, for each comparison.
_LIMITS: dict[Any, tuple[int | None, int | None]] = {
    operator.lt: (None, -1),
    operator.le: (None, 0),
    operator.eq: (0, 0),
    operator.ge: (0, None),
    operator.gt: (1, None),
}


def _overload(name: str, reflected: bool) -> None:
    operation = getattr(operator, name)
    setattr(_Symbol, f"__{name}__", lambda *operands: _apply(operation, *operands))
    if reflected:
        setattr(_Symbol, f"__r{name}__", lambda right, left: _apply(operation, left, right))


for _name in ("add", "sub", "mul", "floordiv", "mod"):
    _overload(_name, reflected=True)
for _name in ("lt", "le", "eq", "ne", "ge", "gt", "neg", "abs"):
    _overload(_name, reflected=False)


class _Row(tuple[_Symbol, ...]):
    """Stands for `*arguments`. A tuple would count by branching on each of them."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _Row(found) if isinstance(index, slice) else found

    def __contains__(self, value: Any) -> bool:
        return bool(self.count(value) >= 1)

    def count(self, value: Any) -> Any:
        if type(value) not in SCALARS:
            raise Untraceable
        matches = [
            (at, [int(entry == value) for entry in term])
            for symbol in self
            for at, term in symbol.terms.items()
        ]
        if len(dict(matches)) < len(matches):
            return sum(symbol == value for symbol in self)
        return _Symbol(self[0].trace, dict(matches)) if self else 0


def as_linear(alike: Sequence[Function], inspector: Inspector) -> list[Linear] | None:
    """Linear constraints that together mean what these do, or None. All have one `identity`."""
    tests = _tests_of(alike[0], inspector)
    if tests is None or (alike[0].weight is not None and len(tests) > 1):
        return None
    by_position = [linear(0, None, list(terms.items()), low, high) for terms, low, high in tests]
    return [
        Linear(tuple([c.scope[at] for at in s.scope]), c.label, c.weight, s.terms, s.lower, s.upper)
        for c in alike
        for s in by_position
    ]


def _tests_of(constraint: Function, inspector: Inspector) -> list[_Test] | None:
    function, positions = constraint.unwrapped()
    domains = {id(domain): domain for domain in constraint.domains}.values()
    plain = all(type(value) in SCALARS for domain in domains for value in domain)
    if constraint.graded or not plain or not inspector.is_transparent(function):
        return None

    def run(refused: int) -> tuple[list[_Test], bool]:
        trace = _Trace(refused)
        symbols = [_Symbol(trace, {at: constraint.domains[at]}) for at in positions]
        return trace.tests, bool(_call(function, symbols))

    try:
        tests, holds = run(refused=-1)
        # It is a conjunction only if each refusal ends the function at once, with a no.
        return tests if holds and not any(run(rank)[1] for rank in range(len(tests))) else None
    except Exception:
        return None


def _call(function: Any, symbols: list[_Symbol]) -> Any:
    """A copy of the function takes its `*arguments` by keyword, so that they can be a `_Row`."""
    code = function.__code__
    if not code.co_flags & inspect.CO_VARARGS:
        return function(*symbols)
    by_keyword = code.replace(
        co_flags=code.co_flags & ~inspect.CO_VARARGS, co_kwonlyargcount=code.co_kwonlyargcount + 1
    )
    copy = FunctionType(
        by_keyword, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    name = code.co_varnames[code.co_argcount + code.co_kwonlyargcount]
    return copy(*symbols[: code.co_argcount], **{name: _Row(symbols[code.co_argcount :])})
