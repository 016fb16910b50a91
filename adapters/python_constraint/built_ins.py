"""The host's built-in constraints as the model's own, with the meaning they have when called."""

import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import constraint as host
import numpy as np

from lrgls_plugin import ModelError
from lrgls_plugin.adapter_api import (
    AllDifferent,
    AllEqual,
    Estimate,
    Exact,
    Function,
    Label,
    Wide,
    difference_miss,
    exact,
    linear,
    over_distinct,
    sum_miss,
    times,
    value_keys,
)

_RELATIONS = {"Max": operator.le, "Min": operator.ge, "Exact": operator.eq}
_EXACT = (int, bool, Fraction, np.int64)
_SCALARS = (int, float, bool, str, bytes, type(None))


class Site(NamedTuple):
    """Where a constraint stands."""

    scope: Sequence[int]  # may repeat a variable
    label: Label
    weight: Exact | None
    domains: Sequence[Sequence[Any]]  # of all variables
    positions: Mapping[Hashable, int]
    per_unit: bool

    def linear(self, terms: Any, lower: Exact | None, upper: Exact | None) -> Wide:
        if self.per_unit:
            return sum_miss(self.label, self.weight or 0, terms, lower, upper)
        return linear(self.label, self.weight, terms, lower, upper)

    def function(
        self,
        predicate: Callable[..., Any],
        scope: Sequence[int],
        sort: bool,
        graded: bool = False,
        estimate: Estimate | None = None,
    ) -> Function:
        predicate, distinct = over_distinct(predicate, scope, sort)
        domains = tuple(map(self.domains.__getitem__, distinct))
        return Function(distinct, self.label, predicate, domains, self.weight, graded, estimate)


def locate(names: Iterable[Hashable], positions: Mapping[Hashable, int], label: Label) -> list[int]:
    try:
        return list(map(positions.__getitem__, names))
    except KeyError as error:
        raise ModelError(f"{label} uses an unknown variable {error}") from None


def built_in_name(constraint: Any) -> str | None:
    """Without "Constraint". A subclass may mean anything, so only exact types count."""
    name = type(constraint).__name__
    return (
        name.removesuffix("Constraint") if type(constraint) is getattr(host, name, None) else None
    )


def translate_built_in(constraint: Any, site: Site) -> Wide | None:
    """None if the constraint must be called like any other."""
    name = built_in_name(constraint) or ""
    try:
        if name.endswith(("Sum", "Prod")):
            return _arithmetic(constraint, name, site)
        if name.endswith("InSet"):
            return _membership(constraint, name, site)
        if name in ("AllDifferent", "AllEqual"):
            return _comparison(name, site)
    except (TypeError, OverflowError):
        pass  # values that cannot be added or hashed: calls will say which
    return None


def _membership(constraint: Any, name: str, site: Site) -> Wide:
    inside = "NotIn" not in name
    terms = [
        (v, [int((k in constraint._set) == inside) for k in site.domains[v]]) for v in site.scope
    ]
    if not name.startswith("Some"):
        return site.linear(terms, len(terms), None)
    needed = Fraction(constraint._n)
    return site.linear(terms, needed, needed if constraint._exact else None)


def _comparison(name: str, site: Site) -> Wide | None:
    scope = tuple(sorted(set(site.scope)))
    domains = [site.domains[variable] for variable in scope]
    if name == "AllDifferent":
        keys = value_keys(domains)
        if len(scope) < len(site.scope):  # a variable cannot differ from itself
            never = [(v, [0] * len(site.domains[v])) for v in scope]
            return None if site.per_unit else site.linear(never, 1, None)
        different = AllDifferent(scope, site.label, site.weight, keys)
        return difference_miss(different, site.weight or 0) if site.per_unit else different
    if site.per_unit:
        return None
    # The host uses != here, which agrees with hashing only for well-behaved values.
    plain = all(type(value) in _SCALARS and value == value for value in itertools.chain(*domains))
    return AllEqual(scope, site.label, site.weight, value_keys(domains)) if plain else None


@dataclass(frozen=True)
class _Arithmetic:
    """The host's sum or product, operation for operation. With no `bound`, the last value is it."""

    multipliers: Sequence[Any] | None
    is_product: bool
    rounds: bool
    relation: Callable[[Any, Any], Any]
    bound: Any

    def __call__(self, *values: Any) -> Any:
        bound = values[-1] if self.bound is None else self.bound
        terms = values[:-1] if self.bound is None else values
        total = int(self.is_product)
        for term in map(operator.mul, terms, self.multipliers) if self.multipliers else terms:
            total = total * term if self.is_product else total + term
        return self.relation(
            round(total, 10) if self.rounds and isinstance(total, float) else total, bound
        )


def _arithmetic(constraint: Any, name: str, site: Site) -> Wide | None:
    is_product, has_target = name.endswith("Prod"), name.startswith("Variable")
    side = name.removeprefix("Variable")[: -4 if is_product else -3]
    scope, target, bound = list(site.scope), [], None
    if has_target:
        names = constraint.product_vars if is_product else constraint.sum_vars
        scope = locate(names, site.positions, site.label)
        target = locate([constraint.target_var], site.positions, site.label)
    else:
        bound = getattr(constraint, f"_{name.lower()}")
    multipliers = None if is_product else constraint._multipliers
    factors = list(multipliers)[: len(scope)] if multipliers else [1] * len(scope)
    unused, scope = scope[len(factors) :], scope[: len(factors)]
    terms = [(v, times(site.domains[v], f)) for v, f in zip(scope, factors, strict=True)]
    targets = [(v, site.domains[v]) for v in target]
    limit = 0 if bound is None else bound
    if site.per_unit:
        return (
            None
            if is_product
            else _per_unit(site, scope + target, factors + [-1] * len(target), side, limit)
        )
    if not is_product and _are_exact(terms + targets, limit):
        terms = [(v, _as_python(term)) for v, term in terms]
        terms += [(v, times(_as_python(domain), -1)) for v, domain in targets]
        limit = limit.item() if isinstance(limit, np.generic) else limit
        terms += [(v, [0] * len(site.domains[v])) for v in unused]
        return site.linear(terms, *_limits(side, Fraction(limit)))
    rounds = not (has_target and is_product and side != "Exact")
    predicate = _Arithmetic(multipliers and factors, is_product, rounds, _RELATIONS[side], bound)
    return site.function(
        predicate, scope + target, True, estimate=_estimate(is_product, terms, targets, side, limit)
    )


def _limits(side: str, limit: Exact) -> tuple[Exact | None, Exact | None]:
    return None if side == "Max" else limit, None if side == "Min" else limit


def _per_unit(site: Site, scope: list[int], factors: list[Any], side: str, limit: Any) -> Wide:
    what = f"each value, multiplier and limit of {site.label}"
    terms = []
    for variable, factor in zip(scope, factors, strict=True):
        domain = site.domains[variable]
        values = domain if isinstance(domain, range) else [exact(value, what) for value in domain]
        terms.append((variable, times(values, exact(factor, what))))
    return site.linear(terms, *_limits(side, exact(limit, what)))


def _are_exact(terms: Any, limit: Any) -> bool:
    listed = [term for _, term in terms if not isinstance(term, range)]
    types = set(map(type, itertools.chain(*listed)))
    if np.int64 in types and sum(max(abs(float(k)) for k in term) for _, term in terms) > 2**62:
        return False  # NumPy's sum could wrap around
    is_finite = isinstance(limit, float) and math.isfinite(limit)
    return types <= {*_EXACT} and (type(limit) in _EXACT or is_finite)


def _as_python(term: Sequence[Any]) -> Sequence[Any]:
    return term if isinstance(term, range) else [int(k) if type(k) is np.int64 else k for k in term]


def _estimate(is_product: bool, terms: Any, targets: Any, side: str, limit: Any) -> Estimate | None:
    """None where floats cannot stand in for the numbers."""
    entries = [limit, *(entry for _, term in terms + targets for entry in term)]
    if not all(
        isinstance(e, int | float | Fraction | np.int64)
        and (e == 0 or 1e-30 < abs(float(e)) < 1e30)
        for e in entries
    ):
        return None
    combined = {
        v: np.full(len(term), float(is_product))
        for v, term in sorted(dict(terms + targets).items())
    }
    subtracted = {v: np.zeros(len(term)) for v, term in combined.items()}
    for variable, term in terms:
        (np.multiply if is_product else np.add)(
            combined[variable], np.array(term, float), out=combined[variable]
        )
    for variable, domain in targets:
        subtracted[variable] = np.array(domain, float)
    lower, upper = (
        -math.inf if side == "Max" else float(limit),
        math.inf if side == "Min" else float(limit),
    )
    return Estimate(is_product, tuple(combined.values()), tuple(subtracted.values()), lower, upper)
