"""Start a search on a network. Numba is loaded only if simplification leaves something to do."""

from lrgls_plugin.network.link import Link
from lrgls_plugin.network.presolve import Reduction, presolve
from lrgls_plugin.search import startup
from lrgls_plugin.search.schedule import Steps

_QUICK_TO_SIMPLIFY = 50_000  # factors and variables; more get an answer first


def network_steps(link: Link) -> Steps:
    context, reduction = link.context, Reduction(link.factors)
    if link.factors.count + len(link.factors.sizes) > _QUICK_TO_SIMPLIFY:
        yield from _first_descent(link, reduction)
    if "presolve" not in context.without:
        reduction = context.shared.get("presolve", lambda: presolve(reduction, context.proceed))
    if not link.settle(reduction):
        with startup.loading:
            from lrgls_plugin.network.portfolio import search_network
        yield from search_network(context, link, reduction)
    context.controller.check_proposals()  # the last may end the whole search


def _first_descent(link: Link, whole: Reduction) -> Steps:
    with startup.loading:
        from lrgls_plugin.network.arrays import build_network
        from lrgls_plugin.network.moves import descend, state_at
    if link.context.worker == 0 and link.context.controller.incumbent is None:
        net = build_network(link.factors)
        state = state_at(net, link.start(whole))
        work = descend(net, state, 5)
        link.propose(whole, state.x)
        yield work
