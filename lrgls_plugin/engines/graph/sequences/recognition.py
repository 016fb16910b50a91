"""Decide whether a model is one of items on routes, and if so describe it as that."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.sequences.arrays import Problem
from lrgls_plugin.engines.graph.sequences.finding import Finder
from lrgls_plugin.engines.graph.sequences.learning import Learning, passed
from lrgls_plugin.engines.graph.sequences.probing import Probe, are_close
from lrgls_plugin.engines.graph.sequences.rows import Row, Term, chain_of, cost_terms
from lrgls_plugin.engines.graph.sequences.views import (
    SUCCESSORS,
    WHOLE,
)
from lrgls_plugin.expressions.routes import Compiled
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Linear
from lrgls_plugin.transform.rewriting import Rewritten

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


def recognise(
    rewritten: Rewritten, whole: Row, proceed: Callable[[], None]
) -> Generator[int, None, Routing | None]:
    vcsp = rewritten.vcsp
    fixed, pinned = _pinned(rewritten, whole)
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
    slopes = {own.function: own.slope for own in followers.values()}
    for probe in finder.likeliest(whole, Row(slots, values, whole.source), extras, bool(chain)):
        if not (chain or unary):
            probe = _anchored(probe, functions) or probe
        learning = Learning(rewritten, probe)
        if not learning.add_tables(chain and chain[1], unary, whole):
            continue
        for c in sorted(functions, key=lambda c: c.graded):
            learning.find_order(c, functions[c])
        are_known = learning.add_together([own for c, own in functions.items() if c.graded])
        unknown = [c for c in functions if not (are_known and c.graded)]
        for c in sorted(unknown, key=lambda c: not (c.graded or c in slopes)):
            before = probe.work
            learning.add(c, functions[c], slopes.get(c, 1.0 if c.graded else 0.0))
            yield probe.work - before
        if learning.is_slower_than_annealing(rewritten.routes):
            return None
        if found := learning.finish():
            return Routing(*found, [(v, functions[own.function]) for v, own in followers.items()])
    return None


def _pinned(rewritten: Rewritten, row: Row) -> tuple[np.ndarray, set[int]]:
    """The variables that have only one value, with that. A list that must begin or end with one
    of a few, such as any depot, is given the first of them."""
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
    are_ends = {v for v, _ in allowed} <= {row.slots[0], row.slots[-1]}
    for v, own in allowed:
        if own.sum() == 1 or (are_ends and own.any() and not own.all()):
            fixed[v] = own.argmax() if v != row.slots[-1] else np.flatnonzero(own)[-1]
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


def _as_passed(slots: list[int], functions: dict[Function, Compiled]) -> list[int]:
    """In the order in which the functions take them, whatever that of their declaration."""
    own = set(slots)
    widest = sorted(functions, key=lambda c: -len(own.intersection(c.scope)))
    return list({v: None for scope in (*map(passed, widest), slots) for v in scope if v in own})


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
