"""Learn from a function's answers what the search can compute without it: arcs, loads, orders.

In a matrix of arcs the items come first, and then each route's own start and end.
"""

import itertools
from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.sequences.finding import with_front
from lrgls_plugin.engines.graph.sequences.probing import Priced, Probe, are_close, routes_of
from lrgls_plugin.engines.graph.sequences.views import BARE, BREAK, VEHICLES

MAX_WHOLE = 260  # items, for whose every pair a whole tour is priced
_NEAR_MISS = 0.01  # what a distance adds to the excess over a limit
_REFERENCES, _ATTEMPTS = 4, 15  # items that tie the answers on one order to the earlier; orders


class Fit(NamedTuple):
    arcs: np.ndarray
    stays: np.ndarray  # by item and route
    constant: float
    quality: float  # the correlation with the function; over 1 if they are equal


def arcs_along(arcs: np.ndarray, tours: np.ndarray, items: int) -> np.ndarray:
    routes = items + np.cumsum(np.pad(tours == BREAK, ((0, 0), (1, 0))), 1)  # before each entry
    padded = np.pad(tours, ((0, 0), (1, 1)), constant_values=BREAK)
    tails, heads = (np.where(own == BREAK, routes, own) for own in (padded[:, :-1], padded[:, 1:]))
    return arcs[tails, heads].sum(1)


def pairs_alone(probe: Probe, function: Priced, fill: int) -> tuple[np.ndarray, np.ndarray]:
    """Its answers with one item on the first route, and with two, less that with none."""
    items, numbers = probe.items, np.arange(probe.items, dtype=np.int32)
    base = probe.price(function, np.zeros((1, 0)), 0, fill)[0]
    pairs = np.column_stack((np.repeat(numbers, items), np.tile(numbers, items)))
    answers = probe.price(function, pairs, 0, fill).reshape(items, items)
    return probe.price(function, numbers[:, None], 0, fill) - base, answers - base


def arcs_from_parts(probe: Probe, function: Priced, fill: int) -> np.ndarray:
    items, routes = probe.items, probe.routes
    singles, pairs = pairs_alone(probe, function, fill)
    arcs, base = (
        np.zeros((items + routes,) * 2),
        probe.price(function, np.zeros((1, 0)), 0, fill)[0],
    )
    arcs[:items, :items] = pairs - singles[:, None] / 2 - singles / 2
    for route in range(routes):
        if route and fill != BARE:
            singles = probe.price(function, np.arange(items)[:, None], route, fill) - base
        arcs[items + route, :items] = arcs[:items, items + route] = singles / 2
    return arcs


def at_front(
    probe: Probe, function: Priced, order: np.ndarray, a: np.ndarray, b: np.ndarray, route: int
) -> np.ndarray:
    """Its answers with all items on one route, and each of these pairs taken to the front."""
    step = 500_000 // probe.items
    return np.concatenate(
        [
            probe.price(
                function,
                with_front(
                    np.tile(order, (len(a[at : at + step]), 1)),
                    a[at : at + step],
                    b[at : at + step],
                ),
                route,
            )
            for at in range(0, len(a), step)
        ]
    )


def arcs_from_wholes(probe: Probe, function: Priced, route: int = 0) -> np.ndarray | None:
    """Right up to an amount for each item, which every whole tour pays once."""
    items = probe.items
    inner, is_arc = np.full((items, items), np.nan), ~np.eye(items, dtype=bool)
    for _ in range(_ATTEMPTS):
        if not (unknown := np.isnan(inner) & is_arc).any():
            break
        order = probe.orders(1)[0]
        ranks = np.argsort(order)
        # Taking out two that are side by side, or the first, changes the rest in another way.
        usable = (np.abs(ranks[:, None] - ranks) > 1) & (ranks[:, None] > 0) & (ranks > 0)
        wanted = unknown.copy()
        references = probe.random.choice(items, _REFERENCES, replace=False)
        wanted[references], wanted[:, references] = True, True
        own, (a, b) = np.full(inner.shape, np.nan), np.nonzero(wanted & usable)
        own[a, b] = at_front(probe, function, order, a, b, route)
        if np.nanmin(own) < 0:
            return None
        own -= np.nanmean(own)
        inner[unknown] = (own + _alignment(inner, own))[unknown]
    arcs = np.zeros((items + probe.routes,) * 2)
    arcs[:items, :items] = np.nan_to_num(inner)
    for own_route in range(probe.routes):
        _add_ends(probe, function, arcs, own_route)
    return arcs


def _alignment(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """A sum of an amount per row and one per column that explains their differences; else NaN."""
    differences = old - new
    known = ~np.isnan(differences)
    rows, columns = np.full((2, len(known)), np.nan)
    rows[known.sum(1).argmax()] = 0
    for _ in range(3):
        for own, other, table in ((columns, rows, differences.T), (rows, columns, differences)):
            options = table - other
            first = np.take_along_axis(options, np.isnan(options).argmin(1)[:, None], 1)[:, 0]
            own[np.isnan(own)] = first[np.isnan(own)]
    rows[np.isnan(old).all(1)], columns[np.isnan(old).all(0)] = 0, 0  # these are still free
    return rows[:, None] + columns


def _add_ends(probe: Probe, function: Priced, arcs: np.ndarray, route: int) -> None:
    items = probe.items
    others, zeros = np.arange(1, items), np.zeros(items - 1, int)
    firsts, lasts = np.concatenate((others, zeros, [2])), np.concatenate((zeros, others, [1]))
    tours = np.roll(with_front(np.tile(np.arange(items), (len(firsts), 1)), lasts, firsts), -1, 1)
    rests = probe.price(function, tours, route) - arcs[tours[:, :-1], tours[:, 1:]].sum(1)
    from_others, from_first = rests[: items - 1], rests[items - 1 : -1]
    start = from_first[0] - rests[-1] + from_others[1]
    arcs[items + route, :items] = np.append(start, from_others) - from_others.mean()
    arcs[:items, items + route] = np.append(0, from_first - start)


def stays_of(probe: Probe, function: Priced) -> np.ndarray:
    """By item and route: what it costs to be there, rather than with all others on the first."""
    alone = _each_alone(probe)
    base = probe.price(function, probe.tours(0 * alone[:1]))[0]
    answers = np.column_stack(
        [probe.price(function, probe.tours(r * alone)) for r in range(probe.routes)]
    )
    return np.where(answers < 0, 0, answers - base) / alone.sum(1)[:, None]


def _each_alone(probe: Probe) -> np.ndarray:
    """Per item: 1 for itself and for what shares its vehicle."""
    groups = probe.view.vehicle if probe.view.division == VEHICLES else np.arange(probe.items)
    return (groups[:, None] == groups).astype(np.int64)


def fitted(probe: Probe, function: Priced, arcs: np.ndarray, stays: np.ndarray) -> Fit:
    """With what each route charges for being used, and for each of its items."""
    items, routes = probe.items, probe.routes
    assignments = probe.assignments(24 + 3 * routes)
    tours = probe.tours(assignments)
    answers = probe.price(function, tours)
    assignments, tours, answers = (
        assignments[answers >= 0],
        tours[answers >= 0],
        answers[answers >= 0],
    )
    if len(answers) < 12:
        return Fit(arcs, stays, 0, 0)
    known = arcs_along(arcs, tours, items) + stays[np.arange(items), assignments].sum(1)
    counts = np.array([np.bincount(own, minlength=routes) for own in assignments])
    for used in (0, 1, 2):
        features = np.column_stack((np.ones(len(tours)), *[counts > 0, counts][:used]))
        weights = np.linalg.lstsq(features, answers - known, rcond=None)[0]
        if len(answers) > len(weights) + 8 and are_close(answers, known + features @ weights).all():
            weights = np.append(weights, np.zeros(2 * routes))
            arcs = arcs.copy()
            arcs[items:, :items] += weights[1 : routes + 1, None]
            return Fit(arcs, stays + weights[routes + 1 : 2 * routes + 1], weights[0], 2)
    return Fit(arcs, stays, 0, correlation(answers, known))


def correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if a.std() > 0 < b.std() else 0


def load_of(probe: Probe, function: Priced) -> tuple[np.ndarray, np.ndarray] | None:
    """An amount per item and a limit per route, if the function only adds up the one."""
    items, routes, alone = probe.items, probe.routes, _each_alone(probe)
    excesses = probe.price(function, probe.tours(np.arange(routes)[:, None] + 0 * alone[:1]))
    if routes < 2 or excesses.min() < 0:
        return None
    tight = int(excesses.argmax())
    roomy = int(np.argmin(excesses + np.inf ** (np.arange(routes) == tight)))
    amounts = excesses[tight] - probe.price(function, probe.tours(np.where(alone, roomy, tight)))
    amounts = np.round(amounts, 9) / alone.sum(1)
    limits = np.where(excesses > 0, np.round(amounts.sum() - excesses + _NEAR_MISS, 6), np.inf)
    assignments = probe.assignments(24)
    over = np.array([np.bincount(own, amounts, routes) for own in assignments]) - limits
    over = np.where(over > 1e-7, over + _NEAR_MISS, 0)
    answers = probe.price(function, probe.tours(assignments))
    is_right = any(np.allclose(answers, own, atol=1e-4) for own in (over.sum(1), over.max(1)))
    return (amounts, limits) if is_right and items and amounts.min() >= 0 else None


def precedences_from_wholes(probe: Probe, function: Priced) -> np.ndarray:
    """Pairs of an item and a later one. Swapping two at the front shows if they have a rule."""
    a, b = np.nonzero(~np.eye(probe.items, dtype=bool))
    answers = np.zeros((probe.items,) * 2)
    answers[a, b] = at_front(probe, function, probe.orders(1)[0], a, b, 0)
    gains = answers - answers.T
    own = np.median(gains - np.median(gains, 0), 1)  # from each one's rules with the others
    return np.argwhere((gains - own[:, None] + own).T > 1e-3)


def precedences_from_parts(singles: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """An item that cannot be alone on a route, but can after just one other."""
    helpers = are_close(pairs, 0) & ~np.eye(len(singles), dtype=bool)
    return np.argwhere(helpers & (singles > 0) & (helpers.sum(0) == 1))


def closure_of(precedences: np.ndarray, items: int) -> np.ndarray | None:
    """Whether one item must come before another. None if they go round in a circle."""
    before = np.zeros((items, items), bool)
    before[tuple(precedences.T)] = True
    for middle in np.flatnonzero(before.any(0) & before.any(1)).tolist():
        before[before[:, middle]] |= before[middle]
    return None if before.diagonal().any() else before


def by_routes(probe: Probe, function: Priced, tours: np.ndarray, fill: int) -> np.ndarray:
    """Its answers on each route of each tour alone, by tour and route."""
    answers = np.zeros((len(tours), probe.routes))
    for k, (route, own) in itertools.chain(
        *(zip(itertools.repeat(k), enumerate(routes_of(tour))) for k, tour in enumerate(tours))
    ):
        answers[k, route] = probe.price(function, own[None], 0 if fill == BARE else route, fill)[0]
    return answers
