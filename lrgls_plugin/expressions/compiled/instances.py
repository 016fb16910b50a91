"""Code for the objects that a function makes: of the user's own classes, and dates."""

import ast
import dataclasses
import functools
import inspect
import operator
from collections.abc import Sequence
from datetime import timedelta
from types import FunctionType
from typing import Any

from lrgls_plugin.expressions.compiled import dates, prelude
from lrgls_plugin.expressions.compiled.compiler import Compiler, Rest, Routine
from lrgls_plugin.expressions.compiled.emitter import Test
from lrgls_plugin.expressions.compiled.types import INT, Lists, Record, Value
from lrgls_plugin.expressions.front import guards
from lrgls_plugin.expressions.front.calling import ORDERINGS
from lrgls_plugin.expressions.front.classes import is_dataclass_with
from lrgls_plugin.expressions.front.purity import is_generated
from lrgls_plugin.expressions.front.source import definition_of
from lrgls_plugin.expressions.unreadable import Unreadable

_STAND_INS = {real: own for own, real in dates.CLASSES.items()}
# Dates stay Python's own, with all their methods, while they are few and no loop adds to them.
_FEW_DATES, _FEW_GROWTHS = 5000, 3


class Instances(Compiler):
    """An instance of the user's class is a record with a list of one item for each attribute."""

    def is_instance(self, value: Any) -> bool:
        kind = getattr(value, "type", None)
        return isinstance(kind, Record) and kind.kind not in (tuple, *prelude.CLASSES)

    def construct(self, kind: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Value:
        if any(isinstance(argument, Rest) for argument in arguments):
            raise Unreadable(f"it spreads a sequence over the arguments of `{kind.__name__}`")
        if issubclass(kind, tuple):
            made = self.record(list(self._bound(kind, arguments, keywords).values()))
            if self.constant(made):
                return self.tabulate(kind._make, made)
            return Value(dataclasses.replace(made.type, named=kind), made.words)  # type: ignore[type-var]
        boxes = [self.types.remember(("box", kind, name), Lists) for name in _attributes(kind)]
        made = self.record(list(map(self.new_list, boxes)), kind)
        if not is_generated(kind.__init__):
            self.call(self.types.known(kind.__init__), [made, *arguments], keywords)
        elif dataclasses.is_dataclass(kind):
            given, site = self._bound(kind, arguments, keywords), self.site
            for field in dataclasses.fields(kind):
                self.site = (*site, field.name)
                if field.name in given:
                    self.set_attribute(made, field.name, given[field.name])
                elif field.default_factory is not dataclasses.MISSING:
                    self.set_attribute(made, field.name, self.use(field.default_factory))
                elif field.default is not dataclasses.MISSING:
                    self.set_attribute(made, field.name, self.types.known(field.default))
            self.site = site
            if finish := self.special(made, "__post_init__"):
                self.use(finish, made)
        return made

    def _bound(self, kind: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        try:
            given = inspect.signature(kind).bind(*arguments, **keywords).arguments
        except TypeError:
            raise Unreadable("a call has the wrong arguments") from None
        if not issubclass(kind, tuple):
            return given
        known, defaults = self.types.known, kind._field_defaults
        return {name: given.get(name) or known(defaults[name]) for name in kind._fields}

    def _box(self, owner: Value, name: str) -> Value | None:
        names = _attributes(self.kind_of(owner))
        return self.parts(owner)[names.index(name)] if name in names else None

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        if not self.is_instance(owner := self.present(owner)):
            raise Unreadable("it changes data that it did not make")
        box = self._box(owner, name)
        if box is None or isinstance(getattr(self.kind_of(owner), name, None), property):
            raise Unreadable(f"it sets `.{name}`, which its class does not")
        self.use(prelude.truncate, box, self.types.known(0))
        self.append(box, value)

    def attribute(self, owner: Value, name: str) -> Any:
        """Of a record. None if its class has no such attribute, or only one of the library."""
        assert isinstance(owner.type, Record)
        kind = owner.type.named or owner.type.kind
        if name in (fields := getattr(kind, "_fields", ())):
            return self.parts(owner)[fields.index(name)]
        if self.is_instance(owner) and (box := self._box(owner, name)):
            return self.at(box, self.position(box, self.types.known(0)))
        if getter := guards.getter_of(kind, name):
            return self.use(getter, owner)
        member, known = inspect.getattr_static(kind, name, None), self.types.known
        if type(member) is FunctionType and not is_generated(member):
            return Routine(lambda given, named: self.call(known(member), [owner, *given], named))
        is_shared = isinstance(member, staticmethod | classmethod) or not hasattr(member, "__get__")
        return known(getattr(kind, name)) if member is not None and is_shared else None

    # Operators

    def _compared(self, value: Value) -> Value:
        """The fields by which a dataclass compares, as a tuple."""
        fields = dataclasses.fields(self.kind_of(value))  # type: ignore[arg-type]
        return self.record([self.method(value, field.name) for field in fields if field.compare])

    def _is_date(self, value: Any) -> bool:
        return self.kind_of(value) in (*_STAND_INS, *dates.CLASSES)

    def as_ticks(self, value: Any) -> Any:
        """A date or a duration as one that is computed with. Anything else stays."""
        if own := _STAND_INS.get(self.kind_of(value)):  # type: ignore[arg-type]
            return self.convert(value, Record((INT,), own))
        return value

    def combine(self, function: Any, a: Any, b: Any) -> Any:
        if (self._is_date(a) or self._is_date(b)) and not self._keeps_dates(function, a, b):
            return self.use(dates.combined, self.types.known(function), *map(self.as_ticks, (a, b)))
        if self.is_instance(a) or self.is_instance(b):
            name = f"__{function.__name__.rstrip('_')}__"
            if method := self.special(a, name):
                return self.use(method, a, b)
            if function in ORDERINGS and is_dataclass_with(self.kind_of(a), "order"):
                return self.operate(function, self._compared(a), self._compared(b))
            raise Unreadable(f"it needs a `{name}` that it cannot read")
        return super().combine(function, a, b)

    def _keeps_dates(self, function: Any, a: Any, b: Any) -> bool:
        if not self.is_tabular(a, b):
            return False
        seen = self.types.remember(("dates", self.site), set)
        seen.add((a.type, b.type))
        is_date = function in (operator.add, operator.sub) and (
            (self.kind_of(a) is timedelta) != (self.kind_of(b) is timedelta)
        )
        most = _FEW_DATES if is_date else 1
        return self.combinations(a, b) <= most and len(seen) <= _FEW_GROWTHS

    def same(self, a: Value, b: Value) -> Test:
        if self._is_date(a) and self._is_date(b) and not self.is_tabular(a, b):
            a, b = map(self.as_ticks, (a, b))
            return a.type == b.type and self.compare("eq", *a.words, *b.words)
        made = next(filter(self.is_instance, (a, b)), None)
        if made is None or self.special(made, "__eq__"):
            return super().same(a, b)
        if self.kind_of(a) is self.kind_of(b) and is_dataclass_with(self.kind_of(a), "eq"):
            return self.equal(self._compared(a), self._compared(b))
        return a.type == b.type and self.compare("eq", a.words[0], b.words[0])

    def hash(self, value: Value) -> str:
        if self.kind_of(value) in dates.CLASSES:
            return value.words[0]
        if not self.is_instance(value) or self.special(value, "__hash__"):
            return super().hash(value)
        if is_dataclass_with(self.kind_of(value), "eq"):
            return self.hash(self._compared(value))
        return self.plain("sub", value.words[0], "%heap")


@functools.lru_cache(256)
def _attributes(kind: Any) -> list[str]:
    """Its fields, and whatever its methods assign to. At least one, to give it an address."""
    names = list(getattr(kind, "__dataclass_fields__", ()))
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    for method in (m for m in members if type(m) is FunctionType and not is_generated(m)):
        nodes = (n for n in ast.walk(definition_of(method)) if isinstance(n, ast.Attribute))
        names += [node.attr for node in nodes if isinstance(node.ctx, ast.Store)]
    return list(dict.fromkeys(names)) or [""]
