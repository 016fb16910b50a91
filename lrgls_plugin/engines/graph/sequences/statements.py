"""What a model's tables and sums say of its routes: arcs, loads and precedences."""

from collections import defaultdict
from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.sequences.description import Description
from lrgls_plugin.engines.graph.sequences.rows import Row, Term
from lrgls_plugin.engines.graph.sequences.views import (
    LIST,
    MARKERS,
    PADDING,
    PLACES,
    SUCCESSORS,
    VEHICLES,
    WHOLE,
)
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, Linear


class Statements(Description):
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
            for scope, label in zip(block.scopes.tolist(), block.labels, strict=True)
            if label not in self._called  # or it is a part of a function, which says so itself
        ]
        for rule, scope in rules:
            if isinstance(rule, Linear | AllDifferent) and not rule.is_hard:
                return False
            if extras.keys() >= {*scope} and self._add_vehicle_rule(
                rule, [extras[v] for v in scope]
            ):
                continue
            if view.division == PADDING and self._add_row_limit(
                rule, [slots.get(v, -1) for v in scope]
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
            elif getattr(rule, "label", None) not in self._called:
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

    def _add_row_limit(self, rule: Any, places: list[int]) -> bool:
        """A sum over one whole row, in which a token counts the same at every place."""
        view, width = self._view, len(self._view.slots) // self._routes
        route = min(places) // width
        is_row = sorted(places) == list(range(route * width, (route + 1) * width))
        if not (isinstance(rule, Linear) and is_row and route >= 0 and rule.lower <= 0):
            return False
        indices = view.indices[view.domain[places]]
        terms = np.array([np.take(*own) for own in zip(rule.terms, indices, strict=True)], float)
        if is_load := (terms == terms[0]).all() and terms[0, view.filler] == terms.min() == 0:
            limits = np.where(np.arange(self._routes) == route, rule.upper, np.inf)
            self._add_load(terms[0, view.tokens], limits)
        return bool(is_load)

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


def _holds(rule: Any, values: list[int]) -> bool:
    return (
        rule.costs.at(tuple(values)) if hasattr(rule, "costs") else rule.cost(values)
    ) is not None
