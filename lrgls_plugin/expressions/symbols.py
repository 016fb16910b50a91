"""Python's operators on symbolic scalars, and the conditions under which they would raise."""

import collections
import contextlib
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.expressions.builder import Builder, Number, Truth, kind_of, span
from lrgls_plugin.expressions.nodes import Node, Op, Symbolic, evaluate, in_order
from lrgls_plugin.expressions.pools import (
    MAX_POOL,
    Pool,
    Pools,
    Raised,
    Spread,
    identity,
    is_plain_number,
    number_kind,
)
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.undefined import UNDEFINED

LISTED_RANGE = 256  # values of a range, past which it is an interval and not a list
MAX_STEPS = 500_000  # of one reading; a step takes about two microseconds
_RELATIONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.eq: "==",
    operator.ge: ">=",
    operator.gt: ">",
}
_DIVISIONS = {
    operator.truediv: Op.DIVIDE,
    operator.floordiv: Op.FLOOR_DIVIDE,
    operator.mod: Op.MODULO,
}
NEVER: Any = object()  # the value of code that does not finish
_BY_VALUE = (int, str)
_TRUTHS = (False, True)
_PER_NODE = 3  # steps
_MAX_POWER = 8
_SMALL = 4096  # entries of a table that is not worth shrinking


class Finite(Symbolic):
    """The object of a pool that one or two index nodes select."""

    __slots__ = ("indices", "pool")

    def __init__(self, indices: tuple[Node, ...], pool: Pool) -> None:
        self.indices, self.pool = indices, pool

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple([index.high + 1 for index in self.indices])


class Call(NamedTuple):
    started: int  # in steps
    exits: list[Truth]  # when it is not made at all, or has already returned


class Container(Symbolic):
    """A symbolic value with parts."""

    __slots__ = ()

    def frozen(self, scalars: "Scalars") -> Any:
        """As a constant or a `Finite`, which later changes to the container leave alone."""
        raise Unreadable("a container is used where a plain value is needed")

    def truth(self, scalars: "Scalars") -> Truth:
        return True


def look_up(container: Any, key: Any) -> Any:
    """`container[key]`, which leaves a defaultdict as it is."""
    if isinstance(container, collections.defaultdict) and key not in container:
        if container.default_factory not in (int, float, str, list, set, tuple, dict):
            raise Unreadable("it fills a defaultdict of its own making")
        return container.default_factory()
    return container[key]


def _choose(condition: bool, a: Any, b: Any) -> Any:
    return a if condition else b


def _pack(*parts: Any) -> tuple[Any, ...]:
    return parts


class Scalars(Builder):
    """The state of one reading. A scalar is a Python object, a `Node` or a `Finite`."""

    def __init__(self, pools: Pools) -> None:
        super().__init__()
        self.pools = pools
        self.guard: Truth = True  # the condition under which the code being read runs
        self.calls: list[Call] = []  # the open ones
        self.changes = 0  # made to containers so far
        self.failures: list[Truth] = []  # when the function raises
        self.steps = 0

    def spend(self, steps: int) -> None:
        before, self.steps = self.steps, self.steps + steps
        if before >> 12 != self.steps >> 12:
            self.pools.proceed()
            if self.steps + _PER_NODE * len(self._made) > MAX_STEPS:
                raise Unreadable("it takes too many steps to unroll")

    def running(self, since: int = -1) -> Truth:
        """`guard`, less where a call that started after step `since` is over.

        Code after an early return is read as if it ran, which keeps its sums plain and counts
        every breach. Only what outlives the call must take care not to.
        """
        running = self.guard
        for started, exits in self.calls:
            if exits and started > since:
                exits[:] = [self.any(exits)]
                running = self.both(running, self.negate(exits[0]))
        return running

    @contextlib.contextmanager
    def calling(self) -> Iterator[list[Truth]]:
        """Within a call, guards are relative to its start. Gives the list of its exits."""
        self.spend(1)
        outer, self.guard = self.guard, True
        self.calls.append(Call(self.steps, [] if outer is True else [self.negate(outer)]))
        try:
            yield self.calls[-1].exits
        finally:
            self.guard = outer
            self.calls.pop()

    def under(self, condition: Truth, action: Callable[[], Any]) -> Any:
        """Do something only where a condition holds. NEVER if it cannot, or always raises."""
        if condition is True:
            return action()
        outer = self.guard
        self.guard = self.both(outer, condition)
        try:
            return NEVER if self.guard is False else action()
        except Raised:
            self.fail_if(True)
            return NEVER
        finally:
            self.guard = outer

    def fail_if(self, condition: Truth) -> None:
        if condition is not False:
            failure = self.both(self.running(), condition)
            if failure is not False and not self._is_ruled_out(condition, failure):
                self.failures.append(failure)

    def _is_ruled_out(self, condition: Truth, failure: Truth) -> bool:
        """Whether guards on the same one or two variables keep the failure from happening."""
        own = condition.support if isinstance(condition, Node) else None
        if not own or len(own) > 2 or not isinstance(failure, Node):
            return False
        parts: list[Any] = []
        pending = [(failure, True)]
        while pending and len(parts) + len(pending) < 64:
            node, wanted = pending.pop()
            if node.support is not None and {*node.support} <= {*own}:
                parts.append(node if wanted else self.negate(node))
            elif node.op in (Op.NOT, Op.AND if wanted else Op.OR):
                pending += [(arg, wanted != (node.op is Op.NOT)) for arg in node.args[-8:]]
        joint = self.constant(self.all(parts))
        sizes = {n.data: n.high + 1 for n in in_order([joint]) if n.op is Op.VARIABLE}
        if math.prod(sizes.values()) > 100_000:
            return False
        self.spend(10)
        axes = np.ix_(*map(np.arange, sizes.values()))
        return not evaluate([joint], dict(zip(sizes, axes, strict=True)))[0].any()

    def argument(self, position: int, domain: Sequence[Any]) -> Any:
        if len(domain) == 1:
            return domain[0]
        index = self.variable(position, len(domain))
        if isinstance(domain, range) and len(domain) > LISTED_RANGE:
            return self.sum([(domain.step, index)], domain.start)
        return Finite((index,), self.pools.of(domain))

    # Conversions

    def is_number(self, value: Any) -> bool:
        kind = type(value)
        return (
            kind is Node or (value.pool.kind if kind is Finite else number_kind(kind)) is not None
        )

    def number(self, value: Any) -> Number:
        kind = type(value)
        if kind is Node or kind is int or kind is bool:
            return value
        if not self.is_number(value):
            raise Unreadable("it computes with something that is not always a number")
        if kind is not Finite:
            self.exact &= is_plain_number(kind)
            return (number_kind(kind) or float)(value)
        pool = value.pool
        if isinstance(pool.values, range) and len(value.indices) == 1:
            return self.sum([(pool.values.step, value.indices[0])], pool.values.start)
        self.exact &= all(map(is_plain_number, pool.types))
        entries, low, high = pool.numbers(value.shape)
        if low == high:
            return pool.kind(low)
        return self.make(Op.TABLE, value.indices, entries, low, high, pool.kind)

    def finite(self, value: Any) -> Any:
        """A constant or a `Finite`."""
        if isinstance(value, Container):
            return value.frozen(self)
        if type(value) is not Node:
            return value
        if value.kind is bool:
            return Finite((value,), self.pools.of(_TRUTHS))
        if value.op is Op.TABLE and len(value.args) == 1:
            entries = value.data
            pool = self.pools.remember(
                ("entries", id(entries)), lambda: Pool(entries.astype(value.kind).tolist()), entries
            )
            return Finite(value.args, pool)
        if value.kind is float or value.high - value.low >= MAX_POOL // 4:
            raise Unreadable("a computed number with too many values is used as a key or index")
        if value.op is Op.SUM and len(value.args) == 1 and value.args[0].op is Op.VARIABLE:
            (start, (step,)), (index,) = value.data, value.args
            return Finite(
                (index,), self.pools.of(range(start, start + step * (index.high + 1), step))
            )
        index = self.sum([(1, value)], -value.low)
        return Finite((index,), self.pools.of(range(value.low, value.high + 1)))

    def truth(self, value: Any) -> Truth:
        kind = type(value)
        if kind is Node:
            return value if value.kind is bool else self.negate(self.within(value, 0, 0))
        if kind is Finite:
            return self.number(value if value.pool.types == {bool} else self.apply(bool, value))
        if isinstance(value, Container):
            return value.truth(self)
        return value if kind is bool else self.apply(bool, value)

    def key(self, value: Any) -> Number:
        """A number that is the same for equal values. Raises TypeError for unhashable ones."""
        value = self.finite(value)
        if type(value) is Finite:
            return self.number(Finite(value.indices, self.pools.keys(value.pool)))
        return self.pools.keys(Pool([value])).values[0]

    # Tabulation

    def apply(self, function: Callable[..., Any], *operands: Any) -> Any:
        """Let Python compute a pure function for every combination of its operands' values."""
        if len(operands) == 2 and type(operands[0]) is Finite and type(operands[1]) in _BY_VALUE:
            own = operands[0]
            if (
                pool := self.pools.shortcuts.get(
                    (function, own.pool, type(operands[1]), operands[1])
                )
            ) is not None:
                return Finite(own.indices, pool)
        values = [self.finite(operand) for operand in operands]
        indices = _indices(values)
        if not indices:
            return self._compute(function, values)
        spanned = any(type(v) is Finite and v.indices == indices for v in values)
        if not spanned and (len(indices) > 2 or math.prod(i.high + 1 for i in indices) > _SMALL):
            values = list(map(self.compressed, values))
            indices = _indices(values)
        while len(indices) > 2:
            at, other = [k for k, v in enumerate(values) if type(v) is Finite][-2:]
            pair = self.compressed(
                self.apply(_pack, self.compressed(values[at]), self.compressed(values[other]))
            )
            if len(_indices(values[:at])) + 1 >= len(indices):
                raise Unreadable("a lookup depends on too many variables")
            values[at], values[other] = (self.apply(operator.getitem, pair, k) for k in (0, 1))
            indices = _indices(values)
        spread = [
            Spread((v.pool, tuple(map(indices.index, v.indices)))) if type(v) is Finite else v
            for v in values
        ]
        shape = tuple([index.high + 1 for index in indices])
        pool = self.pools.apply(function, spread, shape)
        if pool.undefined is not None:
            self.fail_if(self.table(indices, pool.undefined.reshape(shape), bool))
        elif len(operands) == 2 and type(operands[0]) is Finite and type(operands[1]) in _BY_VALUE:
            self.pools.shortcuts[function, operands[0].pool, type(operands[1]), operands[1]] = pool
        return Finite(indices, pool)

    def _compute(self, function: Callable[..., Any], values: list[Any]) -> Any:
        for value in values:
            if not self.pools.purity.is_inert(value):
                raise Unreadable(f"a {type(value).__name__} may have side effects")
        try:
            return function(*values)
        except UNDEFINED:
            raise Raised from None

    def compressed(self, value: Any) -> Any:
        """The same value over one index, with no object twice in its pool."""
        if type(value) is not Finite or isinstance(value.pool.values, range):
            return value
        different, places = self.pools.compress(value.pool)
        if len(different.values) == 1:
            return different.values[0]
        if len(value.indices) == 1 and len(different.values) == len(places.values):
            return value
        return Finite((self.number(Finite(value.indices, places)),), different)

    def pack(self, parts: Sequence[Any]) -> Any:
        return self.apply(_pack, *parts)

    def options(self, value: Any) -> list[tuple[Any, Truth]]:
        """Each object that the value can be, and when it is."""
        value = self.finite(value)
        if type(value) is not Finite:
            return [(value, True)]
        different = self.pools.compress(value.pool)[0].values
        self.spend(3 * len(different))
        return [(option, self.equal(value, option)) for option in different]

    # Operators

    def choose(self, condition: Truth, a: Any, b: Any) -> Any:
        """`a if condition else b`, for scalars."""
        if not isinstance(condition, Node):
            return a if condition else b
        if a is b:
            return a
        if self.is_number(a) and self.is_number(b):
            return self.select(condition, self.number(a), self.number(b))
        return self.among(condition, (b, a))

    def among(self, index: Number, options: Sequence[Any]) -> Any:
        """`options[index]`, for scalars and an index within them."""
        self.spend(len(options))
        if all(map(self.is_number, options)):
            return self.pick(index, [self.number(option) for option in options])
        values = [self.finite(option) for option in options]
        if len(values) == 2 and len(_indices([flag := self._on_its_variable(index), *values])) <= 1:
            return self.apply(_choose, flag, values[1], values[0])
        values = list(map(self.compressed, values))
        pools = [v.pool if type(v) is Finite else self.pools.of((v,)) for v in values]
        distinct = tuple(dict.fromkeys(pools))
        union, places = self.pools.remember(("union", *distinct), lambda: _union(distinct))
        numbers = [
            self.number(Finite(v.indices, places[pool]))
            if type(v) is Finite
            else places[pool].values[0]
            for v, pool in zip(values, pools, strict=True)
        ]
        place = self.constant(self.pick(index, numbers))
        spanning = self.make(Op.SUM, (place,), (0, (1,)), 0, len(union.values) - 1, int)
        return Finite((spanning,), union)

    def _on_its_variable(self, truth: Node) -> Any:
        """A test of one variable, as a table over that variable's own index."""
        inner = truth.args[0] if truth.op is Op.NOT else truth
        flag = self.finite(inner)
        if inner.op is Op.TABLE and len(inner.args) == 1:
            entries = inner.data
            pool = self.pools.remember(
                ("flags", id(entries)), lambda: Pool(entries.tolist()), entries
            )
            flag = Finite(inner.args, pool)
        return flag if inner is truth else self.apply(operator.not_, flag)

    def equal(self, a: Any, b: Any) -> Truth:
        if self._is_tabular(a, b):
            return self.truth(self.apply(operator.eq, a, b))
        if self.is_number(a) and self.is_number(b):
            return self.compare("==", self.number(a), self.number(b))
        try:
            return self.compare("==", self.key(a), self.key(b))
        except TypeError:
            return self.truth(self.apply(operator.eq, a, b))

    def _is_tabular(self, a: Any, b: Any) -> bool:
        """Whether the operands vary together, so that a table of the result is no larger."""
        if type(a) is Node or type(b) is Node:
            return False
        if type(a) is not Finite or type(b) is not Finite:
            varying = a if type(a) is Finite else b
            return (
                type(varying) is not Finite
                or len(varying.pool.values) <= 20_000
                or not (self.is_number(a) and self.is_number(b))
            )
        return {*a.indices} <= {*b.indices} or {*b.indices} <= {*a.indices}

    def binary(self, function: Callable[..., Any], a: Any, b: Any) -> Any:
        if self._is_tabular(a, b):
            return self.apply(function, a, b)
        if function is operator.eq or function is operator.ne:
            return self.equal(a, b) if function is operator.eq else self.negate(self.equal(a, b))
        if function is operator.is_ or function is operator.is_not:
            return self._identical(function, a, b)
        if self.is_number(a) and self.is_number(b):
            result = self._arithmetic(function, self.number(a), self.number(b))
            if result is not None:
                return result
        if function in _RELATIONS and (ranks := self._ranks(a, b)):
            return self.compare(_RELATIONS[function], *ranks)
        self.exact &= Node not in (type(a), type(b))  # a node may stand for a bool or an int
        return self.apply(function, a, b)

    def _identical(self, function: Callable[..., Any], a: Any, b: Any) -> Any:
        if a is None or b is None:
            return function(a, b) if Node in (type(a), type(b)) else self.apply(function, a, b)
        self.exact = False  # equal objects may have been merged
        return self.apply(function, a, b)

    def _ranks(self, a: Any, b: Any) -> list[Number] | None:
        """Numbers in the order of the values, where those are of one totally ordered type."""
        if type(a) is not Finite or type(b) is not Finite or a.pool.types != b.pool.types:
            return None
        if len(a.pool.types) > 1 or a.pool.examples[0].__class__.__name__ not in (
            "str",
            "date",
            "datetime",
            "time",
            "timedelta",
        ):
            return None

        def ranked() -> list[Pool]:
            rank = {v: k for k, v in enumerate(sorted({*a.pool.values, *b.pool.values}))}
            return [Pool([rank[v] for v in side.pool.values]) for side in (a, b)]

        pools = self.pools.remember(("ranks", a.pool, b.pool), ranked)
        return [
            self.number(Finite(side.indices, pool))
            for side, pool in zip((a, b), pools, strict=True)
        ]

    def _arithmetic(self, function: Callable[..., Any], a: Number, b: Number) -> Number | None:
        if type(a) is not Node and type(b) is not Node:
            return self._compute(function, [a, b])
        if function in _RELATIONS:
            if type(a) is type(b) is Node:
                a, b = self.bounded(a), self.bounded(b)
            return self.compare(_RELATIONS[function], a, b)
        a, b = self.bounded(a), self.bounded(b)
        if function is operator.add:
            return self.add(a, b)
        if function is operator.sub:
            return self.subtract(a, b)
        if function is operator.mul:
            return self.multiply(a, b)
        if function in _DIVISIONS:
            self.fail_if(self.within(b, 0, 0))
            return self.divide(_DIVISIONS[function], a, b)
        if function is operator.pow:
            return self.power(a, b)
        if kind_of(a) is kind_of(b) is bool and function in (
            operator.and_,
            operator.or_,
            operator.xor,
        ):
            if function is operator.xor:
                return self.select(a, self.negate(b), b)
            return self.both(a, b) if function is operator.and_ else self.either(a, b)
        return None

    def bounded(self, number: Number) -> Number:
        """An infinite term would spoil an incremental sum for good, so it counts as forbidden."""
        if type(number) is not Node or number.op not in (Op.TABLE, Op.PICK, Op.MINIMUM, Op.MAXIMUM):
            return number
        if math.isfinite(number.high - number.low):
            return number
        finite = self.within(number, -1e300, 1e300)
        self.fail_if(self.negate(finite))
        return self.make(
            Op.PICK, (finite, 0, number), "finite", max(min(number.low, 0), -1e300), 1e300, float
        )

    def power(self, base: Number, exponent: Number) -> Number | None:
        if type(exponent) is int and 0 <= exponent <= _MAX_POWER:
            result: Number = 1
            for _ in range(exponent):
                result = self.multiply(result, base)
            return result
        if type(exponent) is not float or exponent <= 0:
            return None
        if not exponent.is_integer():
            self.fail_if(self.compare("<", base, 0))
        high = min(max(map(abs, span(base))), 1e300 ** min(1 / exponent, 1)) ** exponent
        low = -high if span(base)[0] < 0 and exponent % 2 == 1 else 0
        return self.make(Op.POWER, (base, exponent), None, low, high, float)

    def unary(self, function: Callable[..., Any], a: Any) -> Any:
        if type(a) is not Node:
            return self.apply(function, a)
        if function is operator.invert:
            return self.sum([(-1, a)], -1)
        return self.sum([(-1 if function is operator.neg else 1, a)])


def _indices(values: Sequence[Any]) -> tuple[Node, ...]:
    found: tuple[Node, ...] = ()
    for value in values:
        if type(value) is Finite and value.indices != found:
            found = tuple(dict.fromkeys((*found, *value.indices))) if found else value.indices
    return found


def _union(pools: Sequence[Pool]) -> tuple[Pool, dict[Pool, Pool]]:
    """One pool of all their objects, and for each of them the places of its own."""
    objects = {identity(value): value for pool in pools for value in pool.values}
    rank = {label: place for place, label in enumerate(objects)}
    places = {pool: Pool([rank[identity(value)] for value in pool.values]) for pool in pools}
    return Pool(list(objects.values())), places
