"""Try a few regular assignments, for a rule that gives no hint of how near it is to holding.

Such a rule mostly asks for equal shares or for an order, which swaps then keep.
"""

import numpy as np

from lrgls_plugin.engines.wide.search import WideSearch
from lrgls_plugin.work import MILLISECOND, Steps


def regular_assignments(search: WideSearch) -> Steps:
    sizes = search.vcsp.sizes
    ranks, counts = np.zeros_like(sizes), np.zeros_like(sizes)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        ranks[alike], counts[alike] = np.arange(len(alike)), len(alike)
    for x in (ranks % sizes, (ranks + 1) % sizes, ranks * sizes // counts, 0 * sizes):
        for values in (x, sizes - 1 - x):
            if search.context.controller.cost is None:
                search.reporter.propose(values)
                search.reporter.flush()
                yield MILLISECOND
