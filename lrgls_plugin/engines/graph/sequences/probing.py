"""Call a model's functions on tours, by the thousand."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.sequences.views import (
    BREAK,
    PADDING,
    SHORT,
    VEHICLES,
    Scratch,
    View,
    price_tours,
)
from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.routes import Compiled

Priced = Compiled | list[Compiled]  # several stand for their sum


def are_close(a: Any, b: Any) -> Any:
    return np.abs(a - b) <= 1e-9 * (1 + np.abs(a) + np.abs(b))


class Probe:
    def __init__(self, view: View, fixed: np.ndarray, proceed: Callable[[], None]) -> None:
        """`fixed` has the values of the variables that the view leaves out."""
        self.view, self.fixed, self.proceed = view, fixed, proceed
        self.items, self.routes = len(view.tokens), view.routes
        self.random, self.work = np.random.default_rng(0), 0
        self.mates = np.zeros((0, 2), np.int64)  # items that share a route, in this order
        self._scratch = new_scratch(view, fixed)

    def of(self, **changes: Any) -> "Probe":
        other = Probe(self.view._replace(**changes), self.fixed, self.proceed)
        other.work = self.work
        return other

    def price(self, function: Priced, tours: Any, first: int = 0, fill: int = SHORT) -> np.ndarray:
        """Negative where the function has no answer, or the variables cannot say the tour."""
        if isinstance(function, list):
            answers = [self.price(own, tours, first, fill) for own in function]
            return np.where(np.min(answers, 0) < 0, -1, np.sum(answers, 0))
        return self._price(tours, first, fill, function.program.address, function.member)

    def _price(self, tours: Any, *how: int) -> np.ndarray:
        tours = np.ascontiguousarray(np.atleast_2d(tours), np.int32)
        answers, step = np.zeros(len(tours)), 200_000 // (tours.shape[1] + 4) + 1
        for at in range(0, len(tours), step):
            self.proceed()
            some = slice(at, at + step)
            self.work += price_tours(self.view, self._scratch, tours[some], *how, answers[some])
        return answers

    def values(self, tour: Any) -> np.ndarray | None:
        """Of all variables."""
        return self._scratch.x.copy() if self._price(tour, 0, SHORT, 0, 0)[0] == 0 else None

    def orders(self, count: int) -> np.ndarray:
        return self.random.permuted(
            np.tile(np.arange(self.items, dtype=np.int32), (count, 1)), axis=1
        )

    def assignments(self, count: int) -> np.ndarray:
        """A route for each item. Some fill all routes alike, and some only a few."""
        routes, random = self.routes, self.random
        chosen = np.array(
            [
                random.permutation(routes)[: routes if k % 2 else random.integers(routes) + 1]
                for k in range(count)
            ],
            object,
        )
        found = np.array([random.choice(list(own), self.items) for own in chosen])
        if self.view.division == PADDING:  # no row may overflow
            width = len(self.view.slots) // routes
            found = np.array(
                [random.permutation(routes * width)[: self.items] // width for _ in chosen]
            )
        elif self.view.division == VEHICLES:
            allowed = self.view.extra_indices[:, :routes] >= 0
            drawn = np.argmax(allowed * random.random((count, *allowed.shape)), 2)
            own = found[:, np.unique(self.view.vehicle, return_index=True)[1]]
            found = np.where(allowed[np.arange(len(allowed)), own], own, drawn)[
                :, self.view.vehicle
            ]
        found[:, self.mates[:, 1]] = found[:, self.mates[:, 0]]
        return found

    def tours(self, assignments: np.ndarray, orders: np.ndarray | None = None) -> np.ndarray:
        """With the items of each route in these orders, or in random ones."""
        count, items = assignments.shape
        ranks = np.argsort(self.orders(count) if orders is None else orders, 1)
        first, second = self.mates.T
        if orders is None:
            ranks[:, first], ranks[:, second] = np.sort([ranks[:, first], ranks[:, second]], 0)
        breaks = np.tile((np.arange(self.routes - 1) + 1) * (items + 1) - 1, (count, 1))
        order = np.argsort(np.hstack((assignments * (items + 1) + ranks, breaks)), 1)
        return np.where(order < items, order, BREAK).astype(np.int32)

    def samples(self, count: int) -> np.ndarray:
        return self.tours(self.assignments(count))


def new_scratch(view: View, fixed: np.ndarray) -> Scratch:
    return Scratch(fixed.astype(np.int64), np.zeros(2 * len(view.slots) + 2, np.int64), new_heap())


def routes_of(tour: np.ndarray) -> Sequence[np.ndarray]:
    parts = np.split(tour, np.flatnonzero(tour == BREAK))
    return [part[part != BREAK] for part in parts]
