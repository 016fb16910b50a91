"""Constraints that may be broken at a price. The host's own solvers ignore them."""

from collections.abc import Callable
from typing import Any

from constraint import Constraint

from lrgls_plugin import ModelError
from lrgls_plugin.adapter_api import Number, exact_weight

from .expressions import parse_expression


class _Priced(Constraint):
    def __call__(self, *arguments: Any, **options: Any) -> bool:
        return True

    def preProcess(self, *arguments: Any) -> None:
        """The host would turn a unary constraint into a domain filter."""


class Soft(_Priced):
    """Costs `weight` when a callable, a host constraint or a Python expression does not hold."""

    def __init__(self, constraint: Any, weight: Number = 1, name: str | None = None) -> None:
        title = name or f"Soft({describe(constraint)})"
        exact_weight(weight, title)
        if isinstance(constraint, str):
            parse_expression(constraint, title)
        elif not callable(constraint) or isinstance(constraint, _Priced | type):
            raise ModelError(f"{title} must wrap a function, a hard constraint or a string")
        self.constraint, self.weight, self.name = constraint, weight, name


class Cost(_Priced):
    """Costs what a callable or a Python expression returns: 0 or more, or `inf` to forbid."""

    def __init__(self, function: Callable[..., Number] | str, name: str | None = None) -> None:
        title = name or f"Cost({describe(function)})"
        if isinstance(function, str):
            parse_expression(function, title)
        elif not callable(function) or isinstance(function, Constraint):
            raise ModelError(f"{title} must wrap a function or a string")
        self.function, self.name = function, name


def describe(constraint: Any) -> str:
    constraint = getattr(constraint, "_func", constraint)
    if isinstance(constraint, str):
        return constraint
    return getattr(constraint, "__name__", type(constraint).__name__)
