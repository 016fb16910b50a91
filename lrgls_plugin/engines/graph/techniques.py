"""The techniques on a graph, loaded when their turn first comes."""

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.engines.graph.cliques import differing_pairs, permutations_in
from lrgls_plugin.engines.graph.search import FEWEST_TIMES, GraphSearch
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Linear
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_PROBING, _HELPING, _LEADING = 0.3, 2, 100  # shares
_EASY = 20 * MILLISECOND  # work in which the others solve an easy model, without these kernels
_LONG_HORIZON = 300  # values, from which the others will not find it easy
_PER_CONSTRAINT = 30 * MICROSECOND
_PROVING = 600 * MILLISECOND  # work over which its lead grows, so that small models get proved


def techniques(search: GraphSearch) -> list[Technique]:
    return _on_values(search) + _on_orders(search)


def _on_orders(search: GraphSearch) -> list[Technique]:
    vcsp = search.rewritten.vcsp
    if np.count_nonzero(vcsp.sizes >= FEWEST_TIMES) < 3 or not search.context.vcsp.wide:
        return []

    has_costs = _has_costs(vcsp)

    def share() -> float:
        """Where nothing is soft, repair may well be done before the probing is."""
        if not (has_costs or search.is_recognised):
            return _PROBING
        return _LEADING / 3 ** min(search.setbacks, 4)

    start = _EASY if vcsp.sizes.max() < _LONG_HORIZON else _EASY // 10
    return [Technique("scheduling", _scheduling(search), share, start, is_steady=True)]


def _scheduling(search: GraphSearch) -> Steps:
    from lrgls_plugin.engines.graph.schedules.recognition import recognise  # slow to import

    search.is_schedule = True
    schedule = yield from recognise(search.rewritten, search.context.random)
    search.is_schedule = search.is_recognised = schedule is not None
    if schedule:
        with startup.loading:
            from lrgls_plugin.engines.graph.schedules.runs import scheduling_runs
        yield from scheduling_runs(search, schedule)


def _on_values(search: GraphSearch) -> list[Technique]:
    context, vcsp = search.context, search.rewritten.vcsp
    has_costs = _has_costs(vcsp)
    differences = differing_pairs(vcsp) if has_costs or context.vcsp.wide else np.zeros((0, 2), int)
    # Tables alone are searched faster elsewhere, unless moves can keep a structure in them.
    is_wide = (
        any(len(c.scope) > 3 or not isinstance(c, Linear) for c in vcsp.wide) or search.is_alone
    )
    if not (
        is_wide
        or (has_costs and len(differences))
        or (len(differences) and permutations_in(vcsp, differences))
    ):
        return []

    def share() -> float:
        if search.is_schedule and not search.setbacks:
            return _HELPING
        lead = _LEADING / 3 ** min(search.ties, 4) if has_costs else _HELPING
        return _HELPING + lead * min(context.work / _PROVING, 1) ** 4

    # Where nothing is soft, repair mostly needs no help.
    start = _EASY if has_costs else 10 * _EASY + _PER_CONSTRAINT * len(vcsp.wide)
    return [Technique("graph", _annealing(search), share, start, is_steady=True)]


def _has_costs(vcsp: Vcsp) -> bool:
    graded = (getattr(c, "graded", False) or getattr(c, "weight", 1) for c in vcsp.wide)
    return any(graded) or any(block.is_costly for block in vcsp.dense)


def _annealing(search: GraphSearch) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.graph.runs import annealing_runs
    yield from annealing_runs(search)
