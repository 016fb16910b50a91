"""Pick regions and their candidate values, and adopt each region's optimum."""

import numpy as np

from lrgls_plugin.engines.tables.arrays import Network, State
from lrgls_plugin.engines.tables.buckets.arrays import MAX_CANDIDATES, MAX_REGION, Buckets
from lrgls_plugin.engines.tables.buckets.messages import choose, eliminate, load
from lrgls_plugin.engines.tables.buckets.ordering import connect, plan
from lrgls_plugin.engines.tables.regions import adopt, grow
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.kernels.jit import helper, kernel, signed
from lrgls_plugin.kernels.random import uniform
from lrgls_plugin.work import Steps


def bucket_search(search: NetworkSearch, state: State, buckets: Buckets) -> Steps:
    net, random, unguided = search.net, search.context.random, np.zeros(0)
    while True:
        work = 0
        while work < search.context.slice // 2:
            guide = search.reduced_costs if random.random() < 0.5 else None
            wanted = min(int(2 ** random.uniform(4, 10)), MAX_REGION)
            candidates = min(int(2 ** random.uniform(1, 6.5)), MAX_CANDIDATES)
            width = random.uniform(6, 12)
            guide = unguided if guide is None else guide
            spent, whole = _solve_region(
                net, state, buckets, search.rng, wanted, candidates, width, guide
            )
            work += spent + 20_000
            if whole:
                search.offer(state.x, int(state.cost[0]))
                search.prove(int(state.cost[0]))
                break
        yield work


@helper
def _pick_candidates(
    net: Network, state: State, b: Buckets, i: int, limit: int, guide: np.ndarray, rng: np.ndarray
) -> None:
    """The current value, then those that look best to the guide or to the local costs."""
    v = b.region.variables[i]
    row, size = net.row[v], net.size[v]
    count = min(size, limit)
    b.size[i], b.weight[i] = count, np.log2(count)
    for k in range(size):
        look = guide[row + k] if len(guide) else state.local[row + k]
        b.keys[k] = (look + 0.5) * (0.3 + uniform(rng))
    value = signed(state.x[v])
    for c in range(count):
        b.candidates[i, c], b.keys[value] = value, np.inf
        for k in range(size):
            if b.keys[k] < b.keys[value]:
                value = k


@kernel
def _solve_region(
    net: Network,
    state: State,
    b: Buckets,
    rng: np.ndarray,
    wanted: int,
    candidates: int,
    width: float,
    guide: np.ndarray,
) -> tuple[int, bool]:
    """Returns the work, and whether the region was the whole network with all its values.

    The cost cannot rise. `guide` ranks candidates, unless it is empty.
    """
    slots = signed(len(state.x))
    if wanted >= slots:
        for i in range(slots):
            b.region.variables[i] = b.region.slot[i] = i
    else:
        slots = grow(net, state, b.region, wanted, rng)
    whole, work = slots == len(state.x), 2 * slots * slots
    for i in range(slots):
        v = b.region.variables[i]
        _pick_candidates(net, state, b, i, candidates, guide, rng)
        whole &= b.size[i] == net.size[v]
        work += 200 + 4 * net.effort[v] + 2 * b.size[i] * net.size[v]
        b.chosen[i] = 0
    connect(net, b, slots)
    free = plan(b, slots, width, rng)
    b.used[0] = b.used[1] = 0
    fits = True
    for position in range(free):
        i = b.order[position]
        fits = fits and load(net, state, b, i)
        spent = eliminate(b, i) if fits else -1
        fits = spent >= 0
        work += spent
    for position in range(free - 1 if fits else -1, -1, -1):
        choose(b, b.order[position], rng)
    for i in range(slots):
        b.chosen[i] = b.candidates[i, b.chosen[i]]
    work += 2 * b.used[1] + adopt(net, state, b.region, slots, b.chosen)
    return work, whole and fits and free == slots
