"""Totals by key. Each addition is only noted, and a total becomes one sum when it is looked at."""

import collections
from collections.abc import Hashable
from typing import Any

import numpy as np

from lrgls_plugin.expressions.graph.builder import Number, Truth, kind_of
from lrgls_plugin.expressions.symbolic.containers import Alternatives, Entries, Items, Totals
from lrgls_plugin.expressions.symbolic.symbols import Finite, Scalars

Place = tuple[Truth, Totals, Any]  # when it is meant, a container, and a key


def places_of(scalars: Scalars, owner: Any, key: Any, creates: bool) -> list[Place] | None:
    """Those that `owner[key]` may stand for. None unless each can simply be added to."""
    cases = owner.cases if type(owner) is Alternatives else [(True, owner)]
    if not all(type(own) in (Items, Entries) and not own.is_watched for _, own in cases):
        return None
    if not isinstance(key := scalars.finite(key), Hashable):
        return None
    options, places = scalars.options(key), []
    for condition, own in cases:
        is_made = creates or (type(own) is Entries and own.surely_has(scalars, key))
        for option, chosen in options:
            if not own.can_add(scalars, option, is_made):
                return None
            places.append((scalars.both(condition, chosen), own, option))
    scalars.spend(len(places))
    return places


def add_to(scalars: Scalars, places: list[Place], key: Any, amount: Any) -> None:
    amounts, owner = _by_option(scalars, scalars.finite(key), amount), None
    running: Truth = True
    for chosen, own, option in places:
        if own is not owner:
            owner, running = own, own.change(scalars)
        own.add(option, scalars.both(running, chosen), amounts[option])


def _by_option(scalars: Scalars, key: Any, amount: Any) -> dict[Any, Number]:
    """An amount that follows from the key, as a job's time does from its machine, is a constant."""
    number = scalars.bounded(scalars.number(amount))
    scalars.exact &= kind_of(number) is not bool
    amounts: dict[Any, Number] = collections.defaultdict(lambda: number)
    if type(key) is type(amount) is Finite and key.indices == amount.indices:
        own = amount.pool.numbers(amount.shape)[0].ravel()
        if amount.pool.undefined is key.pool.undefined is None and np.isfinite(own).all():
            pairs = [*zip(key.pool.values, map(kind_of(number), own.tolist()), strict=True)]
            if len(found := dict(pairs)) == len({*pairs}):
                return found
    return amounts
