"""The techniques for a model with wide constraints, each loaded when its turn first comes."""

from lrgls_plugin import startup
from lrgls_plugin.engines.wide.search import WideSearch
from lrgls_plugin.model.functions import Function
from lrgls_plugin.runtime.controller import set_up_work
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_REPAIR = 2
# The tree's share falls as it ages: a needle that it finds at all, it mostly finds soon.
_DIVING, _YOUNG, _OLD, _PROVING = 12, 4, 0.5, 0.3
_YOUTH = 60 * MILLISECOND


def techniques(search: WideSearch) -> list[Technique]:
    context, dive = search.context, first_dive(search)

    def tree_share() -> float:
        if context.controller.cost is not None:
            return _PROVING
        return _DIVING if context.work < dive else _YOUNG if context.work < _YOUTH else _OLD

    first_descent = MILLISECOND + MICROSECOND * len(search.vcsp.sizes)
    set_up = set_up_work(search.vcsp)
    return [
        Technique("repair", _repair(search), _REPAIR, set_up=set_up),
        Technique("backtracking", _backtracking(search), tree_share, first_descent, set_up=set_up),
    ]


def first_dive(search: WideSearch) -> int:
    """The work of the tree's first dive, which calls functions less than a descent would."""
    routes = search.rewritten.routes if search.rewritten else {}
    return sum(
        10 * MICROSECOND + 100 * len(c.domains[0])
        for c in search.vcsp.wide
        if isinstance(c, Function) and not (c.estimate or (c in routes and routes[c].is_native))
    )


def _repair(search: WideSearch) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.wide.repair import repair_search
    yield from repair_search(search)


def _backtracking(search: WideSearch) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.wide.backtracking import backtracking_search
    yield from backtracking_search(search)
