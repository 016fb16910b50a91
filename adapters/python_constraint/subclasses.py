"""Call a user's `Constraint` subclass as the host's solvers do, on a full assignment."""

import copy
import functools
from collections.abc import Callable, Hashable
from typing import Any

from constraint import Constraint

from .built_ins import built_in_name
from .problems import Domains, domain_copy
from .wrappers import stays_after_preprocess


class _Call:
    def __init__(self, constraint: Any, scope: list[Hashable], domains: Domains) -> None:
        self._constraint, self._scope, self._domains = constraint, scope, domains
        self.__wrapped_constraint__ = constraint

    def __call__(self, *values: Any) -> Any:
        assignments = dict(zip(self._scope, values, strict=True))
        return self._constraint(self._scope, self._domains, assignments)


class _CallWithForwardCheck(_Call):
    def __call__(self, *values: Any) -> Any:
        assignments = dict(zip(self._scope, values, strict=True))
        return self._constraint(self._scope, self._domains, assignments, False)


class Subclasses:
    """For one translation. The constraints see copies of the domains."""

    def __init__(self, domains: Domains, are_preprocessed: bool) -> None:
        self._originals, self._are_preprocessed = domains, are_preprocessed
        self._containers: dict[int, Any] = {}

    @functools.cached_property
    def _domains(self) -> Domains:
        return {name: domain_copy(domain, domain) for name, domain in self._originals.items()}

    def function(self, constraint: Any, scope: list[Hashable], is_hard: bool) -> Callable[..., Any]:
        pruned, stays = [], True
        if built_in_name(constraint):  # products remember their first scope's domains
            constraint = copy.copy(constraint)
        elif _preprocesses(constraint) and not (is_hard and self._are_preprocessed):
            constraint = detached(constraint, self._containers)
            stays = stays_after_preprocess(constraint, scope, self._domains)
            pruned = [(at, list(self._domains[name])) for at, name in enumerate(scope)]
            pruned = [
                (at, kept) for at, kept in pruned if len(kept) < len(self._originals[scope[at]])
            ]
            for at, _ in pruned:  # what one constraint rules out is nothing to the others
                original = self._originals[scope[at]]
                self._domains[scope[at]] = domain_copy(original, original)
        kind = _CallWithForwardCheck if _needs_forwardcheck(constraint) else _Call
        call = kind(constraint, scope, self._domains)
        if stays and not pruned:
            return call
        return lambda *values: (
            all(values[at] in kept for at, kept in pruned) and (not stays or call(*values))
        )


def detached(constraint: Any, containers: dict[int, Any]) -> Any:
    """A copy on which `preProcess` can leave its notes. `containers` keeps shared ones shared."""
    if not isinstance(constraint, Constraint):
        return constraint
    twin = copy.copy(constraint)
    for name, value in getattr(twin, "__dict__", {}).items():
        if isinstance(value, list | dict | set):
            if id(value) not in containers:
                containers[id(value)] = copy.copy(value), value
            vars(twin)[name] = containers[id(value)][0]
    return twin


def _preprocesses(constraint: Any) -> bool:
    """What is inherited from a built-in only prunes, and too eagerly; but a set does no more."""
    return any(
        "preProcess" in vars(kind)
        for kind in type(constraint).__mro__
        if kind.__module__.split(".")[0] != "constraint" or "InSet" in kind.__name__
    )


def _needs_forwardcheck(constraint: Any) -> bool:
    """The host passes it; but here a `__call__` without it works too."""
    call = type(constraint).__call__
    code = getattr(call, "__code__", None)
    return code is not None and code.co_argcount - len(call.__defaults__ or ()) > 4
