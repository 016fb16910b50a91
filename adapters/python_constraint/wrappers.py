"""Constraints with a name or a price. The host's own solvers enforce only `Hard`."""

from collections.abc import Callable
from typing import Any

from constraint import Constraint, FunctionConstraint

from lrgls_plugin import ModelError
from lrgls_plugin.adapter_api import Number, checked_priority, exact_weight

from .expressions import check_expression, compile_expression


class Hard(Constraint):
    """A callable, a host constraint or a Python expression that must hold, under a name."""

    def __init__(self, constraint: Any, name: str | None = None) -> None:
        self.constraint, self.name = (
            _condition(constraint, name or f"Hard({describe(constraint)})"),
            name,
        )
        is_function = not isinstance(self.constraint, Constraint | str)
        self._inner = FunctionConstraint(self.constraint) if is_function else self.constraint
        self._own_scope: list[str] | None = None

    def __call__(
        self, variables: Any, domains: Any, assignments: Any, forwardcheck: Any = False
    ) -> Any:
        return self._inner(self._own_scope or variables, domains, assignments, forwardcheck)

    def preProcess(self, variables: Any, domains: Any, constraints: Any, vconstraints: Any) -> None:
        if isinstance(self.constraint, str):
            title = self.name or self.constraint
            function, self._own_scope = compile_expression(self.constraint, set(variables), title)
            self._inner = FunctionConstraint(function if self._own_scope else lambda *_: function())
        elif not stays_after_preprocess(self._inner, variables, domains):
            constraints.remove((self, variables))
            for variable in variables:
                vconstraints[variable].remove((self, variables))


class Priced(Constraint):
    def __call__(self, *arguments: Any, **options: Any) -> bool:
        return True

    def preProcess(self, *arguments: Any) -> None:
        """The host would turn a unary constraint into a domain filter."""


class Soft(Priced):
    """Costs `weight` when a callable, a host constraint or a Python expression does not hold.

    With `per_unit`, it costs that for each unit by which a sum, a count or an all-different misses.
    """

    def __init__(
        self,
        constraint: Any,
        weight: Number = 1,
        name: str | None = None,
        *,
        priority: int = 0,
        per_unit: bool = False,
    ) -> None:
        title = name or f"Soft({describe(constraint)})"
        exact_weight(weight, title)
        self.constraint, self.weight, self.name = _condition(constraint, title), weight, name
        self.priority, self.per_unit = checked_priority(priority, title), per_unit


class Graded(Priced):
    def __init__(
        self, function: Callable[..., Number] | str, name: str | None = None, *, priority: int = 0
    ) -> None:
        title = name or f"{type(self).__name__}({describe(function)})"
        if isinstance(function, str):
            check_expression(function, title)
        elif not callable(function) or isinstance(function, Constraint):
            raise ModelError(f"{title} must wrap a function or a string")
        self.function, self.name = function, name
        self.priority = checked_priority(priority, title)


class Cost(Graded):
    """Costs what a callable or a Python expression returns: 0 or more, or `inf` to forbid."""


class Reward(Graded):
    """Takes what a callable or a Python expression returns off the cost; `-inf` forbids."""


def _condition(constraint: Any, title: str) -> Any:
    if isinstance(constraint, str):
        check_expression(constraint, title)
    elif not callable(constraint) or isinstance(constraint, Priced | type):
        raise ModelError(f"{title} must wrap a function, a hard constraint or a string")
    return constraint.constraint if isinstance(constraint, Hard) else constraint


def stays_after_preprocess(constraint: Any, variables: Any, domains: Any) -> bool:
    """Lets it prune `domains`. False if it then takes itself out, having nothing left to say."""
    posted = (constraint, variables)
    constraints: list[Any] = [posted]
    vconstraints: dict[Any, list[Any]] = {variable: [] for variable in variables}
    for variable in variables:
        vconstraints[variable].append(posted)
    constraint.preProcess(variables, domains, constraints, vconstraints)
    return bool(constraints)


def describe(constraint: Any) -> str:
    constraint = getattr(constraint, "_func", constraint)
    if isinstance(constraint, str):
        return constraint
    return getattr(constraint, "__name__", type(constraint).__name__)
