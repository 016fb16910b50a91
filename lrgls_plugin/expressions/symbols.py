"""Arguments that remember what a function computes from them, as sums of one term per variable."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from lrgls_plugin.expressions.purity import SCALARS, Untraceable, integer

_MAX_TESTS = 40


class Test(NamedTuple):
    terms: dict[int, Sequence[int]]  # by position in the scope
    lower: int | None
    upper: int | None


class ValueNeeded(Untraceable):
    """Only a real value of one variable would do, as an index or a key or for a choice."""

    def __init__(self, position: int, size: int) -> None:
        self.position, self.size = position, size


class Trace:
    """Answers yes to each test that the function branches on, except one."""

    def __init__(self, refused: int) -> None:
        self.refused = refused
        self.tests: list[Test] = []
        self.last: object = None
        self.summing = False  # within one term of a generator's sum, which must not branch
        self.bound: dict[int, int] = {}  # a position that acts as the value with this index

    def answer(self, symbol: "Symbol") -> bool:
        if symbol is not self.last:
            if 0 <= self.refused < len(self.tests) or len(self.tests) == _MAX_TESTS:
                raise Untraceable
            self.tests.append(symbol.as_test())
            self.last = symbol
        return len(self.tests) - 1 != self.refused


class Symbol:
    """A sum of one term per variable or, with `limits`, whether the sum lies within them.

    With a single term, it is any function of that variable, and need not be a number.
    """

    def __init__(self, trace: Trace, terms: dict[int, Any], limits: Any = None) -> None:
        self.trace, self.terms, self.limits = trace, terms, limits

    def __bool__(self) -> bool:
        return bool(self._value()) if self.trace.summing else self.trace.answer(self)

    def __index__(self) -> int:
        return operator.index(self._value())

    def __hash__(self) -> int:
        return hash(self._value())

    def _value(self) -> Any:
        if self.limits or len(self.terms) > 1:
            raise Untraceable
        ((position, term),) = self.terms.items()
        if position not in self.trace.bound:
            raise ValueNeeded(position, len(term))
        return term[self.trace.bound[position]]

    def as_test(self) -> Test:
        if self.limits:
            return Test(self.terms, *self.limits)
        if len(self.terms) > 1:
            raise Untraceable
        return Test({at: [int(bool(v)) for v in term] for at, term in self.terms.items()}, 1, None)

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise Untraceable

    __repr__ = __str__ = __format__ = _refuse


def _apply(operation: Callable[..., Any], *operands: Any) -> Any:
    symbols = [operand for operand in operands if isinstance(operand, Symbol)]
    trace = symbols[0].trace
    if trace.bound:
        return operation(*[o._value() if isinstance(o, Symbol) else o for o in operands])
    constants = [operand for operand in operands if not isinstance(operand, Symbol)]
    if any(symbol.limits for symbol in symbols) or any(type(c) not in SCALARS for c in constants):
        raise Untraceable
    positions = {at for symbol in symbols for at in symbol.terms}
    if len(positions) == 1:
        (at,) = positions
        size = len(symbols[0].terms[at])
        columns = [o.terms[at] if isinstance(o, Symbol) else [o] * size for o in operands]
        return Symbol(trace, {at: list(map(operation, *columns))})
    if operation is operator.neg or (operation is operator.mul and constants):
        return Symbol(trace, _combined((symbols[0], integer(constants[0]) if constants else -1)))
    if operation is operator.add:
        return Symbol(trace, _combined((operands[0], 1), (operands[1], 1)))
    if operation is operator.sub or operation in _LIMITS:
        return Symbol(trace, _combined((operands[0], 1), (operands[1], -1)), _LIMITS.get(operation))
    raise Untraceable


def _combined(*parts: tuple[Any, int]) -> dict[int, Any]:
    """The terms of a sum of multiples; a constant joins the first term."""
    terms: dict[int, Any] = {}
    for part, factor in sorted(parts, key=lambda pair: not isinstance(pair[0], Symbol)):
        if not isinstance(part, Symbol):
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
    setattr(Symbol, f"__{name}__", lambda *operands: _apply(operation, *operands))
    if reflected:
        setattr(Symbol, f"__r{name}__", lambda right, left: _apply(operation, left, right))


for _name in ("add", "sub", "mul", "floordiv", "mod"):
    _overload(_name, reflected=True)
for _name in ("lt", "le", "eq", "ne", "ge", "gt", "neg", "abs"):
    _overload(_name, reflected=False)


class Row(tuple[Symbol, ...]):
    """Stands for `*arguments`. A tuple would count by branching on each of them."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return Row(found) if isinstance(index, slice) else found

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
        return Symbol(self[0].trace, dict(matches)) if self else 0
