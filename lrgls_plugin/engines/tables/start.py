"""Start a search on cost tables. Kernels load only if simplification leaves something to do."""

from functools import partial

from lrgls_plugin import startup
from lrgls_plugin.engines.tables.presolve import Reduction, presolve, settle, starting_values
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.transform.factors import Factors
from lrgls_plugin.work import Steps

_QUICK_TO_SIMPLIFY = 10_000  # factors and variables; more get an answer first


def simplify_and_search(context: Context, factors: Factors, reporter: Reporter) -> Steps:
    """The engine's techniques, as one: they start afresh whenever the tables can shrink."""
    reduction = Reduction(factors)
    if factors.count + len(factors.sizes) > _QUICK_TO_SIMPLIFY:
        yield from _first_descent(context, factors, reporter)
    if context.allows("presolve"):
        simplify = partial(presolve, reduction, context.proceed, context.controller.options.seed)
        reduction = context.shared.get("presolve", simplify)
    if not settle(reduction, reporter):
        with startup.loading:
            from lrgls_plugin.engines.tables.shrinking import search_and_shrink
        x = reduction.project(starting_values(context, reporter, factors.cheapest_values()))
        yield from search_and_shrink(context, reduction, reporter, x)
    reporter.flush()  # the last proposal may end the whole search


def _first_descent(context: Context, factors: Factors, reporter: Reporter) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.tables.arrays import build_network
        from lrgls_plugin.engines.tables.moves import descend, state_at
    if context.worker == 0 and context.controller.incumbent is None:
        net = build_network(factors)
        state = state_at(net, starting_values(context, reporter, factors.cheapest_values()))
        work = descend(net, state, 5)
        reporter.propose(state.x)
        yield work
