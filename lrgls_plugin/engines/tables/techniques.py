"""The techniques for a network of cost tables, and their shares of the work."""

from functools import partial

from lrgls_plugin.engines.tables.arrays import State
from lrgls_plugin.engines.tables.finishing import finish_exactly
from lrgls_plugin.engines.tables.guidance import Guidance
from lrgls_plugin.engines.tables.multipliers import multiplier_search
from lrgls_plugin.engines.tables.regions import new_workshop, region_search
from lrgls_plugin.engines.tables.restarts import Builder, anneal_afresh, restarts
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.engines.tables.tabu import tabu_search
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.work import Steps

_REGIONS, _TABU, _MULTIPLIERS, _RESTARTS = 0.3, 0.6, 1.5, 3  # shares, at full promise
_FINISHING = 3
_ON_HARD_ONLY = 2  # the share of tabu search, and of multipliers, where nothing is soft
_NEAR_THE_BOUND, _AT_THE_BOUND = 20, 6  # steps of cost, and the multipliers' share there
_WAIT = 20  # times its own set-up, before a technique that is costly to set up starts


def techniques(search: NetworkSearch) -> list[Technique]:
    context, promise = search.context, search.promise
    shop = new_workshop(search.net)
    after_sweeps = _WAIT * int(search.net.effort.sum())
    after_copying = _WAIT * search.factors.entries

    def polish(state: State) -> Steps:
        return region_search(search, state, shop) if context.allows("regions") else iter(())

    def multipliers_share() -> float:
        """A few steps from the bound, what is left is a satisfaction problem: their strength."""
        steps_left = max((search.cost - search.bound) / search.step, 1)
        near = min(_NEAR_THE_BOUND / steps_left, _AT_THE_BOUND)
        return max(_MULTIPLIERS * promise("multipliers"), near)

    tabu, multipliers = tabu_search(search), multiplier_search(search)
    builders: dict[str, Builder] = {"annealing": partial(anneal_afresh, search)}
    if search.net.top == 1:  # nothing but hard constraints: the dual has nothing to tell apart
        annealing = restarts(search, builders, polish)
        return [
            Technique("tabu", tabu, lambda: _ON_HARD_ONLY * promise("tabu")),
            Technique(
                "multipliers",
                multipliers,
                lambda: _ON_HARD_ONLY * promise("multipliers"),
                after_copying,
            ),
            Technique("restarts", annealing, lambda: promise("annealing"), after_sweeps),
        ]
    guidance = Guidance(search)
    builders = {"diving": guidance.dive, **builders}
    builders = {name: build for name, build in builders.items() if context.allows(name)}
    return [
        Technique("finishing", finish_exactly(search), _FINISHING, after_sweeps, is_steady=True),
        Technique("dual", guidance.steps(), guidance.share),
        Technique("regions", region_search(search, search.best, shop), _REGIONS),
        Technique(
            "restarts",
            restarts(search, builders, polish),
            lambda: 1 + _RESTARTS * max(map(promise, builders), default=0),
        ),
        Technique("tabu", tabu, lambda: _TABU * promise("tabu"), after_sweeps),
        Technique("multipliers", multipliers, multipliers_share, after_copying),
    ]
