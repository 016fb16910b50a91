"""Objects of the user's classes that a function makes and changes. They only guide."""

import dataclasses
from collections.abc import Sequence
from types import FunctionType
from typing import Any

from lrgls_plugin.expressions.front.purity import is_generated
from lrgls_plugin.expressions.symbolic.containers import Entries, Routine
from lrgls_plugin.expressions.symbolic.operations import Operations
from lrgls_plugin.expressions.symbolic.pools import Raised
from lrgls_plugin.expressions.symbolic.symbols import Container
from lrgls_plugin.expressions.unreadable import Unreadable

_HOOKS = ("__setattr__", "__bool__", "__len__")


class Instance(Container):
    def __init__(self, reader: Operations, kind: type) -> None:
        reader.exact = False
        self.kind, self.fields = kind, Entries(reader, dict)

    def attribute(self, reader: Operations, name: str) -> Any:
        if name in self.fields.entries:
            return reader.item(self.fields, name)
        member = next((vars(own)[name] for own in self.kind.__mro__ if name in vars(own)), None)
        if isinstance(member, property):
            return reader.call(member.fget, [self], {})
        if type(member) is FunctionType:
            return Routine(lambda given, named: reader.call(member, [self, *given], named))
        return reader.apply(getattr, self.kind, name)


def construct(reader: Operations, kind: Any, arguments: Sequence[Any], named: Any) -> Instance:
    if any(hook in vars(own) for own in kind.__mro__[:-1] for hook in _HOOKS):
        raise Unreadable(f"a {kind.__name__} has its own way to be true, or to set attributes")
    made, start = Instance(reader, kind), kind.__init__
    if type(start) is FunctionType and not is_generated(start):
        reader.call(start, [made, *arguments], named)
    elif dataclasses.is_dataclass(kind):
        fields = dataclasses.fields(kind)
        given = dict(zip([own.name for own in fields if own.init], arguments, strict=False)) | named
        for own in fields:
            reader.set_item(made.fields, own.name, _value_of(reader, own, given))
        if hasattr(kind, "__post_init__"):
            reader.call(kind.__post_init__, [made], {})
    return made


def _value_of(reader: Operations, field: Any, given: dict[str, Any]) -> Any:
    if field.name in given:
        return given[field.name]
    if field.default_factory is not dataclasses.MISSING:
        return reader.call(field.default_factory, [], {})
    if field.default is dataclasses.MISSING and field.init:
        raise Raised
    return field.default
