"""Python's operators on symbolic scalars, and the conditions under which they would raise."""

import collections
import contextlib
import datetime
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lrgls_plugin.expressions.compiled import dates
from lrgls_plugin.expressions.front import guards
from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.builder import FINITE, Number, Truth, kind_of, span
from lrgls_plugin.expressions.graph.fidelity import Fidelity
from lrgls_plugin.expressions.graph.nodes import MEMBER, Node, Op, Symbolic, evaluate, in_order
from lrgls_plugin.expressions.symbolic.pools import (
    MAX_POOL,
    Pool,
    Pools,
    Raised,
    Spread,
    Unhashable,
    identity,
    number_kind,
)
from lrgls_plugin.expressions.unreadable import Unreadable, passed_on
from lrgls_plugin.model.undefined import UNDEFINED

if TYPE_CHECKING:
    from lrgls_plugin.expressions.symbolic.copies import Template

LISTED_RANGE = 256  # values of a range, past which it is an interval and not a list
MAX_STEPS = 400_000  # of one reading; a step takes about two microseconds
_TOO_LONG = "it takes too many steps to unroll"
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
_ORDERED = {str, datetime.date, datetime.datetime, datetime.time, datetime.timedelta}
_TRUTHS = (False, True)
_PER_NODE, _PER_OPTION = 3, 9  # steps
_MAX_RULED_OUT, _MAX_BY_COPY = 100_000, 2_000_000  # combinations on which a failure is looked for
_MAX_POWER, _MANY_OPTIONS = 8, 16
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


def pack(*parts: Any) -> tuple[Any, ...]:
    return parts


class Scalars(Fidelity):
    """The state of one reading. A scalar is a Python object, a `Node` or a `Finite`."""

    def __init__(self, pools: Pools) -> None:
        super().__init__()
        self.pools = pools
        self.guard: Truth = True  # the condition under which the code being read runs
        self.calls: list[Call] = []  # the open ones
        self.changes = 0  # made to containers so far
        self.failures: list[Truth] = []  # when the function raises
        self.steps, self.most_steps = 0, MAX_STEPS
        self._arity = self._keys_opened = 0
        self._options: dict[Any, list[tuple[Any, Truth]]] = {}
        self.template: Template | None = None  # if it has values that the function never gets
        self.activation: tuple[object, ...] = ()  # the open calls and rounds of generators
        self.runs_ahead = 0  # generators that are being read further than Python might run them

    def spend(self, steps: int) -> None:
        before, self.steps = self.steps, self.steps + steps
        if before >> 12 != self.steps >> 12:
            self.pools.proceed()
            if self.spent() > self.most_steps:
                raise Unreadable(_TOO_LONG)

    def spent(self) -> int:
        return self.steps + _PER_NODE * len(self._made)

    def look_ahead(self, start: int, done: int, rounds: int) -> None:
        """Give up at once on a loop whose first rounds show that it will take too many steps."""
        used = self.spent() - start
        # Twice the limit, as an inner loop may get shorter with each round.
        if used > MAX_STEPS // 25 and used * rounds > 2 * self.most_steps * done:
            raise Unreadable(_TOO_LONG)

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

    def is_guarded(self, values: Sequence[Any]) -> bool:
        """Whether the function might never get here with some combination of these values."""
        has_exits = any(exits for _, exits in self.calls)
        if self.guard is not True or has_exits or self.failures or self.runs_ahead:
            return True
        return bool(self.template) or any(index.op is not Op.VARIABLE for index in _indices(values))

    @contextlib.contextmanager
    def calling(self) -> Iterator[list[Truth]]:
        """Within a call, guards are relative to its start. Gives the list of its exits."""
        self.spend(1)
        outer, self.guard = self.guard, True
        caller, self.activation = self.activation, (*self.activation, object())
        self.calls.append(Call(self.steps, [] if outer is True else [self.negate(outer)]))
        try:
            yield self.calls[-1].exits
        finally:
            self.guard, self.activation = outer, caller
            self.calls.pop()

    def under(self, condition: Truth, action: Callable[[], Any]) -> Any:
        """Do something only where a condition holds. NEVER if it cannot, or always raises."""
        if condition is True:
            return action()
        outer = self.guard
        self.guard = self.both(outer, condition)
        try:
            return NEVER if self.guard is False else action()
        except Raised as raised:
            self.fail_if(True, raised.is_certain)
            return NEVER
        finally:
            self.guard = outer

    def fail_if(self, condition: Truth, is_certain: bool = False) -> None:
        """Note when the function raises. It is certain if the user or Python itself says so."""
        if condition is not False:
            failure = self.both(self.running(), condition)
            if failure is not False and not self._is_ruled_out(condition, failure):
                self.failures.append(failure)
                self.exact &= is_certain and not self.runs_ahead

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
        if math.prod(sizes.values()) > (_MAX_BY_COPY if MEMBER in sizes else _MAX_RULED_OUT):
            return False
        self.spend(10)
        axes = dict(zip(sizes, np.ix_(*map(np.arange, sizes.values())), strict=True))
        fails = evaluate([joint], axes)[0] != 0
        for position in own if self.template and MEMBER in sizes else ():
            if self.template and position in axes:
                fails = fails & self.template.values_had(position)[axes[MEMBER], axes[position]]
        return not fails.any()

    def argument(self, position: int, domain: Sequence[Any]) -> Any:
        if len(domain) == 1:
            return domain[0]
        index, self._arity = self.variable(position, len(domain)), self._arity + 1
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
            self.note_types({kind})
            return (number_kind(kind) or float)(value)
        pool = value.pool
        if isinstance(pool.values, range) and len(value.indices) == 1:
            return self.sum([(pool.values.step, value.indices[0])], pool.values.start)
        self.note_types(pool.types)
        entries, low, high = pool.numbers(value.shape)
        if low == high:
            self.exact &= len(pool.types) == 1
            return pool.kind(low)
        return self.make(Op.TABLE, value.indices, entries, low, high, pool.kind)

    def finite(self, value: Any) -> Any:
        """A constant or a `Finite`."""
        if isinstance(value, Container):
            return value.frozen(self)
        if type(value) is not Node:
            return value
        self.exact &= value.kind is not float and not self.is_blurred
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
        """A number that is the same for equal values."""
        value = self.finite(value)
        self.note_compared(value)
        if type(value) is Finite:
            return self.number(Finite(value.indices, self.pools.keys(value.pool)))
        return self.pools.keys(Pool([value])).values[0]

    def note_compared(self, value: Any) -> set[type]:
        """The reader is about to decide what equals this scalar. Returns its types of numbers."""
        kind = type(value)
        if kind is int or kind is Node:
            return {kind_of(value)}
        numbers = value.pool.numbers_in_keys if kind is Finite else trust.numbers_in_key(value)
        if numbers is None:
            self.exact = False
        elif numbers & trust.NUMPY_NUMBERS:
            self.note_types(numbers & trust.NUMPY_NUMBERS)
        return numbers or set()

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
        is_guarded = self.is_guarded(values)
        spanned = any(type(v) is Finite and v.indices == indices for v in values)
        if not spanned and (len(indices) > 2 or math.prod(i.high + 1 for i in indices) > _SMALL):
            values = list(map(self.compressed, values))
            indices = _indices(values)
        while len(indices) > 2:
            at, other = [k for k, v in enumerate(values) if type(v) is Finite][-2:]
            pair = self.compressed(
                self.apply(pack, self.compressed(values[at]), self.compressed(values[other]))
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
        pool = self.pools.apply(function, spread, shape, is_guarded)
        if pool.undefined is not None:
            self.fail_if(self.table(indices, pool.undefined.reshape(shape), bool), True)
        elif len(operands) == 2 and type(operands[0]) is Finite and type(operands[1]) in _BY_VALUE:
            self.pools.shortcuts[function, operands[0].pool, type(operands[1]), operands[1]] = pool
        return Finite(indices, pool)

    def _compute(self, function: Callable[..., Any], values: list[Any]) -> Any:
        for value in values:
            if not self.pools.purity.is_inert(value):
                raise Unreadable(f"a {type(value).__name__} may have side effects")
        if self.is_guarded(()):
            guards.check_table(function, [[value] for value in values])
        try:
            return function(*values)
        except UNDEFINED:
            raise Raised from None
        except Exception as error:
            raise passed_on(error) from None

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
        return self.apply(pack, *parts)

    def options(self, value: Any) -> list[tuple[Any, Truth]]:
        """Each object that the value can be, and when it is."""
        value = self.finite(value)
        self.note_key(self.note_compared(value))
        if type(value) is not Finite:
            return [(value, True)]
        if (key := (value.indices, value.pool)) not in self._options:
            self._options[key] = self._new_options(value)
        return self._options[key]

    def _new_options(self, value: Finite) -> list[tuple[Any, Truth]]:
        objects = self.pools.compress(value.pool)[0].values
        try:
            different = list(dict.fromkeys(objects))  # or two conditions would hold at once
        except TypeError:
            raise Unhashable from None
        self.exact &= len(different) == len(objects)
        self.spend(3 * len(different))
        self._keys_opened += 1
        # What is done to a few of the arguments is mostly done to all.
        if self._keys_opened > 2 and _PER_OPTION * len(different) * self._arity > self.most_steps:
            raise Unreadable(_TOO_LONG)
        if len(different) < max(len(objects), _MANY_OPTIONS) or value.pool.numbers_in_keys is None:
            return [(option, self.equal(value, option)) for option in different]
        tests = self.pools.tests_for_each(value.pool, value.shape)
        return [
            (option, self.make(Op.TABLE, value.indices, own, 0, 1, bool))
            for option, own in zip(different, tests, strict=True)
        ]

    # Operators

    def choose(self, condition: Truth, a: Any, b: Any) -> Any:
        """`a if condition else b`, for scalars."""
        if not isinstance(condition, Node):
            return a if condition else b
        if a is b:
            return a
        if self.is_number(a) and self.is_number(b):
            numbers = self.number(a), self.number(b)
            return self.chosen(self.select(condition, *numbers), numbers)
        return self.among(condition, (b, a))

    def among(self, index: Number, options: Sequence[Any]) -> Any:
        """`options[index]`, for scalars and an index within them."""
        self.spend(len(options))
        if all(map(self.is_number, options)):
            numbers = [self.number(option) for option in options]
            return self.chosen(self.pick(index, numbers), numbers)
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
        except Unhashable:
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
            numbers = self.number(a), self.number(b)
            if (result := self._arithmetic(function, *numbers)) is not None:
                is_test = function in _RELATIONS
                return result if is_test else self.computed(result, function, numbers)
        if function in _RELATIONS and (ranks := self._ranks(a, b)):
            return self.compare(_RELATIONS[function], *ranks)
        return self.apply(function, a, b)

    def _identical(self, function: Callable[..., Any], a: Any, b: Any) -> Any:
        if a is None or b is None:
            return function(a, b) if Node in (type(a), type(b)) else self.apply(function, a, b)
        return self.apply(function, a, b)

    def _ranks(self, a: Any, b: Any) -> list[Number] | None:
        """Numbers in the order of the values, where those are of one totally ordered type."""
        if type(a) is not Finite or type(b) is not Finite or a.pool.types != b.pool.types:
            return None
        if len(a.pool.types) > 1 or not a.pool.types <= _ORDERED:
            return None
        has_zones = a.pool.numbers_in_keys is None or b.pool.numbers_in_keys is None
        self.exact &= not has_zones

        def ranked() -> list[Pool]:
            try:
                rank = {v: k for k, v in enumerate(sorted({*a.pool.values, *b.pool.values}))}
            except TypeError:
                raise Unreadable("it compares times with and without a zone") from None
            return [Pool([rank[v] for v in side.pool.values]) for side in (a, b)]

        # A scale says how far apart two dates are, and serves every pair of pools.
        are_dates = a.pool.types <= {*dates.CLASSES.values()} and not has_zones
        scaled = self.pools.on_one_scale(a.pool, b.pool) if are_dates else None
        pools = scaled or self.pools.remember(("ranks", a.pool, b.pool), ranked)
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
            self.fail_if(self.within(b, 0, 0), is_certain=not self.has_numpy)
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

    def bounded(self, number: Number, is_returned: bool = False) -> Number:
        """An infinite term would spoil an incremental sum for good, so it counts as forbidden."""
        if type(number) is not Node or number.op not in (Op.TABLE, Op.PICK, Op.MINIMUM, Op.MAXIMUM):
            return number
        if math.isfinite(number.high - number.low):
            return number
        finite = self.within(number, *FINITE)
        self.fail_if(self.negate(finite), is_returned)
        low, high = max(min(number.low, 0), FINITE[0]), FINITE[1]
        return self.chosen(
            self.make(Op.PICK, (finite, 0, number), "finite", low, high, float), (0.0, number)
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
            if a.kind is float:
                raise Raised
            return self.computed(self.sum([(-1, a)], -1), operator.sub, (-1, a))
        sign = -1 if function is operator.neg else 1
        return self.computed(self.sum([(sign, a)]), operator.mul, (sign, a))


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
