"""Tell which of the user's classes the readers can make objects of."""

from typing import Any

from lrgls_plugin.expressions.front.purity import is_trusted


def is_users_class(kind: Any) -> bool:
    """Whether its objects are plain sets of attributes."""
    if type(kind) is not type or is_trusted(kind):
        return False
    if issubclass(kind, tuple):
        return hasattr(kind, "_fields") and "__getitem__" not in vars(kind)
    hooks = ("__new__", "__getattr__", "__getattribute__")
    own = kind.__mro__[:-1]
    return not any(is_trusted(base) or any(hook in vars(base) for hook in hooks) for base in own)


def can_change(kind: Any) -> bool:
    return not (is_dataclass_with(kind, "frozen") or issubclass(kind, tuple))


def is_dataclass_with(kind: Any, option: str) -> bool:
    return getattr(getattr(kind, "__dataclass_params__", None), option, False)
