"""Decide what a call means: a function to inline, a table, a primitive or a part of the prelude."""

import ast
import functools
import inspect
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from types import FunctionType
from typing import Any

from lrgls_plugin.expressions.compiled import patterns, prelude
from lrgls_plugin.expressions.compiled.compiler import (
    OWN_MODULES,
    Bundle,
    Closure,
    Consumer,
    Generator,
    Rest,
    Routine,
    Scope,
)
from lrgls_plugin.expressions.compiled.emitter import RAISED, Test
from lrgls_plugin.expressions.compiled.instances import Instances
from lrgls_plugin.expressions.compiled.operators import ON_NUMBERS
from lrgls_plugin.expressions.compiled.types import (
    FLOAT,
    INT,
    Lists,
    Objects,
    Record,
    Value,
    is_either,
)
from lrgls_plugin.expressions.compiled.values import LENGTH
from lrgls_plugin.expressions.front import breaches, guards
from lrgls_plugin.expressions.front.calling import OPERATORS, bind, name_of_callable, unwrap
from lrgls_plugin.expressions.front.classes import can_change, is_users_class
from lrgls_plugin.expressions.front.purity import is_library
from lrgls_plugin.expressions.front.source import definition_of
from lrgls_plugin.expressions.unreadable import Unreadable

_BINARY = [f for kind, f in OPERATORS.items() if not issubclass(kind, ast.unaryop)]
_MAX_TABULATED_CALL = 100_000
_MAX_CALLEES = 16
_GETTERS = (operator.itemgetter, operator.attrgetter)
_ROUNDS_PAST_A_BREACH = 200_000


class Calls(Instances):
    def call(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        if isinstance(function, Routine):
            return function.call(arguments, keywords)
        if isinstance(function, Closure):
            return self._enter(
                function, [*function.bound, *arguments], function.bound_keywords | keywords
            )
        things = self.things(function := self.present(function))
        if not things:
            raise Unreadable("it calls something that is not always a function")
        known: Any = things[0] if len(things) == 1 and isinstance(things[0], Hashable) else None
        if known in _PRIMITIVES:
            return _PRIMITIVES[known](self, *arguments, **keywords)
        if known in prelude.MAKERS:
            return self.call(self.types.known(prelude.MAKERS[known]), arguments, keywords)
        if known in prelude.CLASSES:
            return self.record(arguments, known)
        if known in _BINARY:
            return self.operate(known, *arguments)
        given = [*arguments, *keywords.values()]
        is_own_class = is_users_class(known)
        if self.is_tabular(*given) and self.combinations(function, *given) <= _MAX_TABULATED_CALL:
            if self._is_library(function, given) and not (is_own_class and can_change(known)):
                return self._tabulated_call(function, given, keywords)
        if known in ON_NUMBERS and len(arguments) == 1:
            operand = self.as_ticks(arguments[0])
            if method := self.special(operand, f"__{known.__name__}__"):
                return self.use(method, operand)
            if number := self.number(arguments[0]):
                return self.on_number(known, number)
        if known in prelude.FUNCTIONS:
            return self.call(self.types.known(prelude.FUNCTIONS[known]), arguments, keywords)
        if type(known) in _GETTERS and len(arguments) == 1:
            return self._get(known, *arguments)
        if is_own_class:
            return self.construct(known, arguments, keywords)
        if self.is_countable(*given) and self._is_library(function, given):
            return self._tabulated_call(function, given, keywords)
        if len(options := self._by_code(function)) > 1:
            return self.among(options, lambda option: self.call(option, arguments, keywords))
        return self.call(self.closure(function), arguments, keywords)

    def _by_code(self, function: Value) -> list[tuple[str, Value]]:
        """As `options`, for functions that run different code."""
        things = self.things(function)
        groups = defaultdict(list)
        for thing in things if len(things) > 1 else ():
            groups[_shape(thing) or id(thing)].append(self.types.number(thing))
        if not 1 < len(groups) <= _MAX_CALLEES:
            return []
        places = {number: at for at, group in enumerate(groups.values()) for number in group}
        table = [places[number] for number in sorted(places)]
        place = self.integer(self.select(self.rank(function), table, ("callees", function.type)))
        return [
            (
                self.compare("eq", place, at),
                Value(Objects(frozenset(group)), function.words * (len(group) > 1)),
            )
            for at, group in enumerate(groups.values())
        ]

    def _is_library(self, function: Value, arguments: Sequence[Any]) -> bool:
        """The user's own code is compiled, so that it never runs where its guards keep it from."""
        things = self.things(function)
        if getattr(things[0], "__module__", "") in OWN_MODULES:
            return False
        passed = (thing for argument in arguments for thing in self.things(argument)[:1])
        called = [*things, *filter(callable, passed)]
        return all(map(self.purity.is_pure, called)) and not any(map(guards.is_users, called))

    def _tabulated_call(self, function: Value, given: list[Value], names: Collection[str]) -> Value:
        if not names:
            return self.tabulate(operator.call, function, *given)
        if any(thing is growing for thing in self.things(function) for growing in guards.GROWING):
            raise Unreadable("it may build a huge value where its guards may not let it")
        return self.tabulate(_call_by_names, function, self.types.known(tuple(names)), *given)

    def _get(self, getter: Any, owner: Any) -> Any:
        """What an `itemgetter` or an `attrgetter` returns."""
        parts = [
            self.item(owner, self.types.known(key))
            if type(getter) is operator.itemgetter
            else functools.reduce(self.method, key.split("."), owner)
            for key in getter.__reduce__()[1]
        ]
        return parts[0] if len(parts) == 1 else self.record(parts)

    def closure(self, function: Value) -> Closure:
        """Of live functions that all run the same code."""
        things = self.things(function)
        shapes = self.types.remember(
            ("shapes", function.type), lambda: {_shape(thing) for thing in things}
        )
        if len(shapes) > 1 or None in shapes:
            raise Unreadable(f"it calls {name_of_callable(things[0])} on values that it computes")
        example, bound, keywords = unwrap(things[0])

        def part(*path: Any) -> Value:
            if path == (0,) and self.kind_of(function) is FunctionType:
                return function
            return self.tabulate(_part, function, self.types.known(path))

        own = example.__module__ in OWN_MODULES
        return Closure(
            definition_of(example),
            part(0),
            [part(3, at) for at in range(len(example.__defaults__ or ()))],
            {name: part(4, name) for name in example.__kwdefaults__ or ()},
            tuple(part(1, at) for at in range(len(bound))),
            {name: part(2, name) for name in keywords},
            None if own else example.__code__.co_filename,
        )

    def _enter(self, closure: Closure, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        signature = closure.definition.args
        wanted = len(signature.posonlyargs) + len(signature.args)
        rests = [at for at, argument in enumerate(arguments) if isinstance(argument, Rest)]
        if rests and (rests[0] < wanted or not signature.vararg):
            row, known = self.tuple_of(arguments[rests[0] :]), self.types.known
            count = wanted - rests[0] - (0 if signature.vararg else len(closure.defaults))
            if signature.vararg:
                rest = Rest(self.use(prelude.sliced, row, known(count), known(None), known(None)))
                arguments[rests[0] :] = [*(self.item(row, known(at)) for at in range(count)), rest]
            else:
                arguments[rests[0] :] = self.unpack(row, count)
        names = bind(signature, arguments, keywords, closure.defaults, closure.keyword_defaults)
        if signature.vararg:
            names[signature.vararg.arg] = self.tuple_of(names[signature.vararg.arg])
        return self.inline(closure, names)

    def method(self, owner: Any, name: str) -> Any:
        """Any attribute."""
        if is_either(owner := self.present(owner)):
            return self._method_by_cases(owner, name)
        kind, things = self.kind_of(owner), self.things(owner)
        if isinstance(getattr(owner, "type", None), Record):
            if (found := self.attribute(owner, name)) is not None:
                return found
        if name == "__getitem__" and not things:
            return Routine(lambda given, _: self.item(owner, *given))
        if kind is list and name == "append" and not things:

            def append(arguments: Sequence[Any], _: Any) -> Value:
                self.append(owner, *arguments)
                return self.types.known(None)

            return Routine(append)
        if things and name == "get" and all(isinstance(thing, Mapping) for thing in things):
            return Routine(
                lambda given, _: self.get_entry(owner, *(*given, self.types.known(None))[:2])
            )
        function: Any = None
        if kind is str and name == "join":
            function = prelude.joined
        elif kind is re.Pattern and name in patterns.METHODS:
            return Routine(functools.partial(self._match, owner, name))
        elif kind in (list, tuple) and name in prelude.LIST_METHODS:
            function = prelude.LIST_METHODS[name]
        elif kind in (set, frozenset, dict) and name == "copy":
            function = dict if kind is dict else set
        elif kind in (set, frozenset) and name in prelude.SET_METHODS:
            function = vars(prelude.Set)[name]
        elif things and kind and (getter := guards.getter_of(kind, name)):
            return self.use(getter, owner)
        if type(function) is FunctionType or function in (dict, set):
            return Routine(
                lambda given, keywords: self.call(
                    self.types.known(function), [owner, *given], keywords
                )
            )
        if not things:
            raise Unreadable(f"it uses `.{name}` of a value that it computes")
        return self.tabulate(getattr, owner, self.types.known(name))

    def _match(self, pattern: Value, name: str, given: Sequence[Any], keywords: Any) -> Any:
        if self.is_tabular(*given):
            return self.call(
                self.tabulate(getattr, pattern, self.types.known(name)), given, keywords
            )
        for thing in self.things(pattern):
            patterns.steps_of(thing)  # it says what it cannot take
        return self.call(self.types.known(patterns.METHODS[name]), [pattern, *given], keywords)

    def _getattr(self, owner: Any, name: Value) -> Any:
        if not self.constant(name):
            return self.among(
                [
                    (self.truth(self.tabulate(operator.eq, name, known)), known)  # type: ignore[misc]
                    for known in map(self.types.known, self.things(name)[:_MAX_CALLEES])
                ],
                lambda known: self._getattr(owner, known),
            )
        return self.method(owner, self.constant(name)[0])

    def _method_by_cases(self, owner: Value, name: str) -> Any:
        kinds = [self.kind_of(option) for _, option in self.options(owner)]
        members = [getattr(prelude.CLASSES.get(kind, kind), name, None) for kind in kinds]
        if not any(map(callable, members)):
            return self.cases(owner, lambda option: self.method(option, name))
        return Routine(
            lambda *given: self.cases(owner, lambda one: self.call(self.method(one, name), *given))
        )

    def truth(self, value: Any) -> Test:
        return bool(value) if isinstance(value, Bundle) else super().truth(value)

    def size(self, value: Any) -> Value:
        return self.types.known(len(value)) if isinstance(value, Bundle) else super().size(value)

    def _indexable(self, values: Any) -> Value:
        return self.as_list(values) or self.list_of([Rest(values)])

    def _zip(self, *sources: Any, strict: Any = None) -> Generator:
        if len(sources) == 1 and isinstance(sources[0], Rest):
            return self.use(prelude.transposed, sources[0].row)
        if any(isinstance(source, Rest) for source in sources):
            raise Unreadable("it zips a number of rows that depends on the values")
        site, rows = self.site, []
        for at, source in enumerate(sources):
            self.site = (*site, at)
            rows.append(self._indexable(source))
        self.site = site

        def run(consumer: Consumer) -> None:
            lengths = [self.length(row) for row in rows]
            shortest = lengths[0]
            for length in lengths[1:]:
                shortest = self.choose(self.compare("slt", length, shortest), length, shortest)
            self.count(
                lambda: shortest, lambda at: consumer(self.record([self.at(r, at) for r in rows]))
            )
            for length in lengths if strict and self.truth(strict) else ():
                self.jump_if(self.compare("ne", length, shortest), RAISED)

        return Generator(run, self.loop_depth)

    def _isinstance(self, value: Any, kinds: Value) -> Value:
        if self.things(value):
            return self.tabulate(isinstance, value, kinds)
        if is_either(value):
            return self.cases(value, lambda option: self._isinstance(option, kinds))
        kind = getattr(getattr(value, "type", None), "named", None) or self.kind_of(value) or object
        return self.types.known(
            issubclass(prelude.CLASSES.get(kind, kind), self.constant(kinds)[0])
        )

    def _type(self, value: Any) -> Value:
        if is_either(value):
            return self.cases(value, self._type)
        if self.things(value):
            return self.tabulate(type, value)
        return self.types.known(prelude.CLASSES.get(self.kind_of(value), self.kind_of(value)))

    def _slot_of(self, key: Value, mask: Value) -> Value:
        mixed = self.plain("lshr", self.plain("mul", self.hash(key), -0x61C8864680B583EB), 40)
        return Value(INT, (self.plain("and", mixed, self.integer(mask)),))

    def _truncate(self, row: Value, length: Value) -> Value:
        if not isinstance(row.type, Lists):
            raise Unreadable("it changes data that it did not make")
        self.announce_change(row)
        self.store(row.words[0], LENGTH, self.integer(length))
        return self.types.known(None)

    def _passed(self, distance: Value) -> Value:
        """Note a breach. Its guard no longer protects the code, whose loops are now cut short."""
        word = self.convert(self.number(distance) or distance, FLOAT).words[0]
        with self.region() as done:
            self.jump_if(self.compare("eq", word, 0), done)
            so_far = self.get("breached")
            total = self.emit(f"fadd double {self.as_double(so_far)}, {self.as_double(word)}")
            self.set("breached", self.as_word(total))
            self.jump_if(self.compare("ne", so_far, 0), done)
            self.set("last round", self.plain("add", self.get("rounds"), _ROUNDS_PAST_A_BREACH))
        return distance

    def distance_function(self, function: Any, thorough: Value) -> Any:
        """As `breaches.distance_function` does for live functions."""
        things = self.things(function)
        try:
            if things and not is_library(things[0]):
                function = self.closure(function)
            if isinstance(function, Closure):
                scope, shadowed = function.parent, set[str]()
                while isinstance(scope, Scope):
                    shadowed |= scope.local_names
                    scope = scope.parent
                shadowed.update(*map(breaches.shadowed_in, self.things(scope)))
                how = self.constant(thorough)[0], breaches.BUILT_INS & shadowed
                return function._replace(definition=breaches.rewritten(function.definition, *how))
        except Unreadable:
            pass
        return Routine(
            lambda *given: self.use(
                breaches.flag, self.call(function, *given), self.types.known(True)
            )
        )


def _call_by_names(function: Any, names: tuple[str, ...], *values: Any) -> Any:
    first = len(values) - len(names)
    return function(*values[:first], **dict(zip(names, values[first:], strict=True)))


def _has(owner: Any, name: str) -> bool:
    """Without running a property."""
    return inspect.getattr_static(owner, name, _has) is not _has


def _shape(function: Any) -> Hashable:
    plain, bound, keywords = unwrap(function)
    if type(plain) is not FunctionType:
        return None
    defaults = len(plain.__defaults__ or ()), *(plain.__kwdefaults__ or ())
    return id(plain.__code__), len(bound), *keywords, defaults


def _part(function: Any, path: tuple[Any, ...]) -> Any:
    plain, bound, keywords = unwrap(function)
    parts: Any = plain, bound, keywords, plain.__defaults__, plain.__kwdefaults__
    return functools.reduce(operator.getitem, path, parts)


_PRIMITIVES: dict[Any, Callable[..., Any]] = {
    len: lambda calls, value: calls.size(value),
    bool: lambda calls, value=None: calls.boolean(value is not None and calls.truth(value)),
    zip: Calls._zip,
    isinstance: Calls._isinstance,
    type: Calls._type,
    getattr: Calls._getattr,
    hasattr: lambda calls, owner, name: calls.tabulate(_has, owner, name),
    patterns.steps_of: lambda calls, *given: calls.tabulate(patterns.steps_of, *given),
    patterns.classes_of: lambda calls, *given: calls.tabulate(patterns.classes_of, *given),
    prelude.hash_of: lambda calls, value: Value(
        INT, (calls.plain("and", calls.hash(value), 2**40 - 1),)
    ),
    operator.getitem: Calls.item,
    operator.invert: lambda calls, value: calls.operate(operator.sub, calls.types.known(-1), value),
    prelude.indexable: Calls._indexable,
    prelude.slot_of: Calls._slot_of,
    prelude.like_item: lambda calls, row, value: calls.fitted(row, value, fresh=True),
    prelude.truncate: Calls._truncate,
    breaches.passed: Calls._passed,
    breaches.distance_function: Calls.distance_function,
}
