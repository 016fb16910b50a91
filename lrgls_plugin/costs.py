"""Exact costs: from the caller's numbers to integers and fractions, and back."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from lrgls_plugin.errors import ModelError
from lrgls_plugin.limits import MAX_DIGITS

Exact = int | Fraction
Number = int | float | Decimal | Fraction

_WIDER_LAST = (int, Decimal, Fraction, float)
_INT64_SAFE = 2**62
_PLACES = 9  # of a short decimal
_LARGEST = 10**MAX_DIGITS


def exact(number: Any, what: str) -> Exact:
    """A float that prints as a short decimal counts as that: 0.1 + 0.2 costs exactly 0.3."""
    value: Exact
    if type(number) is int and -_LARGEST < number < _LARGEST:
        return number
    if isinstance(number, numbers.Integral | np.bool_):
        value = int(number)
    elif isinstance(number, Fraction):
        value = number
    elif isinstance(number, Decimal) and number.is_finite() and abs(number.adjusted()) < 999:
        value = Fraction(number)
    elif isinstance(number, float | np.floating) and math.isfinite(number):
        value = Fraction(Decimal(str(number)))
        places = next((p for p in range(_PLACES + 1) if 10**p % value.denominator == 0), None)
        if places is None or abs(value) * 10**places >= _short_limit(type(number)):
            value = Fraction(float(number))
    else:
        raise ModelError(f"{what} must be a finite number, not {number!r}")
    if abs(value) >= _LARGEST:
        raise ModelError(f"{what} has more than {MAX_DIGITS} digits")
    return value.numerator if value.denominator == 1 else value


def _short_limit(float_type: Any) -> int:
    """Decimals with fewer digits than this survive the trip through the type."""
    return 10 ** min(np.finfo(float_type).precision, 15)


def exact_weight(weight: Any, name: str) -> Exact:
    value = exact(weight, f"the weight of {name}")
    if value < 0:
        raise ModelError(f"the weight of {name} must not be negative, got {weight!r}")
    return value


def number_type(number: Any) -> type:
    if type(number) is int:
        return int
    if isinstance(number, float | np.floating):
        return float
    return next((kind for kind in (Decimal, Fraction) if isinstance(number, kind)), int)


def widest(kinds: Iterable[type]) -> type:
    """The type in which a sum of numbers of these types is reported."""
    return max(kinds, key=_WIDER_LAST.index, default=int)


def to_number(value: Exact, kind: type) -> Number:
    if kind is float:
        return float(value)
    if kind is Decimal:
        for places in range(value.denominator.bit_length()):
            if 10**places % value.denominator == 0:
                return Decimal(f"{int(value * 10**places)}e-{places}")
    return int(value) if kind is int and value.denominator == 1 else Fraction(value)


def ratio(numerator: int, denominator: int) -> Exact:
    return numerator if denominator == 1 else Fraction(numerator, denominator)


def integer_array(values: Any) -> np.ndarray:
    """int64 where that is safe, Python integers otherwise."""
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    fits = array.size == 0 or (int(array.min()) > -_INT64_SAFE and int(array.max()) < _INT64_SAFE)
    return array.astype(np.int64 if fits else object)


def exact_sum(values: np.ndarray) -> int:
    if values.dtype == object or values.size < 64:
        return sum(values.tolist())
    return (int((values >> 31).sum()) << 31) + int((values & (2**31 - 1)).sum())


def rescale(values: np.ndarray, factor: Exact) -> np.ndarray:
    """floor(values * factor), without overflow."""
    if factor == 1 or values.size == 0:
        return values
    largest = max(1, abs(int(values.min())), abs(int(values.max())))
    if max(largest * abs(factor.numerator), factor.denominator) >= _INT64_SAFE:
        values = values.astype(object)
    return integer_array(np.asarray(values * factor.numerator // factor.denominator))


@dataclass(frozen=True, eq=False)
class Costs:
    """An array of exact costs, `values / denominator`. Forbidden entries have value 0."""

    values: np.ndarray
    forbidden: np.ndarray
    denominator: int = 1
    kind: type = int

    def at(self, index: Any) -> Exact | None:
        """None for a forbidden entry."""
        if self.forbidden.item(index):
            return None
        return ratio(self.values.item(index), self.denominator)

    @cached_property
    def span(self) -> tuple[Exact, Exact]:
        """The least and the greatest cost that is not forbidden."""
        allowed = self.values[~self.forbidden] if self.forbids else self.values
        if allowed.size == 0:
            return 0, 0
        least, greatest = int(allowed.min()), int(allowed.max())
        return ratio(least, self.denominator), ratio(greatest, self.denominator)

    @cached_property
    def forbids(self) -> bool:
        return bool(self.forbidden.any())

    @cached_property
    def fingerprint(self) -> tuple[Any, ...]:
        """Equal for equal arrays, so that they can be stored once."""
        values = self.values
        content = tuple(values.ravel().tolist()) if values.dtype == object else values.tobytes()
        return values.shape, self.denominator, content, self.forbidden.tobytes()

    def affine(self, factor: Exact, offset: Exact = 0) -> "Costs":
        """`factor * cost + offset` for each cost that is not forbidden."""
        if (factor, offset) == (1, 0):
            return self
        step = Fraction(factor, self.denominator)
        denominator = math.lcm(step.denominator, offset.denominator)
        values = rescale(self.values, int(step * denominator))
        values = values.astype(object) + int(offset * denominator) if offset else values
        values = integer_array(np.where(self.forbidden, 0, values))
        return Costs(values, self.forbidden, denominator, self.kind)

    def map(self, rearrange: Any) -> "Costs":
        """The same costs after an indexing or reshaping operation."""
        values = np.array(rearrange(self.values), dtype=self.values.dtype, order="C")
        forbidden = np.array(rearrange(self.forbidden), order="C")
        return Costs(values, forbidden, self.denominator, self.kind)


def parse_costs(numbers: Any, what: str) -> Costs:
    """Copy an array or nested list of numbers; `inf` forbids."""
    array = numbers if isinstance(numbers, np.ndarray) else np.array(numbers, dtype=object)
    if array.dtype == object:
        types = set(map(type, array.ravel().tolist()))
        if types == {float}:
            array = array.astype(float)
        elif types == {int, float} and (banned := array == math.inf).sum() == _floats_in(array):
            values = integer_array(np.where(banned, 0, array))
            return Costs(_within_range(values, what), banned)
        elif not types <= {int, bool}:
            return _parse_objects(array, what)
    elif array.dtype.kind not in "biuf":
        raise ModelError(f"{what} must be numbers, not {array.dtype.name}")
    if array.dtype.kind == "f":
        return _parse_floats(array, what)
    return Costs(_within_range(integer_array(array), what), np.zeros(array.shape, bool))


def _floats_in(array: np.ndarray) -> int:
    return list(map(type, array.ravel().tolist())).count(float)


def _within_range(values: np.ndarray, what: str) -> np.ndarray:
    if values.dtype == object:
        exact(np.abs(values).max(), what)
    return values


def _parse_objects(array: np.ndarray, what: str) -> Costs:
    entries = array.ravel().tolist()
    forbidden = [
        isinstance(entry, float | np.floating | Decimal) and entry == math.inf for entry in entries
    ]
    entries = [0 if banned else entry for entry, banned in zip(entries, forbidden, strict=True)]
    fractions = [exact(entry, what) for entry in entries]
    denominator = math.lcm(*{fraction.denominator for fraction in fractions})
    values = integer_array([int(fraction * denominator) for fraction in fractions])
    kind = widest(set(map(number_type, entries)))
    shape = array.shape
    return Costs(values.reshape(shape), np.array(forbidden, bool).reshape(shape), denominator, kind)


def _parse_floats(array: np.ndarray, what: str) -> Costs:
    """Each entry as `exact` reads it."""
    forbidden = np.asarray(array == np.inf)
    finite = np.where(forbidden, 0, array).ravel()
    exact(np.abs(finite).max(initial=0), what)
    values, denominator = np.zeros(finite.size, np.int64), 1
    left = np.arange(finite.size)
    for scale in (10**places for places in range(_PLACES + 1)):
        with np.errstate(over="ignore"):
            scaled = np.rint(finite[left].astype(float) * scale)
            short = (scaled / scale).astype(array.dtype) == finite[left]
        short &= np.abs(scaled) < _short_limit(array.dtype)
        if short.any():
            values, denominator = rescale(values, scale // denominator), scale
            values[left[short]] = scaled[short].astype(np.int64)
            left = left[~short]
    if len(left):
        mantissas, exponents = np.frexp(finite[left].astype(float))
        shift = max(53 - int(exponents.min()), 0)
        values = values.astype(object) << shift
        whole = (mantissas * 2**53).astype(np.int64).astype(object) * denominator
        values[left] = whole << (exponents - 53 + shift).astype(object)
        common = math.gcd(denominator << shift, *values.tolist())
        values, denominator = integer_array(values // common), (denominator << shift) // common
    # Whole floats are often there only to make room for `inf`.
    kind = int if denominator == 1 else float
    return Costs(values.reshape(array.shape), forbidden, denominator, kind)


def checked_priority(priority: Any, name: str) -> int:
    if not isinstance(priority, numbers.Integral):
        raise ModelError(f"the priority of {name} must be an integer, not {priority!r}")
    return int(priority)


def joined(parts: Sequence[Costs], join: Any = np.concatenate) -> Costs:
    denominator = math.lcm(*{part.denominator for part in parts})
    values = join([rescale(part.values, denominator // part.denominator) for part in parts])
    kind = widest({part.kind for part in parts})
    return Costs(values, join([part.forbidden for part in parts]), denominator, kind)
