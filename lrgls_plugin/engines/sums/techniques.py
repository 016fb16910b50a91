"""The relaxation as a technique. Its share grows with the part of the cost that it explains."""

from collections.abc import Callable

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.engines.sums.functions import is_separable
from lrgls_plugin.engines.sums.rows import MAX_ENTRIES, program_of
from lrgls_plugin.engines.sums.search import SumSearch
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear, SparseTable
from lrgls_plugin.runtime.controller import set_up_work
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.work import MILLISECOND, Steps

_EASY = 20 * MILLISECOND  # work in which the others solve an easy model, without these kernels
_ASCENT = 400 * MILLISECOND  # of its own work, by which the bound shows what it is worth
_TRIAL = 1500 * MILLISECOND
_TIGHT = 0.7  # from which its search is expected to lead
_BOUNDING, _HOPELESS = 0.1, 0.01  # parts of the work
_LEADING = 6  # times the work of all others
_LONG, _COVERING = 5, 0.4  # literals of a clause, and a part of all literals


def techniques(search: SumSearch, others: Callable[[], float]) -> list[Technique]:
    """`others` gives the sum of the other techniques' shares."""
    if search.vcsp.sizes.sum() > MAX_ENTRIES:
        return []
    if not _may_pay(search):
        return _counting(search, others)

    def share() -> float:
        is_new = search.work < _ASCENT and not search.has_converged
        is_on_trial = search.runs < 3 and search.work < _TRIAL
        if search.is_whole and (search.tightness > _TIGHT or is_on_trial):
            return others() * max(_LEADING / 1.6**search.setbacks, _HOPELESS)
        return others() * (_BOUNDING if is_new or search.tightness > 0.2 else _HOPELESS)

    return [Technique("relaxation", _relaxation(search), share, _EASY, is_steady=True)]


def _counting(search: SumSearch, others: Callable[[], float]) -> list[Technique]:
    """Without costs, multipliers can still prove that the sums ask for more than they give."""
    sums = (c for c in search.vcsp.wide if isinstance(c, Linear | AllDifferent) and c.is_hard)
    if not any(len(c.scope) > 2 for c in sums):
        return []

    def share() -> float:
        return others() * _BOUNDING * (search.context.controller.cost is None)

    steps = _relaxation(search, with_costs=False)
    return [Technique("relaxation", steps, share, 2 * _EASY, True, set_up_work(search.vcsp))]


def _may_pay(search: SumSearch) -> bool:
    """Whether there are sums, and costs of single values for them to push up."""
    vcsp = search.vcsp
    meanings = {route.reading.meaning for route in search.routes.values() if route.reading}
    sums = [c for c in vcsp.wide if isinstance(c, Linear | AllDifferent)]
    costly = [b.scopes.shape[1] for b in vcsp.dense if b.is_costly]
    has_costs = 1 in costly or any(c.weight for c in sums) or bool(vcsp.clauses)
    has_costs = has_costs or (bool(sums) and any(map(is_separable, meanings)))
    forbids = any(block.costs.forbids for block in vcsp.dense)
    only_conflicts = set(costly) == {1} and (forbids or SparseTable in map(type, vcsp.wide))
    return has_costs and bool(sums or _is_cover(vcsp) or only_conflicts)


def _is_cover(vcsp: Vcsp) -> bool:
    """Whether most literals are in long clauses, and cost something by themselves."""
    if not vcsp.clauses:
        return False
    literals = np.concatenate([block.literals for block in vcsp.clauses])
    lengths = np.concatenate([np.diff(block.starts) for block in vcsp.clauses])
    lengths, is_costly = np.repeat(lengths, lengths), np.zeros(2 * len(vcsp.sizes) + 1, bool)
    is_costly[-literals[lengths == 1]] = True
    return bool(is_costly[literals[lengths >= _LONG]].sum() > _COVERING * len(literals))


def _relaxation(search: SumSearch, with_costs: bool = True) -> Steps:
    if program := (yield from program_of(search.vcsp, search.routes, search.context.proceed)):
        search.is_whole = program.is_whole
        with startup.loading:
            from lrgls_plugin.engines.sums.runs import refutation, relaxation_runs
        for work in (relaxation_runs if with_costs else refutation)(search, program):
            search.work += work
            yield work
