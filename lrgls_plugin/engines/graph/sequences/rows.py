"""Find the variables that may hold a sequence, and what tables and sums say about them."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.differences import differing_pairs, permutations_in
from lrgls_plugin.expressions.graph.parts import Parts, terms_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, Linear
from lrgls_plugin.transform.rewriting import Rewritten

FEWEST = 8  # items, under which the other searches need no help
_MOST, _PROBED_RULES = 5000, 3


class Row(NamedTuple):
    slots: list[int]
    values: list[Any]  # a token for each slot; only one value is there more than once
    source: Sequence[Hashable]  # the constraints that say so


class Term(NamedTuple):
    """Part of the cost."""

    scope: tuple[int, ...]
    entries: np.ndarray
    factor: float
    source: Hashable


def row_of(rewritten: Rewritten) -> Row | None:
    """The longest whose values are a permutation of known ones, or that serves as sort keys."""
    vcsp = rewritten.vcsp
    rows = [
        _permutation(vcsp.domains, c.scope, [c])
        for c in vcsp.wide
        if isinstance(c, AllDifferent) and c.is_hard and len(c.scope) >= FEWEST
    ]
    if not any(rows):
        rows = _counted(rewritten)
    if not any(rows):
        rows = _probed(rewritten)
    if not any(rows) and len(pairs := differing_pairs(vcsp)) >= FEWEST**2 // 2:
        rows = [_permutation(vcsp.domains, own, []) for own in permutations_in(vcsp, pairs)]
    found = max(filter(None, rows), key=lambda row: len(row.slots), default=None) or _keys(
        rewritten
    )
    # Costs must be in it, and the other variables can at most part it into routes.
    fits = found and FEWEST <= len(found.slots) <= _MOST
    return (
        found
        if found and fits and np.count_nonzero(vcsp.sizes > 1) <= 2 * len(found.slots) + 1
        else None
    )


def _all_values(domains: Sequence[Any], scope: Sequence[int]) -> list[Any] | None:
    distinct = {id(domains[v]): domains[v] for v in scope}.values()
    if max(map(len, distinct)) > 2 * len(scope):
        return None
    try:
        return list({value: None for domain in distinct for value in domain})
    except TypeError:
        return None


def _permutation(domains: Sequence[Any], scope: Sequence[int], source: list[Any]) -> Row | None:
    values = _all_values(domains, scope)
    return Row(list(scope), values, source) if values and len(values) == len(scope) else None


def _counted(rewritten: Rewritten) -> list[Row | None]:
    """Where each value but one must occur once."""
    vcsp = rewritten.vcsp
    once: defaultdict[tuple[int, ...], list[Linear]] = defaultdict(list)
    for c in vcsp.wide:
        if isinstance(c, Linear) and c.is_hard and c.lower == c.upper and len(c.scope) >= FEWEST:
            once[c.scope].append(c)
    rows: list[Row | None] = []
    for scope, sums in once.items():
        domain = vcsp.domains[scope[0]]
        if len(sums) + 1 < len(domain) or any(vcsp.domains[v] is not domain for v in scope):
            continue
        counts = [c for c in sums if sorted(c.terms[0]) == [0] * (len(domain) - 1) + [1]]
        counts = [c for c in counts if all(term == c.terms[0] for term in c.terms)]
        single = {list(c.terms[0]).index(1): c for c in counts if c.lower == 1}
        others = [value for at, value in enumerate(domain) if at not in single]
        if len(others) <= 1 and len(single) <= len(scope) and _all_values(vcsp.domains, scope):
            values = [domain[at] for at in sorted(single)] + others * (len(scope) - len(single))
            rows.append(Row(list(scope), values, list(single.values())))
    return rows


def _probed(rewritten: Rewritten) -> list[Row | None]:
    """Where a rule holds whenever each value but one occurs once, and seldom otherwise."""
    rules = [
        c
        for c in rewritten.routes
        if c.is_hard and 2 * len(c.scope) + 1 >= len(rewritten.vcsp.sizes)
    ]
    rows: list[Row | None] = []
    random = np.random.default_rng(0)
    for c in rules[:_PROBED_RULES]:
        domain, size = c.domains[0], len(c.scope)
        if not FEWEST <= len(domain) <= size or any(own is not domain for own in c.domains):
            continue
        for filler in (0, len(domain) - 1):
            row = [*range(len(domain)), *[filler] * (size - len(domain))]
            holds = (_holds(c, random.permutation(row).tolist()) for _ in range(3))
            doubled = ([*row[:k], row[k + 1], *row[k + 1 :]] for k in (1, 3, len(domain) - 3))
            if all(holds) and not any(_holds(c, own) for own in doubled):
                rows.append(Row(list(c.scope), [domain[k] for k in row], [c]))
    return rows


def _holds(c: Function, values: list[int]) -> bool:
    try:
        return c.checked_cost(values) is not None
    except Exception:
        return False


def _keys(rewritten: Rewritten) -> Row | None:
    vcsp = rewritten.vcsp
    costs = [c for c in rewritten.routes if c.graded and not rewritten.routes[c].reading]
    if not costs:
        return None
    scope = max(costs, key=lambda c: len(c.scope)).scope
    domain = max((vcsp.domains[v] for v in scope), key=len)
    slots = [v for v in scope if vcsp.domains[v] is domain]
    is_long = isinstance(domain, range) and len(domain) >= len(slots)
    return Row(slots, list(domain[: len(slots)]), []) if is_long else None


def cost_terms(rewritten: Rewritten) -> list[Term]:
    """The tables on one or two variables, also of the functions that are nothing but those."""
    terms, parts = [], Parts()
    for block in rewritten.vcsp.each_table:
        if block.is_costly and block.scopes.shape[1] <= 2:
            entries = np.asarray(block.costs.values / block.costs.denominator, float)
            terms += [Term(tuple(scope), entries, 1, block) for scope in block.scopes.tolist()]
    for c, route in rewritten.routes.items():
        terms += _as_terms(c, route.reading, parts) if route.reading and c.graded else ()
    return terms


def _as_terms(c: Function, reading: Any, parts: Parts) -> list[Term]:
    meaning, terms = reading.meaning, []
    factors = terms_of(meaning.cost)[1] if meaning.cost and not meaning.hard else {}
    if any(len(node.support or "...") > 2 for node in factors):
        return []
    for node, factor in factors.items():
        if not (found := parts.of(node, meaning.shape.sizes, 1_100_000)):
            return []
        entries = found[1].entries(reading.copy, found[0])
        terms.append(
            Term(tuple([c.scope[at] for at in found[0]]), entries, reading.copy.own(factor), c)
        )
    return terms


def chain_of(
    slots: Sequence[int], terms: Sequence[Term]
) -> tuple[list[int], np.ndarray, bool] | None:
    """If one table links the slots end to end: their order, that table, and whether they close."""
    links: defaultdict[int, list[tuple[int, Term, bool]]] = defaultdict(list)
    for term in terms:
        links[term.scope[0]].append((term.scope[1], term, False))
        links[term.scope[1]].append((term.scope[0], term, True))
    degrees = Counter(len(links[v]) for v in slots)
    if (
        len(links) != len(slots)
        or degrees[2] + degrees[1] != len(slots)
        or degrees[1] not in (0, 2)
    ):
        return None
    order = [min(slots, key=lambda v: len(links[v]))]
    tables: dict[Any, np.ndarray] = {}
    while len(order) <= len(slots) - bool(degrees[1]):
        options = [link for link in links[order[-1]] if link[0] not in order[-2:-1]]
        if not options:
            return None
        other, term, is_reversed = min(options, key=lambda link: (link[0] < order[-1], link[0]))
        if (key := (id(term.entries), term.factor, is_reversed)) not in tables:
            tables[key] = term.factor * (term.entries.T if is_reversed else term.entries)
            if not np.array_equal(tables[key], next(iter(tables.values()))):
                return None
        order.append(other)
    order = order[: len(slots)]
    return (
        (order, next(iter(tables.values())), not degrees[1])
        if len({*order}) == len(slots)
        else None
    )
