"""Literals and linear forms, in which a model is described before it is laid out."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

Literal = tuple[int, int]  # a side and a level
TRUE, FALSE = (0, 0), (0, 1)
LARGEST = 2**56  # of any bound, so that sums of a few cannot overflow
_DECIMALS, _STEPS = 6, 2**20  # to which floats are kept: as they are, or over their greatest


class Unfit(Exception):
    """The model has something that this engine cannot take, or too much of it."""


class Form(NamedTuple):
    """A constant and a factor for each of some variables. It is never changed."""

    terms: dict[int, Any]
    constant: Any = 0


def negated(literal: Literal) -> Literal:
    return literal[0] ^ 1, 1 - literal[1]


def form_of(side: int, offset: Any = 0, factor: Any = 1) -> Form:
    return Form({side >> 1: -factor if side & 1 else factor}, offset)


def combined(parts: Iterable[tuple[Form, Any]], constant: Any = 0) -> Form:
    terms: dict[int, Any] = {}
    for (own, offset), factor in parts:
        constant += factor * offset
        for variable, weight in own.items():
            terms[variable] = terms.get(variable, 0) + factor * weight
    return Form(terms, constant)


def difference(a: Form, b: Form, constant: Any = 0) -> Form:
    return combined(((a, 1), (b, -1)), constant)


def scale_for(numbers: Any) -> float:
    """A factor that makes these whole, or so large that rounding them hardly matters."""
    numbers = np.abs(np.asarray(numbers, float))
    if not np.isfinite(numbers).all():
        raise Unfit
    for places in range(_DECIMALS + 1):
        scaled = numbers * 10**places
        if (np.abs(scaled - np.rint(scaled)) <= 1e-12 * scaled).all():
            return 10**places
    return 2.0 ** math.ceil(math.log2(_STEPS / numbers.max()))
