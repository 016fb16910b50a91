"""Find the view in which moving one item changes a model's cost little."""

import numbers
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.sequences.probing import Probe, are_close
from lrgls_plugin.engines.graph.sequences.rows import FEWEST, Row, Term
from lrgls_plugin.engines.graph.sequences.views import (
    BREAK,
    CUTS,
    FLAGS,
    LENGTHS,
    LIST,
    MARKERS,
    PADDING,
    PLACES,
    SUCCESSORS,
    VEHICLE_BY_PLACE,
    VEHICLES,
    WHOLE,
    View,
)
from lrgls_plugin.expressions.routes import Compiled
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp

_SAMPLES = 24
_LOCAL = 3.6  # a move's effect, in spreads of the cost over the root of the number of items
_DOUBTFUL, _TRIED = 5, 2  # that effect, and views, up to which learning has the last word
_MARKER_ROUNDS, _VEHICLE_ROUNDS = 16, 28
_EXCEPTIONS, _MOST_TOLERANT = 7, 300  # in twice the rounds for markers, up to so many items
_MAX_INDICES = 4_000_000
_NONE = np.zeros(0, np.int64)


class Finder:
    def __init__(
        self,
        vcsp: Vcsp,
        fixed: np.ndarray,
        functions: Mapping[Function, Compiled],
        unary: Sequence[Term],
        proceed: Callable[[], None],
    ) -> None:
        self._vcsp, self._fixed, self._functions = vcsp, fixed, functions
        self._unary, self._proceed = unary, proceed

    def likeliest(self, whole: Row, row: Row, extras: list[int], is_chain: bool) -> Iterator[Probe]:
        """The best first. `row` lacks the slots of the `whole` that have only one value."""
        rated: list[tuple[float, Probe]] = []
        for plain in self._orders(whole, row, is_chain):
            if plain.view.order == SUCCESSORS and any(
                own < _LOCAL and probe.view.order != SUCCESSORS for own, probe in rated
            ):
                break  # a leap changes only three successors, so that view always looks good
            options = self._divisions(plain, row, extras)
            rated += [(self._locality(option, is_chain), option) for option in options]
        ranked = sorted((own for own in rated if own[0] < _DOUBTFUL), key=lambda own: own[0])
        probes = (
            self._with_markers(probe) if probe.view.division == WHOLE else probe
            for _, probe in ranked[:_TRIED]
        )
        if ranked and ranked[0][1].view.order == SUCCESSORS:  # routes show only from a depot
            return iter(sorted(probes, key=lambda probe: -probe.routes))
        return probes

    def _orders(self, whole: Row, row: Row, is_chain: bool) -> Iterator[Probe]:
        tokens = list(dict.fromkeys(row.values))
        has_arcs = len({term.scope[0] for term in self._unary} & {*row.slots}) > 2  # in its slots
        if not has_arcs:
            yield from self._probe(LIST, row.slots, tokens, np.arange(len(tokens)))
        if is_chain or len(tokens) < len(row.slots):
            return
        if not has_arcs and all(isinstance(value, numbers.Real) for value in tokens):
            yield from self._probe(PLACES, row.slots, sorted(tokens), np.arange(len(tokens)))
        names = [self._vcsp.names[v] for v in whole.slots]
        if Counter(names) != Counter(whole.values):  # the kth variable is then about the kth value
            are_numbers = all(isinstance(value, numbers.Real) for value in whole.values)
            names = sorted(whole.values) if are_numbers else _as_declared(self._vcsp, whole)
        for start in (0, len(names) - 1):
            others = np.delete(np.arange(len(names)), start)
            yield from self._probe(SUCCESSORS, whole.slots, names, others, start)

    def _probe(
        self, order: int, slots: list[int], values: list[Any], tokens: np.ndarray, filler: int = -1
    ) -> Iterator[Probe]:
        domains = {id(self._vcsp.domains[v]): self._vcsp.domains[v] for v in slots}
        if len(domains) * len(values) <= _MAX_INDICES:
            ranks = {key: rank for rank, key in enumerate(domains)}
            domain = np.array([ranks[id(self._vcsp.domains[v])] for v in slots])
            indices, none = _indices(list(domains.values()), values), np.zeros((0, 0), np.int32)
            view = View(
                order,
                WHOLE,
                1,
                np.array(slots),
                domain,
                indices,
                tokens,
                _NONE,
                filler,
                _NONE,
                none,
                _NONE,
            )
            yield Probe(view, self._fixed, self._proceed)

    def _divisions(self, probe: Probe, row: Row, extras: list[int]) -> Iterator[Probe]:
        items, size = probe.items, len(row.slots)
        if probe.view.order == LIST and items < size:  # one value fills what the others leave
            filler = list(dict.fromkeys(row.values)).index(Counter(row.values).most_common(1)[0][0])
            own = {"filler": filler, "tokens": np.delete(probe.view.tokens, filler)}
            if not extras:
                markers = np.full(size - items + 1, filler)
                yield probe.of(division=MARKERS, routes=len(markers) + 1, markers=markers, **own)
                for routes in (count for count in range(1, size // 2) if size % count == 0):
                    yield probe.of(division=PADDING, routes=routes, **own)
            return
        if not extras:
            yield probe
            return
        domains = [self._vcsp.domains[v] for v in extras]

        def parted(division: int, routes: int, values: Sequence[Any], **more: Any) -> Probe:
            own = {"extras": np.array(extras), "extra_indices": _indices(domains, values)}
            return probe.of(division=division, routes=routes, **own, **more)

        if all(isinstance(own[0], numbers.Integral) for own in domains) and 2 * len(extras) < items:
            yield parted(CUTS, len(extras) + 1, range(size + 1))
            for routes in range(max(len(extras), 2), len(extras) + 2):
                yield parted(LENGTHS, routes, range(size + 1))
        if size - len(extras) in (0, 1) and all(len(own) == 2 for own in domains):
            yield parted(FLAGS, items // 2, (False, True))
        try:
            vehicles = list({value: None for own in domains for value in own})
        except TypeError:
            return
        if len(vehicles) <= 2 * items and 2 * len(extras) >= items - 1:
            if len(extras) == items:
                yield parted(VEHICLE_BY_PLACE, len(vehicles), vehicles)
                yield parted(VEHICLES, len(vehicles), vehicles, vehicle=np.arange(items))
            if (vehicle := self._vehicles(probe, extras)) is not None:
                yield parted(VEHICLES, len(vehicles), vehicles, vehicle=vehicle)

    def _vehicles(self, probe: Probe, extras: list[int]) -> np.ndarray | None:
        """Each item's variable. Swapping two neighbours matters only if they share a route."""
        domains, items = [self._vcsp.domains[v] for v in extras], probe.items
        functions = [own for c, own in self._functions.items() if c.graded and extras[0] in c.scope]
        if any(domain is not domains[0] for domain in domains):
            return None
        sides = probe.random.integers(2, size=(_VEHICLE_ROUNDS, len(extras)))
        beside = np.zeros((len(sides), items), bool)
        for own, together in zip(sides, beside, strict=True):
            fixed = self._fixed.copy()
            fixed[extras] = own
            trial = Probe(probe.view, fixed, self._proceed)
            trial.random, together[0] = probe.random, True
            for _ in range(2):
                orders = with_front(
                    trial.orders(items - 1), np.zeros(items - 1, int), np.arange(1, items)
                )
                swapped = orders[:, [1, 0, *range(2, items)]]
                for function in functions:
                    together[1:] |= ~are_close(
                        trial.price(function, orders), trial.price(function, swapped)
                    )
        options = []
        for first in range(len(extras)):
            expected = (sides == sides[:, [first]]).astype(float)
            misses = beside.T @ (1 - expected) + 0.25 * (~beside.T @ expected)  # ties hide some
            options.append((misses.min(1).sum(), misses.argmin(1)))
        vehicle = min(options, key=lambda option: option[0])[1]
        counts = np.bincount(vehicle, minlength=len(extras))
        return vehicle if 1 <= counts.min() <= counts.max() <= 2 else None

    def _locality(self, probe: Probe, is_chain: bool) -> float:
        """How much an item's leap changes the functions, beside how much they vary at all."""
        assignments = probe.assignments(_SAMPLES)
        orders = probe.orders(_SAMPLES)
        is_padded = probe.view.division == PADDING
        moved, leaper = assignments.copy(), orders[:, 0]
        tours = probe.tours(assignments, orders)
        if probe.view.division in (CUTS, LENGTHS, FLAGS, MARKERS, VEHICLE_BY_PLACE):
            leaper = tours[np.arange(_SAMPLES), np.argmax(tours != BREAK, 1)]
            moved[np.arange(_SAMPLES), leaper] = moved.max(1)
        ranks = np.argsort(orders, 1)
        ranks[np.arange(_SAMPLES), leaper] = probe.items
        if probe.view.division == WHOLE:  # not quite to the end, which a closed tour would not feel
            ranks = 2 * ranks
            ranks[np.arange(_SAMPLES), leaper] = (4 * probe.items // 3) | 1
        leaps = probe.tours(moved, np.argsort(ranks, 1))
        if any(probe.values(tour) is None for tour in tours[1:6:2]):
            return np.inf
        shuffled = probe.tours(assignments)
        ratios = [1.0] * is_chain
        for price in self._measures(probe):
            before, after, other = map(price, (tours, leaps, shuffled))
            valid = (before >= 0) & (after >= 0) & (other >= 0)
            if valid.sum() < _SAMPLES // 4:
                return np.inf
            if not are_close(before, other)[valid].all():
                ratios.append(
                    np.abs(after - before)[valid].mean()
                    / np.abs(other - before)[valid].mean()
                    * probe.items**0.5
                )
        # Rows of the wrong width look like those of the right one, but for their edges.
        penalty = is_padded * self._crosses_rows(probe)
        return min(ratios, default=np.inf) + penalty

    def _crosses_rows(self, probe: Probe) -> float:
        width, slots = len(probe.view.slots) // probe.routes, set(probe.view.slots.tolist())
        spans = {len(slots.intersection(c.scope)) for c in self._functions} - {len(slots), 0}
        return 0 if width in spans else np.inf if spans else 1 - self._are_alike(probe)

    def _are_alike(self, probe: Probe) -> float:
        """Whether the routes can change places at no cost; the more of them, the likelier."""
        assignments, orders = probe.assignments(4), probe.orders(4)
        tours, turned = (
            probe.tours(own, orders) for own in (assignments, probe.routes - 1 - assignments)
        )
        are_alike = all(
            are_close(price(tours), price(turned)).all() for price in self._measures(probe)
        )
        return are_alike * (1 - 0.9 / probe.routes) * 2

    def _measures(self, probe: Probe) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
        def of_tables(tours: np.ndarray) -> np.ndarray:
            found = [probe.values(tour) for tour in tours]
            return np.array([-1 if x is None else self._unary_cost(x) for x in found])

        yield from [of_tables] * bool(self._unary)
        for graded in (True, False):
            if functions := [own for c, own in self._functions.items() if c.graded == graded]:
                yield partial(probe.price, functions)

    def _unary_cost(self, x: np.ndarray) -> float:
        return abs(
            sum(term.factor * term.entries.item(x.item(term.scope[0])) for term in self._unary)
        )

    def _with_markers(self, probe: Probe) -> Probe:
        """What is before a marker and what is after it have no bearing on each other."""
        items, found = probe.items, self._parting(probe, list(self._functions.values()), 0)
        costs = [own for c, own in self._functions.items() if c.graded]
        if (
            costs and items <= _MOST_TOLERANT
        ):  # a depot's limit or charge ties a few routes together
            found = max(found, self._parting(probe, costs, _EXCEPTIONS), key=len)
        if not len(found):
            return probe
        tokens = probe.view.tokens
        filler = tokens[found[0]] if probe.view.order == LIST else probe.view.filler
        own = {"markers": tokens[found], "tokens": np.delete(tokens, found), "filler": filler}
        return probe.of(division=MARKERS, routes=len(found) + 1, **own)

    def _parting(self, probe: Probe, functions: list[Compiled], exceptions: int) -> np.ndarray:
        """The items that part these functions in all but so many trials, if few do."""
        items, random = probe.items, probe.random
        suspects, failures = np.arange(items), np.zeros(items, int)
        for trial in range(_MARKER_ROUNDS * (1 + bool(exceptions))):
            middle, count = items // 2, len(suspects)
            if not count or (trial > 3 and not failures.any()):
                return _NONE
            orders = with_front(probe.orders(count), suspects)
            halves: Any = orders[:, 1 : middle + 1], orders[:, middle + 1 :]
            if trial % 2 and 2 * count < items:  # once next to other suspects, once far from them
                ranks = [np.argsort(np.isin(half, suspects), 1, kind="stable") for half in halves]
                halves = tuple(
                    np.take_along_axis(*pair, 1) for pair in zip(halves, ranks, strict=True)
                )
            sides = [
                (half, half[:, ::-1] if trial % 2 else random.permuted(half, axis=1))
                for half in halves
            ]
            corners = [
                np.hstack((left, orders[:, :1], right)) for left in sides[0] for right in sides[1]
            ]
            parts = np.ones(count, bool)
            for function in functions:
                a, b, c, d = (probe.price(function, tours[parts]) for tours in corners)
                parts[parts] = are_close(a + d, b + c) | are_close(
                    np.maximum(a, d), np.maximum(b, c)
                )
            failures[suspects] += ~parts
            suspects = np.flatnonzero(failures <= exceptions)
        return suspects if items - len(suspects) >= max(FEWEST, items // 3) else _NONE


def with_front(orders: np.ndarray, *firsts: np.ndarray) -> np.ndarray:
    """Each order with these items taken to its front."""
    kept = np.ones(orders.shape, bool)
    for first in firsts:
        kept &= orders != first[:, None]
    return np.column_stack((*firsts, orders[kept].reshape(len(orders), -1))).astype(np.int32)


def _indices(domains: Sequence[Sequence[Any]], values: Sequence[Any]) -> np.ndarray:
    rows: dict[int, list[int]] = {}
    for domain in domains:
        if id(domain) not in rows:
            places = {value: at for at, value in enumerate(domain[: 4 * len(values) + 4])}
            rows[id(domain)] = [places.get(value, -1) for value in values]
    return np.array([rows[id(domain)] for domain in domains], np.int32)


def _as_declared(vcsp: Vcsp, row: Row) -> list[Any]:
    """The values in the order of the domains, of which each may lack its own."""
    first = list(vcsp.domains[row.slots[0]])
    return [value for value in row.values if value not in first] + first
