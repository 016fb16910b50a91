"""Run the techniques on a network, and shrink it when the dual rules out enough values."""

import itertools
from collections.abc import Generator

import numpy as np

from lrgls_plugin.engines.tables.arrays import build_network
from lrgls_plugin.engines.tables.consistency import Restriction
from lrgls_plugin.engines.tables.presolve import Reduction, presolve, settle
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.engines.tables.techniques import techniques
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.work import MILLISECOND, Steps

_WORTH_SHRINKING = 0.3  # of the values


def search_and_shrink(
    context: Context, reduction: Reduction, reporter: Reporter, x: np.ndarray
) -> Steps:
    """Ends when it has proved all it can."""
    net = context.shared.get("network", lambda: build_network(reduction.factors))
    while True:
        own = reporter.through(reduction.lift, reduction.project)
        search = NetworkSearch(context, reduction.factors, net, own, x)
        alive = yield from _until_it_can_shrink(search)
        if alive is None:
            return
        shrunk = presolve(
            Reduction(search.factors).then(Restriction(search.factors, alive)), context.proceed
        )
        x = shrunk.project(search.best.x)
        reduction = Reduction(shrunk.factors, reduction.steps + shrunk.steps)
        if settle(reduction, reporter):
            return
        # Keeping the type spares compiling a second set of kernels.
        net = build_network(reduction.factors, narrow=net.pool.dtype == np.int32)
        yield 2 * MILLISECOND + 8 * search.factors.entries


def _until_it_can_shrink(search: NetworkSearch) -> Generator[int, None, np.ndarray | None]:
    """Returns the values worth keeping, once enough of the others are ruled out."""
    context, top, value_bounds = search.context, search.net.top, None
    steps = context.share_work(techniques(search), lambda: search.cost)
    for work in itertools.chain([0], steps):  # the first descent is reported at once
        work += search.catch_up()
        changed = search.report() or search.value_bounds is not value_bounds
        if search.bound >= min(search.cost, top):
            return None
        value_bounds = search.value_bounds
        if changed and value_bounds is not None and context.allows("pruning"):
            alive = value_bounds <= min(search.cost, top) - 1
            alive[search.factors.starts[:-1] + search.best.x] = True
            newly_dead = ~alive & (search.factors.unary < top)
            if newly_dead.mean() > _WORTH_SHRINKING:
                return alive
        yield work
    return None
