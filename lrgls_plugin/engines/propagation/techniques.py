"""Propagation as a technique. It leads on schedules, and elsewhere earns its share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.engines.propagation.search import PropagationSearch
from lrgls_plugin.expressions.graph.nodes import Op, in_order
from lrgls_plugin.expressions.graph.parts import terms_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear, Wide
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_EASY = 20 * MILLISECOND  # work in which the others solve an easy model, without these kernels
_BESIDE = 2  # where many times have costs of their own, annealing does well on schedules too
_EARNED = 0.25  # at most: it is easy to beat an annealing that is still hot
_FEW_TERMS = 5
_PER_FLAG, _PER_STEP = 10 * MICROSECOND, MICROSECOND
_TIMES, _LONG_HORIZON = 20, 300  # values of a likely time, and of one that the others find hard
_LEADING, _SEEKING, _HELPING = 30, 0.4, 0.03  # times the work of all others


def techniques(search: PropagationSearch, others: Callable[[], float]) -> list[Technique]:
    """`others` gives the sum of the other techniques' shares."""
    rewritten, controller = search.rewritten, search.context.controller
    in_python = [c for c, own in rewritten.routes.items() if not own.is_native]
    if not search.context.vcsp.wide or not all(c.is_hard for c in in_python):
        return []
    times = _likely_times(rewritten)
    if in_python and len(times) <= 2:  # only a rule on times can be probed
        return []
    search.is_schedule, search.amounts = len(times) > 2, _amounts(rewritten.vcsp).sum()

    lead = _BESIDE if _cost_terms(rewritten) > _FEW_TERMS else _LEADING

    def share() -> float:
        merit = (search.gains + 0.1) / (search.gains + search.losses + 0.1)
        if search.is_schedule:
            return others() * lead**merit / 2 ** (1 - merit)
        if controller.cost is None:
            return others() * _SEEKING
        return others() * (_HELPING + _EARNED * min(search.gains, 1) * merit**2)

    is_hard = search.is_schedule and times.max() >= _LONG_HORIZON
    start = 0 if is_hard else _EASY if search.is_schedule else 10 * _EASY + _translating(rewritten)
    differing = (c for c in rewritten.vcsp.wide if isinstance(c, AllDifferent))
    set_up = _PER_FLAG * sum(len(keys) for c in differing for keys in c.keys)
    return [Technique("propagation", _propagation(search), share, start, True, set_up)]


def _translating(rewritten: Rewritten) -> int:
    """About the work of that, some of which cannot be interrupted. The others go first."""
    if not _cost_terms(rewritten):  # a puzzle is more likely this engine's
        return 0
    steps = sum(own.reading.meaning.steps for own in rewritten.routes.values() if own.reading)
    return _PER_STEP * (steps + sum(len(c.scope) for c in rewritten.vcsp.wide))


def _cost_terms(rewritten: Rewritten) -> int:
    count = sum(len(block.scopes) for block in rewritten.vcsp.dense if block.is_costly)
    for c in rewritten.vcsp.wide:
        reading = rewritten.routes[c].reading if c in rewritten.routes else None
        cost = reading and reading.meaning.cost
        count += len(terms_of(cost)[1]) if cost and count <= _FEW_TERMS else not c.is_hard
    return count


def _likely_times(rewritten: Rewritten) -> np.ndarray:
    """The sizes of the variables with many values that hard rules tie to their like."""
    vcsp = rewritten.vcsp
    is_large = vcsp.sizes >= _TIMES
    if not is_large.any():
        return np.zeros(0)
    spans = {id(own): own for own, large in zip(vcsp.domains, is_large, strict=True) if large}
    short = {key for key, domain in spans.items() if _longest_field(domain) < _TIMES}
    is_large &= [id(domain) not in short for domain in vcsp.domains]
    is_tied, is_place = np.zeros(len(is_large), bool), _amounts(vcsp)
    for c in vcsp.wide:
        if isinstance(c, AllDifferent):
            is_place[list(c.scope)] = True
    scopes = [c.scope for c in vcsp.wide if c.is_hard and not _is_about_places(c, rewritten)]
    large = set(np.flatnonzero(is_large).tolist())
    is_tied[[v for scope in scopes if len(large.intersection(scope)) > 1 for v in scope]] = True
    for block in vcsp.dense:
        if block.costs.forbids and block.costs.forbidden.mean() > 1.5 / max(
            block.costs.values.shape
        ):
            is_tied[block.scopes[is_large[block.scopes].sum(1) > 1]] = True
    return vcsp.sizes[is_large & is_tied & ~is_place]


def _is_about_places(c: Wide, rewritten: Rewritten) -> bool:
    """Whether it only asks who has the same value, and not who is earlier."""
    if isinstance(c, Linear):
        return all(len(own) - own.count(0) <= 1 for own in c.terms[:8])
    reading = rewritten.routes[c].reading if c in rewritten.routes else None
    if reading and len(c.scope) > _FEW_TERMS:
        nodes = [] if reading.meaning.is_one_sum else in_order(reading.meaning.hard[-1:])
        uses = [n for n in nodes if any(arg.op is Op.VARIABLE and arg.support for arg in n.args)]
        are_tests = (n.op is Op.TABLE and np.count_nonzero(n.data) == 1 for n in uses[:8])
        return all(are_tests)
    return isinstance(c, AllDifferent)


def _longest_field(domain: Sequence[Any]) -> int:
    if not isinstance(domain[-1], tuple):
        return len(domain)
    records = (value for value in domain if isinstance(value, tuple))
    try:
        return max(map(len, map(set, zip(*records, strict=False))), default=0)
    except TypeError:  # an unhashable field
        return len(domain)


def _amounts(vcsp: Vcsp) -> np.ndarray:
    """The variables that a rule adds up by the many. Nobody does that with times."""
    is_amount = np.zeros(len(vcsp.sizes), bool)
    for c in vcsp.wide:
        if isinstance(c, Linear) and c.is_hard and len(c.scope) > _FEW_TERMS:
            pairs = zip(c.scope, c.terms, strict=True)
            own = [v for v, term in pairs if len(term) >= _TIMES and len({*term[:9]}) == 9]
            is_amount[own] = len(own) > _FEW_TERMS
    return is_amount


def _propagation(search: PropagationSearch) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.propagation.runs import propagation_runs
    yield from propagation_runs(search)
