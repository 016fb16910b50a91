"""Calls of functions and methods: read in turn, left to the library, or tabulated by Python."""

import ast
from collections.abc import Callable, Iterator, Sequence
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType, WrapperDescriptorType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front import guards
from lrgls_plugin.expressions.front.calling import (
    bind,
    name_of_callable,
    unwrap,
)
from lrgls_plugin.expressions.front.classes import can_change, is_users_class
from lrgls_plugin.expressions.front.purity import PURE_METHODS
from lrgls_plugin.expressions.front.source import (
    Definition,
    body_of,
    definition_of,
)
from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.nodes import Node, Symbolic
from lrgls_plugin.expressions.symbolic import arrays, library
from lrgls_plugin.expressions.symbolic.containers import (
    Alternatives,
    Entries,
    Guarded,
    Items,
    Routine,
    Stream,
)
from lrgls_plugin.expressions.symbolic.objects import Instance, construct
from lrgls_plugin.expressions.symbolic.operations import CHANGES_DATA
from lrgls_plugin.expressions.symbolic.pools import Raised
from lrgls_plugin.expressions.symbolic.scopes import (
    Frame,
    Names,
    Scope,
    Variables,
    fields_of,
)
from lrgls_plugin.expressions.symbolic.symbols import NEVER, Container, Finite
from lrgls_plugin.expressions.unreadable import Unreadable

_MAX_DEPTH = 30  # of calls
_MAX_TABULATED_CALL = 100_000  # combinations on which a helper is called instead of read


class Calls(Variables):
    def _block(self, statements: Sequence[ast.stmt]) -> bool:
        raise NotImplementedError

    def call(self, function: Any, arguments: Sequence[Any], keywords: Names) -> Any:
        if type(function) is Routine:
            return function.call(arguments, keywords)
        if isinstance(function, Symbolic):
            return self.by_key(function, lambda known: self.call(known, arguments, keywords))
        if is_users_class(function) and can_change(function):
            if self._owns_objects:
                return construct(self, function, arguments, keywords)
            self.might_own_objects = True
        if isinstance(function, MethodDescriptorType | WrapperDescriptorType) and arguments:
            if isinstance(arguments[0], function.__objclass__):
                return self._call_method(arguments[0], function.__name__, arguments[1:], keywords)
        given = [*arguments, *keywords.values()]
        symbolic = any(isinstance(argument, Symbolic) for argument in given)
        known = isinstance(function, type | BuiltinFunctionType | FunctionType)
        handler = library.FUNCTIONS.get(function) if known else None
        is_pure, is_guarded = self.pools.purity.is_pure, self.is_guarded(given)

        def may_run(own: Any) -> bool:
            """The user's code is read, and not run, wherever a guard might keep values from it."""
            return is_pure(own) and not (is_guarded and guards.is_users(own))

        calls_back = any(callable(a) and not may_run(a) for a in given)
        is_computed = any(isinstance(a, Container | Node) for a in given)
        if handler and (
            symbolic or calls_back or function in library.MAKERS or not is_pure(function)
        ):
            is_table = function in trust.ON_TABLES and not is_computed
            self.exact &= is_table or function in trust.FUNCTIONS
            return library.handle(handler, function, self, *arguments, **keywords)
        if _is_numpy(function) and is_computed:
            return arrays.call(self, function.__name__, arguments, keywords)
        plain, bound, bound_keywords = unwrap(function)
        readable = type(plain) is FunctionType
        if may_run(function) and not calls_back and not (readable and self._is_wide(given)):
            return self._call_python(function, arguments, keywords)
        if readable:
            return self.read_call(plain, [*bound, *arguments], bound_keywords | keywords)
        if plain is not function:
            return self.call(plain, [*bound, *arguments], bound_keywords | keywords)
        raise Unreadable(f"it calls {name_of_callable(function)}, which may have side effects")

    def _is_wide(self, arguments: Sequence[Any]) -> bool:
        if any(isinstance(argument, Container | Node) for argument in arguments):
            return True
        indices = {index for a in arguments if type(a) is Finite for index in a.indices}
        return len(indices) > 2 or np.prod([i.high + 1 for i in indices]) > _MAX_TABULATED_CALL

    def _call_python(self, function: Any, arguments: Sequence[Any], keywords: Names) -> Any:
        if keywords:
            function = self.pools.remember(
                ("keywords", function, *keywords), lambda: _by_keywords(function, [*keywords])
            )
        values = [
            self.collect(a) if type(a) is Stream else a for a in (*arguments, *keywords.values())
        ]
        result = self.apply(function, *values)
        fresh = type(function) is not FunctionType or isinstance(result, Iterator)
        return self.own(result) if fresh else result

    def read_call(
        self,
        function: FunctionType,
        arguments: Sequence[Any],
        keywords: Names,
        convert: Callable[[Any], Any] = lambda value: value,
    ) -> Any:
        code = function.__code__
        try:
            definition = definition_of(function)
            defaults = function.__defaults__ or (), function.__kwdefaults__ or {}
            names = bind(definition.args, arguments, keywords, *defaults)
            return self._run(definition, names, function, convert)
        except Unreadable as error:
            error.locate(code.co_filename, code.co_firstlineno)
            raise

    def _routine(self, definition: Definition, scope: Scope) -> Routine:
        signature = definition.args
        defaults = [self.value(default, scope) for default in signature.defaults]
        pairs = zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
        named = {name.arg: self.value(default, scope) for name, default in pairs if default}

        maker = self.activation

        def call(arguments: Sequence[Any], keywords: Names) -> Any:
            self._note_use_of(maker)
            names = bind(signature, arguments, keywords, defaults, named)
            return self._run(definition, names, scope, lambda value: value)

        return Routine(call)

    def _note_use_of(self, maker: tuple[object, ...]) -> None:
        """Once the maker of a closure or a generator has ended, its variables' guards are lost."""
        self.exact &= self.activation[: len(maker)] == maker

    def _run(
        self, definition: Definition, names: Names, parent: Any, convert: Callable[[Any], Any]
    ) -> Any:
        body, signature = body_of(definition), definition.args
        if len(self.calls) > _MAX_DEPTH:
            raise Unreadable("it calls itself too deeply", definition.lineno)
        if signature.vararg:
            names[signature.vararg.arg] = self.tuple_of(names[signature.vararg.arg])
        if signature.kwarg:
            names[signature.kwarg.arg] = self.own(names[signature.kwarg.arg])
        scope = Scope(names, body.local_names, parent)

        def execute() -> list[Guarded]:
            caller = getattr(self, "_frame", None)
            with self.calling() as exits:
                frame = self._frame = Frame(scope, exits, convert, body.is_generator, body.traces)
                try:
                    if self._block(body.statements) and not body.is_generator:
                        frame.results.append((True, convert(None)))
                except Raised as raised:
                    if not frame.results:
                        raise
                    self.fail_if(True, raised.is_certain)
                finally:
                    self._frame = caller or frame
            return frame.results

        def generate() -> Iterator[Guarded]:
            """It runs to its end at once, unlike Python's; a lazy item could tell."""
            self.runs_ahead += 1
            try:
                items = execute()
            finally:
                self.runs_ahead -= 1
            self.exact &= all(is_immutable(value) for _, value in items)
            yield from items

        if body.is_generator:
            return Stream(generate(), ordered=False)
        result = NEVER
        for guard, value in reversed(execute()):
            result = self.merge(True if result is NEVER else guard, value, result)
        if result is NEVER:
            raise Raised
        return result

    def _call_method(self, owner: Any, name: str, arguments: Sequence[Any], keywords: Names) -> Any:
        kind = type(owner)
        if kind is Alternatives and name == "append" and len(arguments) == 1 and not keywords:
            if all(type(case) is Items and case.flavour is list for _, case in owner.cases):
                return library.append_to_each(self, owner.cases, *arguments)
        if kind is Alternatives:
            return self.by_cases(
                owner.cases, lambda case: self._call_method(case, name, arguments, keywords)
            )
        if kind is Instance:
            return self.call(owner.attribute(self, name), arguments, keywords)
        if name == "__getitem__" and kind in (list, tuple, dict, Items, Entries):
            return self.item(owner, *arguments)
        has_parts = any(isinstance(argument, Container) for argument in arguments)
        if kind is arrays.Array or (kind is np.ndarray and has_parts):
            return arrays.call(self, name, [owner, *arguments], keywords)
        if kind is str and name == "join" and has_parts:
            self.exact = False
            return library.join(self, owner, *arguments)
        if kind in (set, frozenset, list, tuple) and has_parts and name in PURE_METHODS:
            owner = self.own(set(owner) if kind in (set, frozenset) else list(owner))
        if isinstance(owner, Container):
            self.exact &= name in trust.METHODS
            return library.method(self, owner, name, arguments, keywords)
        if not isinstance(owner := self.finite(owner), Finite):
            if kind in (list, set, dict) and name not in PURE_METHODS:
                raise Unreadable(CHANGES_DATA)
            if getattr(kind, name, None) is dict.get and not (has_parts or keywords):
                return self.apply(dict.get, owner, *arguments)
            return self.call(self._attribute(owner, name), arguments, keywords)
        if any(guards.getter_of(own, name) for own in owner.pool.types):
            return self.call(self._attribute(owner, name), arguments, keywords)
        methods: list[Any] = [getattr(example, name, None) for example in owner.pool.examples]
        given = [owner, *arguments, *keywords.values()]
        is_barred = self.is_guarded(given) and any(map(guards.is_users, [*methods, *given]))
        are_pure = all(m is None or self.pools.purity.is_pure(m) for m in methods)
        if are_pure and not (has_parts or is_barred):
            caller = self.pools.remember(("method", name), lambda: _method_caller(name))
            return self._call_python(caller, [owner, *arguments], keywords)
        if (
            len(methods) == 1
            and type(function := getattr(methods[0], "__func__", None)) is FunctionType
        ):
            if methods[0].__self__ is owner.pool.examples[0]:
                return self.read_call(function, [owner, *arguments], keywords)
        return self.by_key(owner, lambda known: self._call_method(known, name, arguments, keywords))

    def _attribute(self, owner: Any, name: str) -> Any:
        kind = type(owner)
        if kind is Instance:
            return owner.attribute(self, name)
        if kind is Alternatives and fields_of(owner):
            return self.by_cases(owner.cases, lambda case: case.attribute(self, name))
        if kind is arrays.Array and name in ("T", "shape", "size"):
            return arrays.wrap(getattr(owner.cells, name))
        if isinstance(owner, Container):
            return Routine(
                lambda arguments, keywords: self._call_method(owner, name, arguments, keywords)
            )
        if (
            not isinstance(owner, Symbolic | type)
            and not hasattr(kind, name)
            and name in getattr(owner, "__dict__", ())
        ):
            return owner.__dict__[name]
        owner = self.finite(owner)
        for example in owner.pool.examples if type(owner) is Finite else [owner]:
            if getter := guards.getter_of(type(example), name):
                if type(owner) is Finite and len(owner.pool.types) > 1:
                    return self.by_key(owner, lambda known: self._attribute(known, name))
                return self.read_call(getter, [owner], {})
        return self.apply(getattr, owner, name)


def _is_numpy(function: Any) -> bool:
    module = getattr(function, "__module__", None) or ""
    return isinstance(function, np.ufunc) or (
        module.startswith("numpy") and not isinstance(function, type)
    )


def is_immutable(value: Any) -> bool:
    if type(value) is not Items or value.flavour is not tuple:
        return not isinstance(value, Container)
    return all(is_immutable(part) for _, part in value.items)


def _by_keywords(function: Callable[..., Any], names: list[str]) -> Callable[..., Any]:
    count = len(names)
    return lambda *all: function(*all[:-count], **dict(zip(names, all[-count:], strict=True)))


def _method_caller(name: str) -> Callable[..., Any]:
    return lambda owner, *arguments, **keywords: getattr(owner, name)(*arguments, **keywords)
