"""From python-constraint's variables and constraints to a model, one constraint for each."""

import functools
import marshal
import numbers
import operator
import reprlib
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from constraint import Constraint, FunctionConstraint

from lrgls_plugin import ModelError, Result
from lrgls_plugin.adapter_api import REWARD, Clock, Draft, Vcsp, Wide, miss_function, unsearched

from .built_ins import Site, locate, translate_built_in
from .expressions import compile_expression
from .problems import Domains, Posted
from .subclasses import Subclasses
from .wrappers import Graded, Hard, Reward, Soft, describe

_PLAIN = (int, str, float, bool)
_SETS = (set, frozenset)
_GRACE = 0.1  # seconds
_LONG = 500  # values


class OutOfTime(Exception):
    def __init__(self, result: Result) -> None:
        self.result = result


def translate(
    domains: Domains,
    constraints: Iterable[Posted],
    relax: bool = False,
    preprocessed: bool = False,
    clock: Clock | None = None,
) -> Vcsp:
    """With `relax`, each hard constraint gets the weight 1, at the highest priority."""
    translator, constraints = _Translator(domains, preprocessed), list(constraints)
    if relax:
        translator.hard_weight = 1
        priced = [c.priority for c, _ in constraints if isinstance(c, Soft | Graded)]
        translator.hard_priority = max(priced, default=0)
    for constraint, scope in constraints:
        translator.add(constraint, scope)
        if clock and clock.limit and clock.stopped() and clock.remaining() < -_GRACE:
            whole = functools.cache(lambda: translate(domains, constraints, relax, preprocessed))
            raise OutOfTime(unsearched(translator.draft.finish(), whole, clock))
    return translator.draft.finish()


def _value_key(value: Any) -> Any:
    """Equal only for values that no function could tell apart; they need not be hashable."""
    return (
        (type(value), repr(value))
        if isinstance(value, np.generic) or type(value) in _PLAIN
        else id(value)
    )


class _Translator:
    def __init__(self, domains: Domains, preprocessed: bool) -> None:
        self.draft = Draft()
        self.hard_weight: int | None = None
        self.hard_priority, self._warned = 0, set[str]()
        self._positions = {name: position for position, name in enumerate(domains)}
        self._subclasses = Subclasses(domains, preprocessed)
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

    def add(self, posted: Any, scope: Any) -> None:
        weight: Any
        constraint, name, weight, priority = posted, None, self.hard_weight, self.hard_priority
        if isinstance(posted, Soft):
            constraint, name, weight = posted.constraint, posted.name, posted.weight
            priority = posted.priority
        elif isinstance(posted, Graded):
            constraint, name, weight, priority = posted.function, posted.name, None, posted.priority
        elif isinstance(posted, Hard):
            constraint, name = posted.constraint, posted.name
        number = self.draft.label()
        if name is not None:
            label = str(name)
            if type(name) is not str:
                self._check_name(posted, name)
        elif isinstance(constraint, str):
            label = constraint
        else:
            label = f"constraint {number} ({describe(constraint)})"
        if isinstance(constraint, str):
            constraint, scope = compile_expression(constraint, self._positions, label)
        elif scope is None or len(scope) == 0:
            scope = self._positions
        variables, per_unit = (
            locate(scope, self._positions, label),
            isinstance(posted, Soft) and posted.per_unit,
        )
        weight = self.draft.weight(weight, label)
        site = Site(variables, label, weight, self.draft.domains, self._positions, per_unit)
        wide = self._translated(posted, constraint, site, isinstance(scope, _SETS))
        self.draft.add_wide(wide, priority)

    def _check_name(self, posted: Any, name: Any) -> None:
        """A scope or a weight in the place of the name would silently change the model."""
        kind = type(posted).__name__
        is_scope = isinstance(name, list | set | range) or (
            isinstance(name, tuple)
            and all(isinstance(v, Hashable) and v in self._positions for v in name)
        )
        if kind not in self._warned and (is_scope or isinstance(name, numbers.Number)):
            self._warned.add(kind)
            advice = "a scope goes to addConstraint" if is_scope else "only Soft takes a weight"
            message = f"{kind} has taken {reprlib.repr(name)} as its name; {advice}"
            warnings.warn(message, stacklevel=6)

    def _translated(self, posted: Any, constraint: Any, site: Site, unordered: bool) -> Wide:
        function: Callable[..., Any] = constraint
        if type(constraint) is FunctionConstraint:
            function = constraint._func
            unordered |= getattr(function, "__module__", None) == "constraint.parser"
        elif isinstance(constraint, Constraint):
            if built_in := translate_built_in(constraint, site):
                return built_in
            if site.per_unit:
                raise ModelError(
                    f"{site.label} cannot be charged per unit, because it is no sum, count or "
                    "all-different; write the amount as a Cost"
                )
            scope = [self.draft.names[v] for v in site.scope]
            function = self._subclasses.function(constraint, scope, not isinstance(posted, Soft))
        if site.per_unit:
            function = miss_function(function, site.label, [site.domains[v] for v in site.scope])
            miss = site.function(function, site.scope, unordered, True)
            return replace(miss, weight=None, factor=site.weight or 0)
        # The order of a set, and of a string's variables in the host, differs between processes.
        wide = site.function(function, site.scope, unordered, isinstance(posted, Graded))
        return replace(wide, **REWARD) if isinstance(posted, Reward) else wide


def _domain_key(domain: Sequence[Any]) -> Hashable:
    if set(map(type, domain)) <= {int, str}:  # the quick way, where equal means the same
        return True, *domain
    return False, *map(_value_key, domain)


def _are_the_same_objects(a: Sequence[Any], b: Sequence[Any]) -> bool:
    return len(a) == len(b) and all(map(operator.is_, a, b))


def _as_range(domain: Sequence[Any]) -> range | None:
    """The host lists every value of a range; we need not."""
    if len(domain) < 2 or {type(domain[0]), type(domain[1])} != {int} or domain[0] == domain[1]:
        return None
    step = domain[1] - domain[0]
    guess = range(domain[0], domain[0] + step * len(domain), step)
    if len(domain) < _LONG or max(abs(guess[0]), abs(guess[-1])) >= 2**31:
        is_range = set(map(type, domain)) == {int} and all(map(operator.eq, domain, guess))
        return guess if is_range else None
    # Several times faster. After a header, each plain int is written as "i" and four bytes.
    try:
        written = marshal.dumps(list(domain), 2)[5:]
    except ValueError:
        return None
    expected = np.empty(len(guess), [("tag", "S1"), ("value", "<i4")])
    expected["tag"], expected["value"] = b"i", np.arange(guess.start, guess.stop, step)
    return guess if written == expected.tobytes() else None
