"""Replace the functions that only Python can call by the sums that they seem to be."""

from dataclasses import replace

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import exact, parse_costs
from lrgls_plugin.expressions.sums import Sum, sums_of
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import linear
from lrgls_plugin.transform.rewriting import Rewritten

_FEWEST = 8  # variables
_PLACES = 6  # decimal ones, that are kept of a float


def may_have_sums(vcsp: Vcsp) -> bool:
    return any(isinstance(c, Function) and len(c.scope) >= _FEWEST for c in vcsp.wide)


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
