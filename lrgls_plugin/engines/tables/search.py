"""What the techniques on one network share."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.tables.arrays import Network, State, padded_positions
from lrgls_plugin.engines.tables.crossover import cross
from lrgls_plugin.engines.tables.moves import descend, state_at
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.runtime.schedule import TrackRecord
from lrgls_plugin.transform.factors import Factors


class Temperatures(NamedTuple):
    hot: float
    cold: float


class NetworkSearch:
    """The best assignment and the bound. A technique may change `best`, but not for the worse."""

    def __init__(
        self, context: Context, factors: Factors, net: Network, reporter: Reporter, x: np.ndarray
    ) -> None:
        self.context, self.factors, self.net, self.reporter = context, factors, net, reporter
        self._reported_cost, self._reported_bound = 2**63, -1
        self.rng = context.kernel_random()
        self.positions = padded_positions(net.row, factors)
        self.best = state_at(net, x)
        descend(net, self.best, 10)
        self.bound = factors.constant
        self.reduced_costs: np.ndarray | None = None  # per padded value, from the dual
        self.value_bounds: np.ndarray | None = None  # per value: least cost of taking it
        self._queue = np.zeros((len(x), 2), np.int32)
        self._old = np.zeros(len(x), np.int32)
        self.record = TrackRecord()
        self.temperatures = self.measure_temperatures()

    @property
    def cost(self) -> int:
        return int(self.best.cost[0])

    def offer(self, x: np.ndarray, cost: int) -> int:
        """Keep what is better in an assignment; returns the work that took."""
        if not self.context.allows("crossover") and cost > self.cost:
            return 0
        return self.cross(self.best, x)

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, bound)

    def catch_up(self) -> int:
        """Take what is better in the controller's incumbent; returns the work that took."""
        outside = self.reporter.news()
        return 0 if outside is None else self.cross(self.best, outside)

    def report(self) -> bool:
        """Pass on what the last step has found. True if it lowered the cost."""
        improved = self.cost < self._reported_cost
        if improved:
            self._reported_cost = self.cost
            self.reporter.propose(self.best.x)
        if self.bound > self._reported_bound:
            self._reported_bound = self.bound
            self.reporter.prove_bound(self.bound)
        return improved

    def cross(self, state: State, donor: np.ndarray) -> int:
        return cross(self.net, state, donor, self._queue, self._old)

    @property
    def step(self) -> float:
        """A small change of cost, on this model's scale."""
        return self.net.top if self.cost >= self.net.top else 8 * self.temperatures.cold

    def promise(self, technique: str) -> float:
        return self.record.promise(technique, self.cost - self.step)

    def measure_temperatures(self) -> Temperatures:
        """A range to anneal over, from what it costs to leave the best assignment."""
        starts, top = self.factors.starts[:-1], self.net.top
        local = self.best.local[self.positions].astype(float)
        rises = local - np.repeat(local[starts + self.best.x], self.factors.sizes)
        rises[(rises <= 0) | (rises > top / 2)] = np.inf
        steps = np.minimum.reduceat(rises, starts)
        steps = np.sort(steps[np.isfinite(steps)])
        if len(steps) == 0:
            steps = np.array([min(top, self.net.ceiling // 4)])
        small, large = steps[len(steps) // 20], steps[len(steps) * 9 // 10]
        return Temperatures(0.6 * float(large), float(small) / 8)

    def random_values(self) -> np.ndarray:
        return self.context.random.integers(self.net.size, dtype=np.int64).astype(np.int32)
