"""The techniques on a graph, loaded when their turn first comes."""

from dataclasses import replace

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.engines.graph.differences import differing_pairs, permutations_in
from lrgls_plugin.engines.graph.lanes.shape import may_have_lanes
from lrgls_plugin.engines.graph.peaks import peak_of
from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.engines.graph.sequences.rows import Row, row_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Linear
from lrgls_plugin.runtime.controller import set_up_work
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_HELPING, _LEADING = 2, 100  # shares
_EASY = 20 * MILLISECOND  # work in which the others solve an easy model, without these kernels
_UNMET = 120 * MILLISECOND  # work with no feasible assignment, after which the costs are set aside
_SEEKING = 3  # times the share of annealing with them
_PER_CONSTRAINT = 30 * MICROSECOND
# Its lead grows over this work, so that a small model gets proved. A larger one will not be.
_PROVING, _PROVABLE_BITS = 600 * MILLISECOND, 80


def techniques(search: GraphSearch) -> list[Technique]:
    return _on_sequences(search) + _on_values(search)


def _on_sequences(search: GraphSearch) -> list[Technique]:
    context, rewritten = search.context, search.rewritten
    if not _has_costs(rewritten.vcsp):
        return []
    if context.allows("sequences") and (row := row_of(rewritten)):
        name, steps = "sequences", _recreating(search, row)
    elif context.allows("lanes") and context.vcsp.wide and may_have_lanes(rewritten.vcsp):
        name, steps = "lanes", _ordering(search)
    else:
        return []
    search.is_sequence = True
    start = _EASY if search.bits < _PROVABLE_BITS else 0

    def share() -> float:
        return _LEADING * _lead(search) / 3 ** min(max(search.setbacks - 1, 0), 4) + _HELPING

    return [Technique(name, steps, share, start, is_steady=True)]


def _lead(search: GraphSearch) -> float:
    """From 0 to 1."""
    if search.bits > 3 * _PROVABLE_BITS:
        return 1
    proving = _PROVING * min(_PROVABLE_BITS / search.bits, 1) ** 2
    return min(search.context.work / proving, 1) ** 4


def _recreating(search: GraphSearch, row: Row) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.graph.sequences.runs import sequence_runs
    yield from sequence_runs(search, row)


def _ordering(search: GraphSearch) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.graph.lanes.runs import lane_runs
    yield from lane_runs(search)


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
        if search.has_leading_order:
            return _HELPING
        lead = _LEADING / 3 ** min(search.ties, 4) if has_costs else _HELPING
        return _HELPING + lead * _lead(search)

    # Where nothing is soft, repair mostly needs no help.
    start = _EASY if has_costs else 10 * _EASY + _PER_CONSTRAINT * len(vcsp.wide)
    set_up = set_up_work(vcsp)
    is_large = has_costs and set_up > _EASY / 4  # the others' set-up alone would take longer
    found = [Technique("graph", _annealing(search), share, 0 if is_large else start, True, set_up)]
    has_rules = any(c.is_hard for c in vcsp.wide) or any(b.costs.forbids for b in vcsp.dense)
    has_peak = has_costs and peak_of(search.rewritten) is not None
    if has_costs and (has_rules or has_peak) and context.allows("graph"):
        own = replace(search, reporter=context.reporter("the hard constraints"))

        def seeking() -> float:
            return share() * (_SEEKING if context.controller.cost is None else has_peak)

        found.append(Technique("feasibility", _feasibility(own), seeking, _UNMET, True, set_up))
    return found


def _has_costs(vcsp: Vcsp) -> bool:
    graded = (getattr(c, "graded", False) or getattr(c, "weight", 1) for c in vcsp.wide)
    return any(graded) or any(block.is_costly for block in vcsp.dense)


def _feasibility(search: GraphSearch) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.graph.runs import feasibility_runs
    yield from feasibility_runs(search)


def _annealing(search: GraphSearch) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.graph.runs import annealing_runs
    yield from annealing_runs(search)
