"""From python-constraint's variables and constraints to a model."""

import copy
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import constraint as host
import numpy as np
from constraint import Constraint, Domain, FunctionConstraint

from lrgls_plugin.adapter_api import Draft, Vcsp, Wide

from .built_ins import Site, built_in_name, locate, translate_built_in
from .expressions import compile_expression
from .soft import Cost, Soft, describe

Posted = tuple[Any, Any]  # a constraint and its scope, as the host keeps them
_PLAIN = (int, str, float, bool)
_SETS = (set, frozenset)


def translate(
    domains: Mapping[Hashable, Sequence[Any]], constraints: Iterable[Posted], relax: bool = False
) -> Vcsp:
    """With `relax`, each hard constraint becomes a soft one of weight 1."""
    translator = _Translator(domains, 1 if relax else None)
    for constraint, scope in constraints:
        translator.add(constraint, scope)
    return translator.draft.finish()


def _value_key(value: Any) -> Hashable:
    """Equal only for values that no function could tell apart; they need not be hashable."""
    return (
        (type(value), repr(value))
        if isinstance(value, np.generic) or type(value) in _PLAIN
        else id(value)
    )


def contents(problem: Any) -> tuple[dict[Hashable, list[Any]], list[Posted]]:
    """A Problem's domains and constraints, without the host's destructive preprocessing."""
    if not hasattr(problem, "_variables"):
        raise TypeError(f"expected a python-constraint Problem, not a {type(problem).__name__}")
    # A backtracking solver leaves some values hidden.
    domains = {name: [*d, *d._hidden] if d._hidden else d for name, d in problem._variables.items()}
    texts = getattr(problem, "_str_constraints", [])
    posted = _without_parsed_copies(problem._constraints, texts, problem._variables)
    return domains, posted + [(text, None) for text in texts]


def _without_parsed_copies(
    constraints: list[Posted], texts: list[str], domains: Any
) -> list[Posted]:
    """Each of the host's own solves appends its reading of the strings to the constraints."""
    if not texts:
        return list(constraints)
    compile_to_constraints = host.parser.compile_to_constraints
    parsed = []
    for text in texts:
        try:
            parsed.append(
                [_shape_of(c, scope) for c, scope, _ in compile_to_constraints([text], domains)]
            )
        except Exception:  # the host stops at a string that it cannot read
            break
    shapes, kept, position = [_shape_of(*posted) for posted in constraints], [], 0
    while position < len(constraints):
        start = position
        for copies in parsed:
            if shapes[position : position + len(copies)] != copies:
                break
            position += len(copies)
        if position == start:
            kept.append(constraints[position])
            position += 1
    return kept


def _shape_of(constraint: Any, scope: Any) -> tuple[Any, ...]:
    code = getattr(getattr(constraint, "_func", None), "__code__", None)
    public = {
        k: v
        for k, v in getattr(constraint, "__dict__", {}).items()
        if not k.startswith(("_var", "_func"))
    }
    return type(constraint), scope if type(scope) is list else None, code, public


class _HostCall:
    """Calls a `Constraint` object as the host's solvers do, on a full assignment."""

    def __init__(
        self, constraint: Any, scope: list[Hashable], domains: dict[Hashable, Any]
    ) -> None:
        self._constraint, self._scope, self._domains = constraint, scope, domains
        self.__wrapped_constraint__ = constraint

    def __call__(self, *values: Any) -> Any:
        assignments = dict(zip(self._scope, values, strict=True))
        return self._constraint(self._scope, self._domains, assignments)


class _Translator:
    def __init__(self, domains: Mapping[Hashable, Sequence[Any]], hard_weight: int | None) -> None:
        self.draft = Draft()
        self._hard_weight = hard_weight
        self._positions = {name: position for position, name in enumerate(domains)}
        self._host_domains: dict[Hashable, Any] = {}
        # Equal domains become one object, so that a function is tabulated once for all of them.
        shared: dict[Hashable, Sequence[Any]] = {}
        previous: Sequence[Any] = ()
        values: Sequence[Any] = ()
        for name, domain in domains.items():
            if not _are_the_same_objects(domain, previous):
                values = _as_range(domain) or tuple(domain)
                key = values if isinstance(values, range) else _domain_key(values)
                values, previous = shared.setdefault(key, values), domain
            self.draft.add_variables([name], values)

    def add(self, constraint: Any, scope: Any) -> None:
        name, weight, graded = None, self._hard_weight, isinstance(constraint, Cost)
        if isinstance(constraint, Soft):
            constraint, name, weight = constraint.constraint, constraint.name, constraint.weight
        elif graded:
            constraint, name, weight = constraint.function, constraint.name, None
        number = self.draft.label()
        if name is not None:
            label = str(name)
        elif isinstance(constraint, str):
            label = constraint
        else:
            label = f"constraint {number} ({describe(constraint)})"
        if isinstance(constraint, str):
            constraint, scope = compile_expression(constraint, self._positions, label)
        elif scope is None or len(scope) == 0:
            scope = self._positions
        variables = locate(scope, self._positions, label)
        site = Site(
            variables, label, self.draft.weight(weight, label), self.draft.domains, self._positions
        )
        self.draft.wide.append(self._translated(constraint, site, graded, isinstance(scope, _SETS)))

    def _translated(self, constraint: Any, site: Site, graded: bool, unordered: bool) -> Wide:
        function: Callable[..., Any] = constraint
        if type(constraint) is FunctionConstraint:
            function = constraint._func
            unordered |= getattr(function, "__module__", None) == "constraint.parser"
        elif isinstance(constraint, Constraint):
            if built_in := translate_built_in(constraint, site):
                return built_in
            if not self._host_domains:
                pairs = zip(self.draft.names, self.draft.domains, strict=True)
                self._host_domains.update((name, Domain(domain)) for name, domain in pairs)
            # Products remember their first scope's domains.
            constraint = copy.copy(constraint) if built_in_name(constraint) else constraint
            function = _HostCall(
                constraint, [self.draft.names[v] for v in site.scope], self._host_domains
            )
        # The order of a set, and of a string's variables in the host, differs between processes.
        return site.function(function, site.scope, unordered, graded)


def _domain_key(domain: Sequence[Any]) -> Hashable:
    if set(map(type, domain)) <= {int, str}:  # the quick way, where equal means the same
        return True, *domain
    return False, *map(_value_key, domain)


def _are_the_same_objects(a: Sequence[Any], b: Sequence[Any]) -> bool:
    return len(a) == len(b) and all(map(operator.is_, a, b))


def _as_range(domain: Sequence[Any]) -> range | None:
    """The host lists every value of a range; we need not."""
    if len(domain) < 2 or set(map(type, domain)) != {int} or domain[0] == domain[1]:
        return None
    step = domain[1] - domain[0]
    guess = range(domain[0], domain[0] + step * len(domain), step)
    return guess if all(map(operator.eq, domain, guess)) else None
