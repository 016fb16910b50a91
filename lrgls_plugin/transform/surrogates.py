"""Replace functions that have no graph by their checks, or by the sums that they seem to be."""

from dataclasses import replace

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import exact, parse_costs
from lrgls_plugin.expressions.front.checks import checks_in
from lrgls_plugin.expressions.front.guards import Rehearsal
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.sums import Sum, sums_of
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.functions import Function, Rearranged
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Wide, linear
from lrgls_plugin.transform.rewriting import Rewritten

_FEWEST, _WHOLE_PLAN = 8, 20  # variables
_PLACES = 6  # decimal ones, that are kept of a float


def may_have_sums(vcsp: Vcsp) -> bool:
    return any(isinstance(c, Function) and len(c.scope) >= _FEWEST for c in vcsp.wide)


def with_checks_apart(vcsp: Vcsp, rewritten: Rewritten) -> Vcsp | None:
    """Where one rule on a whole plan hides several. It proves nothing."""
    pieces: dict[Wide, list[Function]] = {}
    for c, route in rewritten.routes.items():
        if c.is_hard and not route.reading and 2 * len(c.scope) > len(vcsp.sizes) >= _WHOLE_PLAN:
            function, positions = c.unwrapped()
            checks = checks_in(function)
            if checks and Rehearsal(None if route.compiled else Purity()).is_safe(
                function, c.domains
            ):
                called = [
                    own if function is c.function else Rearranged(own, positions) for own in checks
                ]
                pieces[c] = [replace(c, function=own) for own in called]
    wide = [own for c in vcsp.wide for own in pieces.get(c, [c])]
    wide = [c.copy(None) if isinstance(c, Function) else c for c in wide] if pieces else []
    return replace(vcsp, wide=wide, seen=None) if pieces else None


def surrogate_of(rewritten: Rewritten, clock: Clock) -> Vcsp | None:
    """None unless all the wide ones among those functions are sums. It proves nothing."""
    vcsp, routes = rewritten.vcsp, rewritten.routes
    unread = [c for c in routes if not routes[c].is_native and len(c.scope) >= _FEWEST]
    unread = [c for c in unread if not c.estimate]
    if not unread or not all(c.graded or c.is_hard for c in unread):
        return None
    draft = draft_over(vcsp)
    for c in sorted(unread, key=lambda c: c.graded):
        if not ((sums := sums_of(c, clock)) and all(_add(draft, c, own) for own in sums)):
            return None
    made, gone = draft.finish(), set(unread)
    kept = [c.copy(None) if isinstance(c, Function) else c for c in vcsp.wide if c not in gone]
    return replace(
        vcsp.including(made), wide=[*kept, *made.wide], constant=made.constant, seen=None
    )


def _add(draft: Draft, c: Function, found: Sum) -> bool:
    constant = exact(round(float(found.constant), _PLACES), c.name)
    terms = [np.round(term, _PLACES) for term in found.terms]
    if found.relation is None:
        draft.constant += c.factor * constant + (c.offset or 0)
        for v, term in zip(c.scope, terms, strict=True):
            draft.add_table([v], parse_costs(term, c.name).affine(c.factor), c.label)
        return True
    below, at, above = (found.relation(own, 0) for own in (-1, 0, 1))
    if below and above:
        return False
    step = exact(0 if at else 10**-_PLACES, c.name)
    lower, upper = None if below else step - constant, None if above else -step - constant
    amounts = [[exact(own, c.name) for own in term.tolist()] for term in terms]
    draft.add_wide(linear(c.label, None, list(zip(c.scope, amounts, strict=True)), lower, upper))
    return True
