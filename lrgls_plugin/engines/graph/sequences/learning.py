"""What a model's functions say of its routes, and how to call those that say more."""

from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.sequences import fitting
from lrgls_plugin.engines.graph.sequences.arrays import BREACH, COST, PARKED, PEAK
from lrgls_plugin.engines.graph.sequences.description import Check, levelled_arcs
from lrgls_plugin.engines.graph.sequences.probing import are_close
from lrgls_plugin.engines.graph.sequences.statements import Statements
from lrgls_plugin.engines.graph.sequences.views import (
    BARE,
    FILLED,
    LIST,
    MARKERS,
    PADDING,
    SHORT,
)
from lrgls_plugin.expressions.routes import Compiled
from lrgls_plugin.model.functions import Function

_SAMPLES = 12
_TELLING = 0.5  # correlation, from which learnt arcs are worth following
_MAX_CLASHES = 500  # items, for which each pair is tried


class Learning(Statements):
    def _fills(self, c: Function) -> list[int]:
        view = self._view
        if view.order != LIST:
            return []
        if view.division == PADDING:
            return [FILLED]
        is_last = passed(c)[-len(view.slots) :] == view.slots.tolist()
        fills = [BARE] * (view.division == MARKERS) + [SHORT]
        return fills * is_last + [FILLED] * (view.division == MARKERS)

    def _by_routes(
        self, c: Function, function: Compiled
    ) -> tuple[int, int, float, np.ndarray] | None:
        """If its routes make its answer: the fill, how they combine, the base, which count."""
        probe, tours = self._probe, self._samples(_SAMPLES if self._routes < 20 else 4)
        answers = probe.price(function, tours)
        for fill in self._fills(c) if answers.min() >= 0 else ():
            base = probe.price(function, np.zeros((1, 0)), 0, fill)[0]
            if base < 0 and self._routes == 1:  # such as one that takes the first item
                base = 0
            if base < 0 or (parts := fitting.by_routes(probe, function, tours, fill)).min() < 0:
                continue
            is_sum, is_peak = (
                are_close(answers, own).all()
                for own in (base + (parts - base).sum(1), parts.max(1))
            )
            some = probe.price(
                function,
                tours[:, : max(self._items // 3, 2)][:, : 0 if self._routes > 1 else None],
                0,
                fill,
            )
            if (
                (is_sum or is_peak)
                and (c.graded or base == 0)
                and (self._routes > 1 or some.min() >= 0)
            ):
                crowd = probe.orders(1)[
                    :,
                    : len(self._view.slots)
                    // (self._routes if self._view.division == PADDING else 1),
                ]
                full = [
                    probe.price(function, crowd, route * (fill != BARE), fill)[0]
                    for route in range(self._routes)
                ]
                applies = (parts != base).any(0) | (np.array(full) != base)
                return fill, COST if is_sum else PEAK, base if is_sum else 0, applies
        return None

    def find_order(self, c: Function, function: Compiled) -> None:
        """Learn which items must precede which, where a hard function says so."""
        probe, pairs = self._probe, np.zeros((0, 2), np.int64)
        if c.graded or self._items > _MAX_CLASHES or self._is_unordered(function):
            return
        for fill in self._fills(c)[:1]:
            singles, both = self._parts[c] = fitting.pairs_alone(probe, function, fill)
            pairs = fitting.precedences_from_parts(singles, both)
            if (
                singles.min() >= 0
                and (len(pairs) or not singles.any())
                and self._by_routes(c, function)
            ):
                break
        else:
            if (
                not len(pairs)
                and self._items <= fitting.MAX_WHOLE
                and self._view.division != PADDING
            ):
                pairs = fitting.precedences_from_wholes(probe, function)
                pairs = pairs[
                    : 0
                    if len(pairs) > self._items * (self._items / 8 if self._routes == 1 else 0.5)
                    else None
                ]
        if len(pairs):
            earlier = self._precedences, self._before, probe.mates
            self._precedences = self._precedences + [(a, b) for a, b in pairs.tolist()]
            self._adopt_order()
            if c not in self._parts or self._parts[c][0].min() < 0 or not self._parts[c][0].any():
                if probe.price(
                    function, self._samples(_SAMPLES)
                ).any():  # so that was not all it says
                    self._precedences, self._before, probe.mates = earlier

    def _is_unordered(self, function: Compiled) -> bool:
        probe, assignments = self._probe, self._probe.assignments(_SAMPLES)
        orders = probe.orders(2 * _SAMPLES)
        a, b = (probe.price(function, probe.tours(assignments, own)) for own in np.split(orders, 2))
        return bool(are_close(a, b).all())

    def add(self, c: Function, function: Compiled, slope: float) -> None:
        """With a slope, its answer is a cost."""
        probe, is_unordered = self._probe, self._is_unordered(function)
        is_whole_only = self._view.division == PADDING
        if not slope and not probe.price(function, self._samples(2 * _SAMPLES)).any():
            crowds = probe.tours(np.arange(self._routes)[:, None] + np.zeros(self._items, int))
            if self._routes == 1 or not (probe.price(function, crowds) > 0).any():
                if not (self._routes == 1 and self._fills(c) and not len(self._before)):
                    return  # the view, or the order that was learnt, takes care of it
        if (
            is_unordered
            and not is_whole_only
            and self._routes > 1
            and self._add_linear(function, slope)
        ):
            return
        by_routes = self._by_routes(c, function)
        is_of_one_row = self._view.division == PADDING and by_routes and not by_routes[3].all()
        if (
            slope
            and not (is_unordered or is_of_one_row)
            and self._add_arcs(function, slope, by_routes)
        ):
            return
        everywhere, scale = np.ones(self._routes, bool), slope or 1 / function.grain
        if by_routes and not (
            slope and by_routes[1] == PEAK and any(own.part == PEAK for own in self._checks)
        ):
            fill, part, base, applies = by_routes
            self._checks.append(
                Check(False, fill, function, part if slope else BREACH, base, scale, applies)
            )
            if not slope and not is_unordered and c in self._parts and self._parts[c][0].min() >= 0:
                self._add_clashes(self._parts[c][0], self._parts[c][1], scale, applies)
        else:
            partial = self._samples(4)[:, : -self._items // 4] if self._routes == 1 else None
            fills = [
                fill
                for fill in self._fills(c)
                if fill != BARE and self._takes_parts(function, fill, partial)
            ]
            applies = everywhere if slope or self._routes == 1 else self._crowded(function) != 0
            part, fill = COST if slope else BREACH, [*fills, PARKED][0]
            own = applies if applies.any() else everywhere
            self._checks.append(Check(True, fill, function, part, 0, scale, own))
        self._is_ordered |= self._checks[-1].applies & (not is_unordered)
        if not (slope or is_unordered or self._arcs.any() or self._rough.any()):
            self._add_lure(function, self._checks[-1].applies)

    def add_together(self, costs: list[Compiled]) -> bool:
        """Where each row has a cost of its own. False unless arcs say all that they do."""
        if self._view.division != PADDING or len(costs) < 2:
            return False
        arcs = fitting.arcs_from_parts(self._probe, costs, FILLED)
        if (
            is_exact := (
                fit := fitting.fitted(self._probe, costs, arcs, np.zeros(self._stays.shape))
            ).quality
            > 1
        ):
            self._arcs, self._stays = self._arcs + fit.arcs, self._stays + fit.stays
            self._is_ordered[:] = True
        elif fit.quality > _TELLING:
            self._rough += fit.arcs
        return is_exact

    def _crowded(self, function: Compiled) -> np.ndarray:
        """Its answer with all items on each route."""
        orders, routes = self._probe.orders(1), range(self._routes)
        return np.array([self._probe.price(function, orders, route)[0] for route in routes])

    def _takes_parts(self, function: Compiled, fill: int, partial: np.ndarray | None) -> bool:
        tours = self._samples(4) if partial is None else partial
        gone = [*self._probe.mates[0]] if len(self._probe.mates) else [0, 1]
        tours = (
            tours if partial is not None else tours[~np.isin(tours, gone)].reshape(len(tours), -1)
        )
        return bool(self._probe.price(function, tours, 0, fill).min() >= 0)

    def _add_linear(self, function: Compiled, slope: float) -> bool:
        if not slope:
            if load := fitting.load_of(self._probe, function):
                self._add_load(*load)
            return bool(load)
        fit = fitting.fitted(
            self._probe, function, 0 * self._arcs, fitting.stays_of(self._probe, function)
        )
        if fit.quality > 1:
            self._arcs, self._stays = self._arcs + slope * fit.arcs, self._stays + slope * fit.stays
        return fit.quality > 1

    def _add_arcs(self, function: Compiled, slope: float, by_routes: Any) -> bool:
        """True if they say all that the function does."""
        probe, stays, fits = self._probe, np.zeros(self._stays.shape), []
        if by_routes:
            fits.append(
                fitting.fitted(
                    probe, function, fitting.arcs_from_parts(probe, function, by_routes[0]), stays
                )
            )
        is_good = any(fit.quality > _TELLING or by_routes[1] == PEAK for fit in fits)
        if not is_good and self._items <= fitting.MAX_WHOLE and self._view.division != PADDING:
            if (arcs := fitting.arcs_from_wholes(probe, function)) is not None:
                fits.append(fitting.fitted(probe, function, arcs, stays))
        fit = max(fits, key=lambda fit: fit.quality, default=None)
        if fit and fit.quality > 1:
            self._arcs, self._stays = self._arcs + slope * fit.arcs, self._stays + slope * fit.stays
            self._is_ordered |= by_routes[3] if by_routes else True
            return True
        if fit and (is_good or fit.quality > _TELLING or self._follows(function, fit.arcs, 0)):
            self._rough += slope * fit.arcs * (0.25 if by_routes and by_routes[1] == PEAK else 1)
        return False

    def _follows(self, function: Compiled, arcs: np.ndarray, route: int) -> bool:
        """Whether its answers go with the arcs, when all items are on one route."""
        orders = self._probe.orders(2 * _SAMPLES)
        answers = self._probe.price(function, orders, route)
        return fitting.correlation(answers, arcs[orders[:, :-1], orders[:, 1:]].sum(1)) > _TELLING

    def _add_lure(self, function: Compiled, applies: np.ndarray) -> None:
        """No cost has arcs, but a limit has. Short routes then leave room for more."""
        route = int(np.argmax(applies * self._crowded(function)))
        if self._items <= fitting.MAX_WHOLE and self._view.division != PADDING:
            arcs = fitting.arcs_from_wholes(self._probe, function, route)
            if arcs is not None and self._follows(function, arcs, route):
                self._arcs, self._pays_arcs = levelled_arcs(arcs, self._items), False

    def _add_clashes(
        self, singles: np.ndarray, pairs: np.ndarray, scale: float, applies: np.ndarray
    ) -> None:
        clashes = np.maximum(pairs - singles[:, None] - singles, 0) * scale
        clashes[tuple(self._probe.mates.T)] = 0
        if applies.all() and clashes.any():
            known = self._clashes if len(self._clashes) else 0
            self._clashes = known + np.pad(clashes, (0, self._routes))


def passed(c: Function) -> list[int]:
    return [c.scope[at] for at in c.unwrapped()[1]]
