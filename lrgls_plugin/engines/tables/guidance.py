"""Ascend the dual, and turn it into bounds, reduced costs and starting points."""

import numpy as np

from lrgls_plugin.engines.tables import dual as relaxation
from lrgls_plugin.engines.tables.moves import descend, move_to, state_at
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.work import Steps

_MAX_MULTIPLIERS = 40_000_000


class Guidance:
    def __init__(self, search: NetworkSearch) -> None:
        self._search = search
        self._promise = 1.0
        self._dual: relaxation.Dual
        self._forward = True

    def share(self) -> float:
        """High while the bound closes the gap quickly, or while its dives do best."""
        lead = self._search.promise("diving") - self._search.promise("annealing")
        return max(self._promise, 3 * lead)

    def dive(self, x: np.ndarray, sweeps: int) -> Steps:
        """Ascend a copy of the dual while rewarding its own choices, until they agree."""
        search, random = self._search, self._search.context.random
        net = search.net._replace(unary=search.net.unary.copy())
        dual = self._dual._replace(moved=self._dual.moved.copy(), belief=self._dual.belief.copy())
        hot, cold = search.temperatures
        forward, rounds = self._forward, min(sweeps // 3, 100)
        reward = cold * (hot / cold) ** random.uniform(-0.3, 0.3)
        for _ in range(rounds):
            work = relaxation.decode(net, dual, forward, reward, search.rng)
            chosen = net.row[:-1] + dual.x
            net.unary[chosen] -= int(reward)
            dual.belief[chosen] -= int(reward)
            reward = min(reward * 1.04, hot)
            yield work
            yield from relaxation.sweep(net, dual, forward, search.context.slice)
            forward = not forward
        yield relaxation.decode(net, dual, forward, cold, search.rng)
        x[:] = dual.x

    def steps(self) -> Steps:
        search, net, context = self._search, self._search.net, self._search.context
        if relaxation.multiplier_count(net) > _MAX_MULTIPLIERS:
            return
        dual = self._dual = relaxation.new_dual(net)
        state = state_at(net, search.best.x)
        sweeps, previous, stalls = 3, float(net.constant), 0
        while stalls < 4:
            work = 0
            for _ in range(sweeps):
                for done in relaxation.sweep(net, dual, self._forward, context.slice):
                    work += done
                    if work >= context.slice:
                        yield work
                        work = 0
                self._forward = not self._forward
            work += relaxation.decode(net, dual, self._forward, 1e-6, search.rng)
            work += move_to(net, state, dual.x) + descend(net, state, 10)
            yield work + search.offer(state.x, int(state.cost[0]))
            yield from relaxation.certify(net, dual, context.slice)
            bound = relaxation.safe_bound(dual)
            self._publish(dual)
            closed = (bound - previous) / max(min(search.cost, net.top) - previous, 1)
            stalls = stalls + 1 if closed < 1e-4 else 0
            self._promise = float(np.clip(60 * closed, 0.1, 3))
            sweeps, previous = min(sweeps + sweeps // 4 * 2 + 2, 101), max(bound, previous)

    def _publish(self, dual: relaxation.Dual) -> None:
        search = self._search
        search.prove(relaxation.integer_bound(dual))
        search.reduced_costs = dual.reduced.copy()
        search.value_bounds = relaxation.value_bounds(dual)[search.positions]
