"""Code for Python's operators. Those on containers are written in Python, in the prelude."""

import collections
import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Number
from types import FunctionType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.compiled import prelude
from lrgls_plugin.expressions.compiled.emitter import UNKNOWN, Dead, Test
from lrgls_plugin.expressions.compiled.lookups import Lookups
from lrgls_plugin.expressions.compiled.types import (
    BOOL,
    FLOAT,
    INT,
    NUMBERS,
    Lists,
    Record,
    Value,
    is_either,
)
from lrgls_plugin.expressions.compiled.values import ITEMS
from lrgls_plugin.expressions.front.calling import ORDERINGS
from lrgls_plugin.expressions.front.purity import is_generated
from lrgls_plugin.expressions.symbolic.symbols import look_up
from lrgls_plugin.expressions.unreadable import Unreadable

_ARITHMETIC = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
_BITWISE = {operator.and_: "and", operator.or_: "or", operator.xor: "xor"}
_RELATIONS = {operator.lt: "lt", operator.le: "le", operator.gt: "gt", operator.ge: "ge"}
_MATH = {math.sqrt: "sqrt", math.exp: "exp", math.log: "log", math.sin: "sin", math.cos: "cos"}
_ROUNDING = {round: "rint", math.floor: "floor", math.ceil: "ceil", int: "trunc"}
ON_NUMBERS = (*_MATH, *_ROUNDING, abs, math.fabs, float, operator.neg, operator.pos)
_SETS = (set, frozenset)
_FEW_KEYS = 4


class Operators(Lookups):
    def call(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        raise NotImplementedError

    def use(self, function: Any, *arguments: Any) -> Any:
        """Call a function of the prelude."""
        return self.call(self.types.known(function), arguments, {})

    def classes(self, value: Any) -> set[type]:
        """Of the objects that it can be."""
        if not (things := self.things(value)):
            return set()
        return self.types.remember(("classes", value.type), lambda: set(map(type, things)))

    def kind_of(self, value: Any) -> type | None:
        """The Python class of a value, if it has just one."""
        if classes := self.classes(value):
            return next(iter(classes)) if len(classes) == 1 else None
        kind = getattr(value, "type", None)
        if isinstance(kind, Record):
            return kind.kind
        scalars: dict[Any, type] = {BOOL: bool, INT: int, FLOAT: float}
        return list if isinstance(kind, Lists) else scalars.get(kind)

    def special(self, value: Any, name: str) -> Any:
        """The method, if the value is an instance that the function has made."""
        kind = self.kind_of(value)
        own = isinstance(getattr(value, "type", None), Record) and kind is not tuple
        method = getattr(kind, name, None) if own else None
        return method if type(method) is FunctionType and not is_generated(method) else None

    def test_cases(self, value: Value, test: Callable[[Value], Test]) -> Test:
        return self.truth(self.cases(value, lambda option: self.boolean(test(option))))

    def truth(self, value: Any) -> Test:
        kind = getattr(value, "type", None)
        if self.things(value):
            flag = self.tabulate(bool, value)
            return self.constant(flag)[0] if self.constant(flag) else self.truth(flag)
        if is_either(value):
            return self.test_cases(value, self.truth)
        if isinstance(kind, Record) and kind.kind is not tuple:
            method = self.special(value, "__bool__") or self.special(value, "__len__")
            return not method or self.truth(self.use(method, value))
        if kind is FLOAT:
            return self.emit(f"fcmp une double {self.as_double(value.words[0])}, 0.0")
        if kind in NUMBERS:
            return self.compare("ne", value.words[0], 0)
        return self.truth(self.size(value)) if kind else True

    def size(self, value: Any) -> Value:
        if is_either(value := self.present(value)):
            return self.cases(value, self.size)
        if self.things(value):
            return self.tabulate(len, value)
        if method := self.special(value, "__len__"):
            return self.use(method, value)
        if self.kind_of(value) is tuple:
            return self.types.known(len(value.type.parts))
        if (row := self.as_list(value)) is None:
            raise Unreadable("it takes the length of something that has none")
        return Value(INT, (self.length(row),))

    # Numbers

    def _double(self, number: Value) -> str:
        return self.as_double(self.convert(number, FLOAT).words[0])

    def _float(self, double: str, finite: bool = False) -> Value:
        if finite:  # Python raises where C gives NaN or infinity; it can say which way
            size = self.on_doubles("llvm.fabs.f64", double)
            self.jump_if(self.emit(f"fcmp uge double {size}, 1.0e308"), UNKNOWN)
        return Value(FLOAT, (self.as_word(double),))

    def on_number(self, function: Any, number: Value) -> Value:
        if function is operator.pos or (function in _ROUNDING and number.type is not FLOAT):
            return self.convert(number, self.types.join(number.type, INT))
        if function is operator.neg:
            return self._arithmetic(operator.mul, number, Value(INT, ("-1",)))
        if function is abs and number.type is not FLOAT:
            (word,) = number.words
            return Value(
                INT,
                (self.choose(self.compare("slt", word, 0), self.checked("sub", "0", word), word),),
            )
        double = self._double(number)
        if function is float:
            return self._float(double)
        name = _MATH.get(function) or _ROUNDING.get(function) or "fabs"
        result = self.on_doubles(f"llvm.{name}.f64", double)
        if function not in _ROUNDING:
            return self._float(result, finite=function in _MATH)
        self.jump_if(
            self.emit(f"fcmp uge double {self.on_doubles('llvm.fabs.f64', result)}, 9.0e18"),
            UNKNOWN,
        )
        return Value(INT, (self.emit(f"fptosi double {result} to i64"),))

    def _arithmetic(self, function: Any, a: Value, b: Value) -> Value:
        if FLOAT in (a.type, b.type) or function is operator.truediv:
            return self._on_floats(function, a, b)
        x, y = a.words[0], b.words[0]
        if function in _RELATIONS:
            return self.boolean(self.compare(f"s{_RELATIONS[function]}", x, y))
        if function in _ARITHMETIC:
            return Value(INT, (self.checked(_ARITHMETIC[function], x, y),))
        if function in _BITWISE:
            return Value(self.types.join(a.type, b.type), (self.plain(_BITWISE[function], x, y),))
        if function is operator.pow:
            self.jump_if(self.compare("slt", y, 0), UNKNOWN)
            return self.use(prelude.whole_power, a, b)
        if function in (operator.lshift, operator.rshift):
            self.jump_if(self.compare("ugt", y, 62), UNKNOWN)
            shifted = (
                self.plain("ashr", x, y)
                if function is operator.rshift
                else self.checked("mul", x, self.plain("shl", 1, y))
            )
            return Value(INT, (shifted,))
        if function not in (operator.floordiv, operator.mod):
            raise Unreadable("it uses an operator that numbers do not have")
        self.raise_if(self.compare("eq", y, 0), ZeroDivisionError)
        self.jump_if(self.compare("eq", x, -(2**63)), UNKNOWN)
        rest = self.plain("srem", x, y)
        wraps = self.both(
            self.compare("ne", rest, 0), self.compare("slt", self.plain("xor", rest, y), 0)
        )
        if function is operator.mod:
            return Value(INT, (self.plain("add", rest, self.choose(wraps, y, 0)),))
        return Value(INT, (self.plain("sub", self.plain("sdiv", x, y), self.choose(wraps, 1, 0)),))

    def _on_floats(self, function: Any, a: Value, b: Value) -> Value:
        for whole in (number for number in (a, b) if number.type is INT):  # floats would round it
            self.jump_if(
                self.compare("ugt", self.plain("add", whole.words[0], 2**53), 2**54), UNKNOWN
            )
        x, y = self._double(a), self._double(b)
        if function in _RELATIONS or function is operator.eq:
            return self.boolean(
                self.emit(f"fcmp o{_RELATIONS.get(function, 'eq')} double {x}, {y}")
            )
        if function in _ARITHMETIC:
            return self._float(self.emit(f"f{_ARITHMETIC[function]} double {x}, {y}"))
        if function is operator.pow:
            return self._float(self.on_doubles("llvm.pow.f64", x, y), finite=True)
        self.raise_if(self.emit(f"fcmp oeq double {y}, 0.0"), ZeroDivisionError)
        if function is operator.truediv:
            return self._float(self.emit(f"fdiv double {x}, {y}"))
        if function not in (operator.floordiv, operator.mod):
            raise Dead
        rest = self._float(self.emit(f"frem double {x}, {y}"), finite=True)
        return self.parts(self.use(prelude.float_divmod, a, b, rest))[function is operator.mod]

    # Any values

    def operate(self, function: Any, a: Any, b: Any) -> Any:
        if function in (operator.eq, operator.ne, operator.is_, operator.is_not):
            identical = function in (operator.is_, operator.is_not)
            test = self._identical(a, b) if identical else self.equal(a, b)
            return self.boolean(
                test if function in (operator.eq, operator.is_) else self.negate(test)
            )
        a, b = self.present(a), self.present(b)
        if is_either(a):
            return self.cases(a, lambda option: self.operate(function, option, b))
        if is_either(b):
            return self.cases(b, lambda option: self.operate(function, a, option))
        return self.combine(function, a, b)

    def combine(self, function: Any, a: Any, b: Any) -> Any:
        """Any operator but those of equality, on values that have one type each."""
        kinds = self.kind_of(a), self.kind_of(b)
        if np.ndarray in kinds and not (self.constant(a) and self.constant(b)):
            raise Unreadable("it computes with whole NumPy arrays")
        if self.constant(a) and self.constant(b) and not {list, set, dict} & {*kinds}:
            return self.tabulate(function, a, b)
        if (x := self.number(a)) and (y := self.number(b)):
            return self._arithmetic(function, x, y)
        are_sets = prelude.Set in kinds or all(kind in _SETS for kind in kinds)
        if are_sets and function in prelude.SET_OPERATORS:
            return self.use(prelude.SET_OPERATORS[function], a, b)
        if self.is_tabular(a, b) and list not in kinds:
            return self.tabulate(function, a, b)
        if kinds == (tuple, tuple) and self.size(a) == self.size(b) and function in ORDERINGS:
            return self._ordered(function, self.unpack(a), self.unpack(b))
        if (
            kinds == (tuple, tuple)
            and function is operator.add
            and self.constant(self.size(a))
            and self.constant(self.size(b))
        ):
            return self.record(self.unpack(a) + self.unpack(b))
        sequences = (list, tuple, str, prelude.Text)
        if function is operator.mul and kinds[1] in sequences:
            a, b, kinds = b, a, kinds[::-1]
        if kinds[0] in sequences and (
            function is operator.mul or (function is operator.add and kinds[1] not in (int, float))
        ):
            result = self.use(
                prelude.concatenated if function is operator.add else prelude.repeated, a, b
            )
            return self.record([result], prelude.Text) if kinds[0] in sequences[2:] else result
        if kinds[0] in sequences and kinds[1] in sequences and function in ORDERINGS:
            return self.use(prelude.in_order, self.types.known(function), a, b)
        # Sums of decimals or fractions would make ever more objects.
        are_numbers = any(issubclass(k, Number) for v in (a, b) for k in self.classes(v) - {int})
        if self.is_countable(a, b) and not are_numbers:
            return self.tabulate(function, a, b)
        raise Unreadable("it computes with an object and a number that both depend on the values")

    def _ordered(self, function: Any, left: list[Value], right: list[Value]) -> Value:
        if len(left) == 1:
            return self.operate(function, left[0], right[0])
        return self.either(
            self.equal(left[0], right[0]),
            lambda: self._ordered(function, left[1:], right[1:]),
            lambda: self.operate(function, left[0], right[0]),
        )

    def _identical(self, a: Any, b: Any) -> Test:
        if self.is_tabular(a, b):
            return self.truth(self.tabulate(operator.is_, a, b))
        for value, other in ((a, b), (b, a)):
            if is_either(value):
                return self.test_cases(value, partial(self._identical, other))
        for value, other in ((a, b), (b, a)):
            is_number = any(issubclass(kind, int | float) for kind in self.classes(other))
            if self.things(other) and not (is_number or self.kind_of(value) in (list, tuple)):
                return False
            if (known := self.constant(other)) and (known[0] is None or isinstance(known[0], type)):
                return False
        if self.kind_of(a) is self.kind_of(b) and isinstance(a.type, Record):
            if self.kind_of(a) is not tuple and isinstance((*a.type.parts, 0)[0], Lists):
                return self.compare("eq", a.words[0], b.words[0])
        if self.kind_of(a) is self.kind_of(b) is list and not (self.things(a) or self.things(b)):
            return self.compare("eq", a.words[0], b.words[0])
        raise Unreadable("it tests the identity of computed values")

    def equal(self, a: Any, b: Any) -> Test:
        if not (isinstance(a, Value) and isinstance(b, Value)):
            raise Unreadable("it compares a function or a generator")
        for value, other in ((a, b), (b, a)):
            if is_either(value):
                return self.test_cases(value, partial(self.equal, other))
        return self.same(a, b)

    def same(self, a: Value, b: Value) -> Test:
        """`==`, for values that have one type each."""
        if self.things(a) and self.things(b):
            if min(len(self.things(a)), len(self.things(b))) == 1:
                return self.truth(self.tabulate(operator.eq, a, b))
            return self.compare("eq", self.hash(a), self.hash(b))
        if (x := self.number(a)) and (y := self.number(b)):
            floats = FLOAT in (x.type, y.type)
            return (
                self.truth(self._on_floats(operator.eq, x, y))
                if floats
                else self.compare("eq", *x.words, *y.words)
            )
        if self.things(a):
            a, b = b, a
        if self.things(b) and not self.special(a, "__eq__"):
            unlike = (str, tuple, list, frozenset) if a.type in NUMBERS else ()
            alike = int | float | collections.abc.Collection | np.generic
            if not any(issubclass(k, alike) and not issubclass(k, unlike) for k in self.classes(b)):
                return False
        if (known := self.constant(b)) and known[0] is None:
            return False
        if method := self.special(a, "__eq__") or self.special(b, "__eq__"):
            return self.truth(self.use(method, *((a, b) if self.special(a, "__eq__") else (b, a))))
        if (a.type in NUMBERS) != (b.type in NUMBERS) and not self.things(b):
            return False
        if isinstance(a.type, Record) and self.constant(length := self.size(b)):
            if length != self.size(a) or not all(isinstance(t, tuple) for t in self.things(b)):
                return False
            tests = map(self.equal, self.unpack(a), self.unpack(b))
            nothing_yet: Test = True
            return functools.reduce(self.both, tests, nothing_yet)
        if a.type in NUMBERS or b.type in NUMBERS:
            raise Unreadable("it compares a number with something that is not always one")
        return self.truth(self.use(prelude.same_items, a, b))

    def hash(self, value: Value) -> str:
        """The same for equal values of one type. For objects, different for different ones."""
        if self.things(value):
            keys = self.types.remember("keys", dict)
            number = self.types.remember(
                "key of", lambda: lambda thing: keys.setdefault(thing, len(keys))
            )
            try:
                hash(tuple(self.things(value)))
            except TypeError:
                raise Unreadable("it compares captured containers with each other") from None
            return self.integer(self.tabulate(number, value))
        if is_either(value):
            return self.integer(self.cases(value, lambda one: Value(INT, (self.hash(one),))))
        if method := self.special(value, "__hash__"):
            return self.integer(self.use(method, value))
        if self.kind_of(value) is tuple:
            mixed = "0"
            for part in self.parts(value):
                mixed = self.plain("add", self.plain("mul", mixed, 1_000_003), self.hash(part))
            return mixed
        if isinstance(value.type, Lists):
            return self.integer(self.use(prelude.hash_of_items, value))
        if value.type not in NUMBERS:
            raise Unreadable("it uses something as a key that it cannot hash")
        return (
            self.as_word(self.emit(f"fadd double {self._double(value)}, 0.0"))
            if value.type is FLOAT
            else value.words[0]
        )

    def unpack(self, value: Any, count: int | None = None) -> list[Value]:
        """Without a count, the length must be known."""
        if is_either(value := self.present(value)):
            value = self.cases(value, lambda option: self.record(self.unpack(option, count)))
        if self.things(value):
            value = self.tabulate(tuple, value)
        elif self.kind_of(value) is not tuple:
            value = self.use(prelude.indexable, value)
        length = self.size(value)
        if count is None:
            if not self.constant(length):
                raise Unreadable("it spreads a sequence whose length depends on the values")
            count = self.constant(length)[0]
        self.raise_if(self.negate(self.equal(length, self.types.known(count))), ValueError)
        return [self.item(value, self.types.known(at)) for at in range(count)]

    def item(self, container: Any, key: Value) -> Any:
        if is_either(container := self.present(container)):
            return self.cases(container, lambda option: self.item(option, key))
        if method := self.special(container, "__getitem__"):
            return self.use(method, container, key)
        things = self.things(container)
        if things and self.is_tabular(key):
            # A few keys pick their own fields out of records, and so keep those fields' types.
            if self.constant(container) or self.combinations(key) <= _FEW_KEYS:
                return self.tabulate(look_up, container, key)
        if things and all(isinstance(thing, Mapping) for thing in things):
            return self._entry(container, key)
        if isinstance(key.type, Record) and self.kind_of(container) is np.ndarray:
            for part in self.parts(key):
                container = self.item(container, part)
            return container
        if not things and self.kind_of(container) is tuple and (known := self.constant(key)):
            parts = self.parts(container)
            self.raise_if(not -len(parts) <= known[0] < len(parts), IndexError)
            return parts[known[0]]
        if not all(isinstance(thing, Sequence | np.ndarray) for thing in things) or not (
            row := self.as_list(container)
        ):
            raise Unreadable("it indexes something that is no list, tuple, array or dict")
        return self.at(row, self.position(row, key))

    def _entry(self, mapping: Value, key: Value) -> Any:
        if self.kind_of(mapping) in (collections.Counter, collections.defaultdict):
            return self.get_entry(
                mapping, key, self.tabulate(look_up, mapping, self.types.known(prelude))
            )
        place, values = self.find(mapping, key)
        self.raise_if(not values or self.compare("slt", place, 0), KeyError)
        return self.select(place, values, ("values", mapping.type))

    def get_entry(self, mapping: Value, key: Value, default: Any) -> Any:
        place, values = self.find(mapping, key)
        found = bool(values) and self.compare("sge", place, 0)
        return self.either(
            found, lambda: self.select(place, values, ("values", mapping.type)), lambda: default
        )

    def set_item(self, container: Any, key: Value, value: Value) -> None:
        container = self.present(container)
        if method := self.special(container, "__setitem__"):
            self.use(method, container, key, value)
        elif isinstance(getattr(container, "type", None), Lists):
            item = self.fitted(container, value)
            self.write(self._word(container, ITEMS), self.position(container, key), item)
        else:
            raise Unreadable("it changes data that it did not make")

    def contains(self, container: Any, value: Value) -> Test:
        if is_either(container := self.present(container)):
            return self.test_cases(container, lambda option: self.contains(option, value))
        is_text = self.kind_of(container) in (str, prelude.Text)
        if self.kind_of(value) is prelude.Text and not is_text:  # it has no hash
            return self.truth(self.use(prelude.contains, container, value))
        if method := self.special(container, "__contains__"):
            return self.truth(self.use(method, container, value))
        things = self.things(container)
        if things and self.is_tabular(value):
            return self.truth(self.tabulate(operator.contains, container, value))
        if things and all(isinstance(thing, (Mapping, *_SETS)) for thing in things):
            return self.compare("sge", self.find(container, value)[0], 0)
        if not things and self.kind_of(container) is tuple:
            missing: Test = True
            for part in self.parts(container):
                missing = self.both(missing, self.negate(self.equal(part, value)))
            return self.negate(missing)
        return self.truth(self.use(prelude.contains, container, value))
