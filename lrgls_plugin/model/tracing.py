"""Recognise predicates such as `lambda *row: 10 <= sum(row) <= 20` as linear constraints.

The function is called once with symbolic arguments. That is exact only if it cannot tell them
from real values, so its code is inspected first; anything unusual leaves it a plain function.
"""

import builtins
import dis
import functools
import operator
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType
from typing import Any, NamedTuple, NoReturn

from lrgls_plugin.model.functions import Function, Rearranged
from lrgls_plugin.model.wide import Linear, linear

_SAFE_BUILTINS = {"abs", "all", "enumerate", "len", "range", "sum", "zip"}
_UNSAFE_OPERATIONS = (
    "IS_OP",
    "NONE",
    "MATCH",
    "IMPORT",
    "STORE_SUBSCR",
    "STORE_GLOBAL",
    "PUSH_EXC",
)
_SCALARS = (int, bool, str, type(None))
_MAX_TESTS = 40


class _Untraceable(Exception):
    pass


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
                raise _Untraceable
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
            raise _Untraceable
        return _Test({at: [int(bool(v)) for v in term] for at, term in self.terms.items()}, 1, None)

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise _Untraceable

    __hash__ = __repr__ = __str__ = __format__ = _refuse


def _apply(operation: Callable[..., Any], *operands: Any) -> _Symbol:
    symbols = [operand for operand in operands if isinstance(operand, _Symbol)]
    trace, positions = symbols[0].trace, {at for symbol in symbols for at in symbol.terms}
    constants = [operand for operand in operands if not isinstance(operand, _Symbol)]
    if any(symbol.limits for symbol in symbols) or any(type(c) not in _SCALARS for c in constants):
        raise _Untraceable
    if len(positions) == 1:
        (at,) = positions
        size = len(symbols[0].terms[at])
        columns = [o.terms[at] if isinstance(o, _Symbol) else [o] * size for o in operands]
        return _Symbol(trace, {at: list(map(operation, *columns))})
    if operation is operator.neg or (operation is operator.mul and constants):
        return _Symbol(trace, _combined((symbols[0], _integer(constants[0]) if constants else -1)))
    if operation is operator.add:
        return _Symbol(trace, _combined((operands[0], 1), (operands[1], 1)))
    if operation is operator.sub or operation in _LIMITS:
        return _Symbol(
            trace, _combined((operands[0], 1), (operands[1], -1)), _LIMITS.get(operation)
        )
    raise _Untraceable


def _integer(value: Any) -> int:
    if type(value) not in (int, bool):
        raise _Untraceable
    return value


def _combined(*parts: tuple[Any, int]) -> dict[int, Any]:
    """The terms of a sum of multiples; a constant joins the first term."""
    terms: dict[int, Any] = {}
    for part, factor in sorted(parts, key=lambda pair: not isinstance(pair[0], _Symbol)):
        if not isinstance(part, _Symbol):
            first = next(iter(terms))
            terms[first] = [value + factor * _integer(part) for value in terms[first]]
        elif not terms and factor == 1 and len(part.terms) > 1:  # checked when it was made
            terms = dict(part.terms)
        else:
            for at, term in part.terms.items():
                earlier = terms.get(at, [0] * len(term))
                terms[at] = [a + factor * _integer(b) for a, b in zip(earlier, term, strict=True)]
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


def as_linear(constraint: Function) -> list[Linear] | None:
    """Linear constraints that together mean the same, or None."""
    plain = all(type(value) in _SCALARS for domain in constraint.domains for value in domain)
    if constraint.graded or not plain or not _is_transparent(constraint.function):
        return None
    try:
        trace, holds = _run(constraint, refused=-1)
        # It is a conjunction only if each refusal ends the function at once, with a no.
        if not holds or any(_run(constraint, rank)[1] for rank in range(len(trace.tests))):
            return None
    except Exception:
        return None
    tests: list[_Test] = trace.tests
    if constraint.weight is not None and len(tests) > 1:
        return None
    return [
        linear(
            constraint.label,
            constraint.weight,
            [(constraint.scope[at], t) for at, t in terms.items()],
            low,
            high,
        )
        for terms, low, high in tests
    ]


def _run(constraint: Function, refused: int) -> tuple[_Trace, bool]:
    trace = _Trace(refused)
    arguments = [_Symbol(trace, {at: domain}) for at, domain in enumerate(constraint.domains)]
    return trace, bool(constraint.function(*arguments))


def _is_transparent(function: Any) -> bool:
    """Whether it only computes, with operators, a few built-ins and plain data."""
    if isinstance(function, Rearranged):
        return _is_transparent(function.function)
    if type(function) is not FunctionType or (names := _names_used(function.__code__)) is None:
        return False
    try:
        data = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a cell that is still empty
        return False
    data += [function.__defaults__, function.__kwdefaults__]
    for name in names:
        found = function.__globals__.get(name, getattr(builtins, name, ...))
        if not (name in _SAFE_BUILTINS and found is getattr(builtins, name)):
            data.append(found)
    return _is_plain(data, 5)


@functools.lru_cache(256)
def _names_used(code: CodeType) -> frozenset[str] | None:
    """None if the code uses an attribute, tests identity, catches errors or stores anything."""
    for instruction in dis.get_instructions(code):
        name = instruction.opname
        stores_outside = name == "STORE_DEREF" and instruction.argval in code.co_freevars
        if stores_outside or any(part in name for part in (*_UNSAFE_OPERATIONS, "ATTR", "METHOD")):
            return None
    inner = [_names_used(const) for const in code.co_consts if isinstance(const, CodeType)]
    return None if None in inner else frozenset(code.co_names).union(*filter(None, inner))


def _is_plain(data: Any, depth: int) -> bool:
    if type(data) in (list, tuple, dict) and depth > 0:
        parts = data.items() if type(data) is dict else data
        return len(data) <= 10_000 and all(_is_plain(part, depth - 1) for part in parts)
    return type(data) in (*_SCALARS, range)
