"""The techniques for a network of cost tables, and their shares of the work."""

from functools import partial

from lrgls_plugin.engines.tables.arrays import State
from lrgls_plugin.engines.tables.buckets.arrays import new_buckets
from lrgls_plugin.engines.tables.buckets.regions import bucket_search
from lrgls_plugin.engines.tables.finishing import finish_exactly
from lrgls_plugin.engines.tables.guidance import Guidance
from lrgls_plugin.engines.tables.multipliers import multiplier_search
from lrgls_plugin.engines.tables.regions import new_workshop, region_search
from lrgls_plugin.engines.tables.restarts import Builder, anneal_afresh, restarts
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.engines.tables.tabu import tabu_search
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.work import Steps

_REGIONS, _TABU, _MULTIPLIERS, _RESTARTS = 0.25, 0.6, 1.5, 3  # shares, at full promise
_EXACT_REGIONS = 0.4  # of the annealed regions' share
_FINISHING = 3
_ON_HARD_ONLY = 2  # the share of tabu search, and of multipliers, where nothing is soft
_NEAR_THE_BOUND, _AT_THE_BOUND = 20, 6  # steps of cost, and the multipliers' share there
_WAIT = 20  # times its own set-up, before a technique that is costly to set up starts


def techniques(search: NetworkSearch, exact_regions: bool) -> list[Technique]:
    context, promise = search.context, search.promise
    shop, buckets = new_workshop(search.net), new_buckets(search.net)
    after_sweeps = _WAIT * int(search.net.effort.sum())
    after_copying = _WAIT * search.factors.entries

    def local_moves(state: State, share: float) -> list[Technique]:
        annealed = Technique("regions", region_search(search, state, shop), share)
        exact = Technique("buckets", bucket_search(search, state, buckets), _EXACT_REGIONS * share)
        return [annealed, exact] if exact_regions else [annealed]

    def polish(state: State) -> Steps:
        return context.share_work(local_moves(state, 1), lambda: state.cost[0])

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
        *local_moves(search.best, _REGIONS),
        Technique(
            "restarts",
            restarts(search, builders, polish),
            lambda: 1 + _RESTARTS * max(map(promise, builders), default=0),
        ),
        Technique("tabu", tabu, lambda: _TABU * promise("tabu"), after_sweeps),
        Technique("multipliers", multipliers, multipliers_share, after_copying),
    ]
