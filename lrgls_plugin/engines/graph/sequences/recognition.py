"""Describe a model as items on routes: what is known by tables, what is learnt, what is called."""

from collections import defaultdict
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.sequences import fitting
from lrgls_plugin.engines.graph.sequences.arrays import BREACH, COST, PARKED, PEAK, Problem
from lrgls_plugin.engines.graph.sequences.finding import Finder
from lrgls_plugin.engines.graph.sequences.probing import Probe, are_close
from lrgls_plugin.engines.graph.sequences.rows import Row, Term, chain_of, cost_terms
from lrgls_plugin.engines.graph.sequences.views import (
    BARE,
    FILLED,
    LIST,
    MARKERS,
    PADDING,
    PLACES,
    SHORT,
    SUCCESSORS,
    VEHICLES,
    WHOLE,
)
from lrgls_plugin.expressions.routes import Compiled
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, Linear
from lrgls_plugin.transform.rewriting import Rewritten

_SAMPLES = 12
_TELLING = 0.5  # correlation, from which learnt arcs are worth following
_MAX_CLASHES, _NEAR = 500, 64  # items, for which each pair is tried; neighbours of an item
_MAX_FUNCTIONS = 400


class Follower(NamedTuple):
    """A variable that holds a cost. With its first value, its function misses by just that."""

    variable: int
    function: Function
    slope: float


class Routing(NamedTuple):
    problem: Problem
    probe: Probe
    scale: float  # what moving an item typically costs
    followers: list[tuple[int, Compiled]]


class _Check(NamedTuple):
    is_whole: bool
    fill: int
    function: Compiled
    part: int
    base: float
    scale: float
    applies: np.ndarray


def recognise(
    rewritten: Rewritten, whole: Row, proceed: Callable[[], None]
) -> Generator[int, None, Routing | None]:
    vcsp = rewritten.vcsp
    fixed, pinned = _pinned(rewritten)
    terms = [own for term in cost_terms(rewritten) if (own := _without(term, fixed, pinned))]
    pairs, unary = ([term for term in terms if len(term.scope) == k] for k in (2, 1))
    slots, values = [v for v in whole.slots if v not in pinned], list(whole.values)
    for v in set(whole.slots) & pinned:
        if (value := vcsp.domains[v][fixed[v]]) in values:
            values.remove(value)
    chain = chain_of(slots, pairs) if pairs else None
    tabular = {term.source for term in terms}
    asked = [c for c in rewritten.routes if c not in tabular and (c.graded or c.is_hard)]
    if (pairs and not chain) or len(values) != len(slots) or len(asked) > _MAX_FUNCTIONS:
        return None
    if not (chain or unary or any(c.graded for c in asked)):
        return None
    rewritten.compile(asked)
    functions = {c: code for c in asked if (code := rewritten.routes[c].compiled)}
    if len(functions) < len(asked):
        return None
    extras = sorted(set(range(len(vcsp.sizes))) - pinned - set(slots))
    followers = _followers(rewritten, extras, unary, functions)
    extras = [v for v in extras if v not in followers]
    unary = [term for term in unary if term.scope[0] not in followers]
    slots = chain[0] if chain else _as_passed(slots, functions)
    if (
        chain and chain[2] and not (functions or unary or extras)
    ):  # a closed tour may start anywhere
        values.remove(vcsp.domains[slots.pop(0)][0])
        unary = [
            Term((slots[0],), chain[1][0], 1, None),
            Term((slots[-1],), chain[1][:, 0], 1, None),
        ]
    finder = Finder(vcsp, fixed, functions, [] if chain else unary, proceed)
    probe = finder.best(whole, Row(slots, values, whole.source), extras, bool(chain))
    if probe and not (chain or unary) and (anchored := _anchored(probe, functions)):
        probe = anchored
    if not probe:
        return None
    description = _Description(rewritten, probe)
    if not description.add_tables(chain and chain[1], unary, whole):
        return None
    slopes = {own.function: own.slope for own in followers.values()}
    for c in sorted(functions, key=lambda c: c.graded):
        description.find_order(c, functions[c])
    for c, function in sorted(
        functions.items(), key=lambda pair: not (pair[0].graded or pair[0] in slopes)
    ):
        before = probe.work
        description.add(c, function, slopes.get(c, 1.0 if c.graded else 0.0))
        yield probe.work - before
    found = description.finish()
    return found and Routing(*found, [(v, functions[own.function]) for v, own in followers.items()])


def _pinned(rewritten: Rewritten) -> tuple[np.ndarray, set[int]]:
    """The variables that have only one value, with that."""
    vcsp = rewritten.vcsp
    fixed, pinned = (
        np.zeros(len(vcsp.sizes), np.int64),
        set(np.flatnonzero(vcsp.sizes == 1).tolist()),
    )
    allowed = [
        (v, ~block.costs.forbidden)
        for block in vcsp.each_table
        if block.scopes.shape[1] == 1 and block.costs.forbids
        for v in block.scopes[:, 0].tolist()
    ]
    for c in vcsp.wide:
        if isinstance(c, Linear) and c.is_hard and len(c.scope) == 1:
            allowed.append((c.scope[0], c.truth_table(vcsp.shape(c.scope))))
    for v, own in allowed:
        if own.sum() == 1:
            fixed[v] = own.argmax()
            pinned.add(v)
    return fixed, pinned


def _without(term: Term, fixed: np.ndarray, pinned: set[int]) -> Term | None:
    if pinned.isdisjoint(term.scope):
        return term
    index = tuple([fixed[v] if v in pinned else slice(None) for v in term.scope])
    scope = tuple([v for v in term.scope if v not in pinned])
    return term._replace(scope=scope, entries=term.entries[index]) if scope else None


def _followers(
    rewritten: Rewritten, extras: list[int], unary: list[Term], functions: dict[Function, Compiled]
) -> dict[int, Follower]:
    found = {}
    for term in unary if len(extras) < 4 else ():
        (v,), steps = term.scope, term.factor * np.diff(term.entries)
        users = [c for c in functions if v in c.scope]
        domain = rewritten.vcsp.domains[v]
        if v in extras and len(users) == 1 and users[0].is_hard and isinstance(domain, range):
            if domain.step == 1 and steps.min() == steps.max() > 0:
                found[v] = Follower(v, users[0], float(steps[0]))
    return found


def _passed(c: Function) -> list[int]:
    return [c.scope[at] for at in c.unwrapped()[1]]


def _as_passed(slots: list[int], functions: dict[Function, Compiled]) -> list[int]:
    """In the order in which the functions take them, whatever that of their declaration."""
    own = set(slots)
    widest = sorted(functions, key=lambda c: -len(own.intersection(c.scope)))
    return list({v: None for scope in (*map(_passed, widest), slots) for v in scope if v in own})


def _anchored(probe: Probe, functions: dict[Function, Compiled]) -> Probe | None:
    """With one item kept at the front, if the list is a closed tour."""
    view, orders = probe.view, probe.orders(4)
    if view.division != WHOLE or view.order == SUCCESSORS:
        return None
    for function in functions.values():
        if not are_close(
            probe.price(function, orders), probe.price(function, np.roll(orders, 3, 1))
        ).all():
            return None
    x = probe.values(np.arange(probe.items))
    own: Any = {"slots": view.slots[1:], "domain": view.domain[1:], "tokens": view.tokens[:-1]}
    view = view._replace(indices=view.indices[:, 1:].copy(), **own)
    return None if x is None else Probe(view, x, probe.proceed)


class _Description:
    def __init__(self, rewritten: Rewritten, probe: Probe) -> None:
        self._vcsp, self._probe, self._view = rewritten.vcsp, probe, probe.view
        items, routes = self._items, self._routes = probe.items, probe.routes
        self._arcs, self._rough = np.zeros((2, items + routes, items + routes))
        self._clashes, self._stays = np.zeros((0, 0)), np.zeros((items, routes))
        self._loads: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._checks: list[_Check] = []
        self._precedences: list[tuple[int, int]] = []
        self._before = np.zeros((0, 0), bool)
        self._is_ordered, self._pays_arcs = np.zeros(routes, bool), True
        self._parts: dict[Any, Any] = {}
        if self._view.division == VEHICLES:
            self._stays[self._view.extra_indices[self._view.vehicle] < 0] = np.inf

    # What tables and sums say

    def add_tables(self, chain: np.ndarray | None, unary: list[Term], row: Row) -> bool:
        """False if they say something that routes have no words for."""
        view, slots = self._view, self._view.slots.tolist()
        costs: defaultdict[int, Any] = defaultdict(float)
        for term in unary:
            costs[term.scope[0]] = costs[term.scope[0]] + term.factor * term.entries
        tokens = view.indices.shape[1]
        arcs = np.zeros((tokens + 1,) * 2)  # by token; the last stands for the ends of the list
        if chain is not None:
            if len(view.indices) > 1 or view.division not in (WHOLE, MARKERS):
                return False
            arcs[:-1, :-1] = chain[np.ix_(view.indices[0], view.indices[0])]
        for at, v in enumerate(slots):
            if v in costs:
                own = costs.pop(v)[view.indices[view.domain[at]]]
                if view.order == SUCCESSORS:
                    arcs[at, :-1] = own
                elif view.order == LIST and at in (0, len(slots) - 1) and view.division <= MARKERS:
                    (arcs[:-1, -1] if at else arcs[-1, :-1])[:] = own
                else:
                    return False
        if arcs.any():
            end = [view.filler if view.order == SUCCESSORS else -1]
            tails, heads = (
                np.concatenate((view.tokens, *own))
                for own in ((end, view.markers), (view.markers, end))
            )
            self._arcs += arcs[np.ix_(tails, heads)]
            self._is_ordered[:] = True
        for extra, v in enumerate(view.extras.tolist() if view.division == VEHICLES else ()):
            if v in costs:
                self._stays[np.argmax(view.vehicle == extra)] += costs.pop(v)[
                    view.extra_indices[extra]
                ]
        return not costs and self._add_rules(row)

    def _add_rules(self, row: Row) -> bool:
        """A rule that is not taken in here must hold on every tour."""
        vcsp, view = self._vcsp, self._view
        slots = {v: token for token, v in enumerate(view.slots.tolist())}
        extras = (
            {v: extra for extra, v in enumerate(view.extras.tolist())}
            if view.division == VEHICLES
            else {}
        )
        items = {slots_token: item for item, slots_token in enumerate(view.tokens.tolist())}
        left: list[Any] = []
        rules: list[tuple[Any, Any]] = [
            (c, c.scope) for c in vcsp.wide if not isinstance(c, Function) and c not in row.source
        ]
        rules += [
            (block, scope)
            for block in vcsp.each_table
            if block.costs.forbids
            for scope in block.scopes.tolist()
        ]
        for rule, scope in rules:
            if isinstance(rule, Linear | AllDifferent) and not rule.is_hard:
                return False
            if extras.keys() >= {*scope} and self._add_vehicle_rule(
                rule, [extras[v] for v in scope]
            ):
                continue
            own = [items.get(slots.get(v, -1)) for v in scope]
            if (
                view.order == PLACES
                and len(own) == 2
                and None not in own
                and (side := self._earlier(rule, scope))
            ):
                self._precedences.append(tuple(own[::side]))  # type: ignore[arg-type]
            else:
                left.append((rule, scope))
        if any(isinstance(c, Function) and not (c.graded or c.is_hard) for c in vcsp.wide):
            return False
        self._adopt_order()
        found = (
            [x for tour in self._samples(4) if (x := self._probe.values(tour)) is not None]
            if left
            else []
        )
        return all(_holds(rule, x[list(scope)].tolist()) for x in found for rule, scope in left)

    def _earlier(self, rule: Any, scope: list[int]) -> int:
        """1 if the rule only wants the first variable's place earlier; -1 if the second's."""
        view, rows = self._view, [self._view.domain[self._view.slots == v][0] for v in scope]
        if (key := (rule, *rows)) not in self._parts:
            shape = self._vcsp.shape(scope)
            allowed = rule.truth_table(shape) if isinstance(rule, Linear) else None
            allowed = ~rule.costs.forbidden if hasattr(rule, "costs") else allowed
            self._parts[key] = 0
            if allowed is not None:
                allowed, ranks = (
                    allowed[np.ix_(*view.indices[rows])],
                    np.arange(view.indices.shape[1]),
                )
                for side in (1, -1):
                    if (allowed == (side * ranks[:, None] < side * ranks))[
                        ranks[:, None] != ranks
                    ].all():
                        self._parts[key] = side
        return self._parts[key]

    def _add_vehicle_rule(self, rule: Any, extras: list[int]) -> bool:
        view = self._view
        items = [int(np.argmax(view.vehicle == extra)) for extra in extras]
        if len(extras) == 1 and hasattr(rule, "costs"):
            self._stays[items[0], rule.costs.forbidden[view.extra_indices[extras[0]]]] = np.inf
            return True
        if not isinstance(rule, Linear):
            return False
        amounts = np.zeros((self._items, self._routes))
        for item, extra, term in zip(items, extras, rule.terms, strict=True):
            amounts[item] = np.where(
                view.extra_indices[extra] < 0, 0, np.array(term)[view.extra_indices[extra]]
            )
        if (
            len(routes := np.flatnonzero(amounts.any(0))) != 1
            or amounts.min() < 0
            or rule.lower > 0
        ):
            return False
        self._add_load(amounts[:, routes[0]], np.where(amounts.any(0), rule.upper, np.inf))
        return True

    def _add_load(self, amounts: np.ndarray, limits: np.ndarray) -> None:
        unit = amounts[amounts > 0].mean() if amounts.any() else 1
        known = self._loads.get(amounts.tobytes(), (None, np.inf))[1]
        self._loads[amounts.tobytes()] = amounts / unit, np.minimum(known, limits / unit + 1e-9)

    # What the functions say

    def _adopt_order(self) -> None:
        view, pairs = self._view, np.array(sorted({*self._precedences}), np.int64).reshape(-1, 2)
        if view.division == VEHICLES and len(view.extras) < self._items:
            order = np.argsort(view.vehicle, kind="stable")
            shared = np.column_stack((order[:-1], order[1:]))[np.diff(view.vehicle[order]) == 0]
            known = {*map(tuple, pairs.tolist())}
            self._probe.mates = np.array(
                [own[::-1] if (*own[::-1],) in known else own for own in shared.tolist()]
            )
        elif len(pairs) and self._routes > 1 and len(np.unique(pairs)) == pairs.size:
            self._probe.mates = pairs
        elif len(pairs) and self._routes == 1:
            closure = fitting.closure_of(pairs, self._items)
            self._before = self._before if closure is None else closure

    def _samples(self, count: int) -> np.ndarray:
        if not len(self._before):
            return self._probe.samples(count)
        keys = self._probe.random.random((count, self._items))
        for item in np.argsort(self._before.sum(0)).tolist():
            keys[:, item] = np.maximum(
                keys[:, item], keys[:, self._before[:, item]].max(1, initial=0) + 1e-6
            )
        return np.argsort(keys, 1).astype(np.int32)

    def _fills(self, c: Function) -> list[int]:
        view = self._view
        if view.order != LIST:
            return []
        if view.division == PADDING:
            return [FILLED]
        is_last = _passed(c)[-len(view.slots) :] == view.slots.tolist()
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
        if slope and not is_unordered and self._add_arcs(function, slope, by_routes):
            return
        everywhere, scale = np.ones(self._routes, bool), slope or 1 / function.grain
        if by_routes and not (
            slope and by_routes[1] == PEAK and any(own.part == PEAK for own in self._checks)
        ):
            fill, part, base, applies = by_routes
            self._checks.append(
                _Check(False, fill, function, part if slope else BREACH, base, scale, applies)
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
            self._checks.append(
                _Check(
                    True,
                    [*fills, PARKED][0],
                    function,
                    COST if slope else BREACH,
                    0,
                    scale,
                    everywhere,
                )
            )
        self._is_ordered |= self._checks[-1].applies & (not is_unordered)
        if not (slope or is_unordered or self._arcs.any() or self._rough.any()):
            self._add_lure(function, self._checks[-1].applies)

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
        route = int(applies.argmax())
        if self._items <= fitting.MAX_WHOLE and self._view.division != PADDING:
            arcs = fitting.arcs_from_wholes(self._probe, function, route)
            if arcs is not None and self._follows(function, arcs, route):
                self._arcs, self._pays_arcs = _levelled(arcs, self._items), False

    def _add_clashes(
        self, singles: np.ndarray, pairs: np.ndarray, scale: float, applies: np.ndarray
    ) -> None:
        clashes = np.maximum(pairs - singles[:, None] - singles, 0) * scale
        clashes[tuple(self._probe.mates.T)] = 0
        if applies.all() and clashes.any():
            known = self._clashes if len(self._clashes) else 0
            self._clashes = known + np.pad(clashes, (0, self._routes))

    def finish(self) -> tuple[Problem, Probe, float] | None:
        items, routes, probe, view = self._items, self._routes, self._probe, self._view
        guide = self._arcs + self._rough if self._rough.any() else self._arcs
        if not guide[:items, :items].any():
            return None
        levelled = _levelled(guide, items)
        apart = np.minimum(levelled, levelled.T)[:items, :items] + np.diag(np.full(items, np.inf))
        near = np.argpartition(apart, min(_NEAR, items - 1) - 1)[:, : min(_NEAR, items - 1)]
        near = np.take_along_axis(near, np.argsort(np.take_along_axis(apart, near, 1)), 1)
        scale = float(np.abs(np.take_along_axis(apart, near[:, :5], 1)).mean()) or 1.0
        stays = np.where(self._stays < np.inf, self._stays, np.nan)
        stakes = np.nan_to_num(np.nanmax(stays, 1) - np.nanmin(stays, 1))
        arcs = self._arcs
        if not self._pays_arcs:
            worth = float(stakes.mean()) or 1.0
            guide = arcs = arcs * (worth / scale)
            scale = worth
        amounts, limits = (
            np.array([own[k] for own in self._loads.values()]).reshape(-1, size).T.copy()
            for k, size in ((0, items), (1, routes))
        )
        checks = sorted(self._checks, key=lambda check: check[:2])
        mate = np.full(items, -1)
        mate[probe.mates[:, 0]], mate[probe.mates[:, 1]] = probe.mates[:, 1], -2 - probe.mates[:, 0]
        distances, sizes = (
            levelled[items, :items] + levelled[:items, items],
            amounts.sum(1) + stakes / scale,
        )
        applies = np.array([check.applies for check in checks], np.int64).reshape(-1, routes)
        are_alike = all(check.fill == BARE for check in checks) or (
            view.division == VEHICLES and self._are_alike()
        )
        is_same = (stays == stays[:, :1]).all() and (limits == limits[:1]).all()
        problem = Problem(
            arcs=arcs,
            guide=guide,
            clashes=self._clashes,
            stays=self._stays,
            amounts=amounts,
            limits=limits,
            is_bag=(~self._is_ordered).astype(np.int64),
            checks=np.array(
                [(c.function.program.address, c.function.member, c.fill, c.part) for c in checks],
                np.int64,
            ).reshape(-1, 4),
            scales=np.array([(check.base, check.scale) for check in checks], float).reshape(-1, 2),
            applies=applies,
            on_routes=sum(not check.is_whole for check in checks),
            mate=mate,
            has_mates=len(probe.mates),
            before=self._before.astype(np.int32),
            near=near.astype(np.int32),
            priorities=np.array(
                [distances, distances, -distances, *[sizes] * (3 * bool(sizes.any()))]
            ),
            keys=probe.random.integers(-(2**62), 2**62, (2, items + routes)) | 1,
            most=len(view.slots) // routes if view.division == PADDING else items,
            pays_arcs=int(self._pays_arcs),
            is_exact=int(all(check.part == BREACH for check in checks)),
            is_symmetric=int(
                np.allclose(_skew(guide[: items + 1, : items + 1]), 0, atol=1e-6 * scale)
            ),
            are_alike=int(
                are_alike and is_same and np.allclose(guide[items:, :items], guide[items, :items])
            ),
        )
        return problem, probe, scale

    def _are_alike(self) -> bool:
        probe, assignments = self._probe, self._probe.assignments(4)
        orders = probe.orders(4)
        tours, turned = (
            probe.tours(own, orders) for own in (assignments, (assignments + 1) % self._routes)
        )
        return all(
            are_close(*(probe.price(check.function, own) for own in (tours, turned))).all()
            for check in self._checks
        )


def _holds(rule: Any, values: list[int]) -> bool:
    return (
        rule.costs.at(tuple(values)) if hasattr(rule, "costs") else rule.cost(values)
    ) is not None


def _skew(arcs: np.ndarray) -> np.ndarray:
    """What differs between the two directions, beyond an amount for each node."""
    skew = arcs - arcs.T
    return skew - skew[:, :1] - skew[:1]


def _levelled(arcs: np.ndarray, items: int) -> np.ndarray:
    """Less the amounts that each item costs wherever it is, so that near means cheap."""
    inner, random = arcs[:items, :items], np.random.default_rng(0)
    a, b = random.integers(items, size=(2, min(4 * items, 600)))
    a, b = a[a != b], b[a != b]
    detours = inner[a].T + inner[:, b] - inner[a, b]
    detours[a, np.arange(len(a))] = detours[b, np.arange(len(a))] = np.inf
    least, drift = detours.min(1), (inner.mean(1) - inner.mean(0)) / 2
    leaving, entering = (
        np.pad(least / 2 + sign * drift, (0, len(arcs) - items)) for sign in (1, -1)
    )
    return arcs - leaving[:, None] - entering
