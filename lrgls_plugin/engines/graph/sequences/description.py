"""Collect what is known of a model of routes, and lay it out as a `Problem`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.sequences import fitting
from lrgls_plugin.engines.graph.sequences.arrays import BREACH, Problem
from lrgls_plugin.engines.graph.sequences.probing import Probe, are_close
from lrgls_plugin.engines.graph.sequences.views import (
    BARE,
    PADDING,
    VEHICLES,
)
from lrgls_plugin.expressions.reading import NODE_WORK
from lrgls_plugin.expressions.routes import BackEnd, Compiled
from lrgls_plugin.transform.rewriting import Rewritten

_SLOWER = 5
_NEAR = 64  # neighbours of an item


class Check(NamedTuple):
    is_whole: bool
    fill: int
    function: Compiled
    part: int
    base: float
    scale: float
    applies: np.ndarray


class Description:
    def __init__(self, rewritten: Rewritten, probe: Probe) -> None:
        self._called = {c.label for c in rewritten.routes}
        self._vcsp, self._probe, self._view = rewritten.vcsp, probe, probe.view
        items, routes = self._items, self._routes = probe.items, probe.routes
        self._arcs, self._rough = np.zeros((2, items + routes, items + routes))
        self._clashes, self._stays = np.zeros((0, 0)), np.zeros((items, routes))
        self._loads: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._checks: list[Check] = []
        self._precedences: list[tuple[int, int]] = []
        self._before = np.zeros((0, 0), bool)
        self._is_ordered, self._pays_arcs = np.zeros(routes, bool), True
        self._parts: dict[Any, Any] = {}
        if self._view.division == VEHICLES:
            self._stays[self._view.extra_indices[self._view.vehicle] < 0] = np.inf

    def _add_load(self, amounts: np.ndarray, limits: np.ndarray) -> None:
        unit = amounts[amounts > 0].mean() if amounts.any() else 1
        known = self._loads.get(amounts.tobytes(), (None, np.inf))[1]
        self._loads[amounts.tobytes()] = amounts / unit, np.minimum(known, limits / unit + 1e-9)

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

    def is_slower_than_annealing(self, routes: Mapping[Any, BackEnd]) -> bool:
        """Whether it must call a cost on one long route, where a graph prices just the change."""
        called = {id(check.function) for check in self._checks if check.part != BREACH}
        return self._routes == 1 and any(
            _SLOWER * NODE_WORK * own.reading.meaning.effort < own.compiled.work
            for own in routes.values()
            if own.reading and own.compiled and id(own.compiled) in called
        )

    def finish(self) -> tuple[Problem, Probe, float] | None:
        items, routes, probe, view = self._items, self._routes, self._probe, self._view
        guide = self._arcs + self._rough if self._rough.any() else self._arcs
        if not guide[:items, :items].any():
            return None
        levelled = levelled_arcs(guide, items)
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
        depot = _depots(guide[items:, :items] / scale, limits)
        problem = Problem(
            arcs=arcs,
            guide=guide,
            clashes=self._clashes,
            stays=self._stays,
            amounts=amounts,
            limits=limits,
            depot=depot,
            depots=int(depot.max()) + 1,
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


def _depots(starts: np.ndarray, limits: np.ndarray) -> np.ndarray:
    shapes = np.round(starts - starts.mean(1, keepdims=True), 4)
    return np.unique(np.hstack((shapes, limits)), axis=0, return_inverse=True)[1].ravel()


def _skew(arcs: np.ndarray) -> np.ndarray:
    """What differs between the two directions, beyond an amount for each node."""
    skew = arcs - arcs.T
    return skew - skew[:, :1] - skew[:1]


def levelled_arcs(arcs: np.ndarray, items: int) -> np.ndarray:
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
