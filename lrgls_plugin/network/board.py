"""What the techniques on one network share."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.network.arrays import Network, State, padded_positions
from lrgls_plugin.network.crossover import cross
from lrgls_plugin.network.factors import Factors
from lrgls_plugin.network.moves import descend, state_at
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.schedule import TrackRecord


class Temperatures(NamedTuple):
    hot: float
    cold: float


class Board:
    """`best` may be changed in place by anyone, as long as its cost does not rise."""

    def __init__(self, context: Context, factors: Factors, net: Network, x: np.ndarray) -> None:
        self.context, self.factors, self.net = context, factors, net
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
        if "crossover" in self.context.without and cost > self.cost:
            return 0
        return self.cross(self.best, x)

    def cross(self, state: State, donor: np.ndarray) -> int:
        return cross(self.net, state, donor, self._queue, self._old)

    @property
    def step(self) -> float:
        """A small change of cost, on this model's scale."""
        return self.net.top if self.cost >= self.net.top else 8 * self.temperatures.cold

    def promise(self, technique: str) -> float:
        return self.record.promise(technique, self.cost - self.step)

    def measure_temperatures(self) -> Temperatures:
        """From what it costs to leave the best assignment, which is the model's own scale."""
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
