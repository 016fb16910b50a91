"""What the techniques on one formula share."""

from collections.abc import Callable

import numpy as np

from lrgls_plugin.maxsat.formula import Formula
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.schedule import TrackRecord


class Board:
    """The best assignment of the formula, kept in step with the controller's."""

    def __init__(
        self,
        context: Context,
        formula: Formula,
        decode: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        """`decode` leads back to the model, if the formula is an encoding of it."""
        self._decode = decode or (lambda x: x[: formula.model_variables])
        self.record = TrackRecord()
        self.context, self.formula = context, formula
        self.x: np.ndarray | None = None  # replaced, never changed in place
        self.price = (len(formula) + len(formula.sums) + 1, 0)
        self.bound = 0
        self._version = self._improved_at = 0

    @property
    def feasible(self) -> bool:
        return self.price[0] == 0

    @property
    def cost(self) -> int:
        return self.price[1]

    @property
    def solved(self) -> bool:
        return self.feasible and self.bound >= self.cost

    @property
    def stagnation(self) -> float:
        """The part of all work that was done since the last improvement."""
        return 1 - self._improved_at / (self.context.work + 1)

    def promise(self, technique: str) -> float:
        weights = self.formula.weights
        step = int(weights[len(weights) // 2]) if len(weights) else 1
        return self.record.promise(technique, self.cost - min(step, self.cost // 20 + 1))

    def offer(self, x: np.ndarray, price: tuple[int, int]) -> None:
        """An equally good assignment replaces the best too, so that the techniques drift."""
        if price <= self.price:
            self.x = x.astype(np.int8)
            if price < self.price:
                self.price, self._improved_at = price, self.context.work
                self.context.controller.propose(self, self.x, self._decode)

    def catch_up(self) -> None:
        """Take the controller's incumbent if someone else found it."""
        incumbent = self.context.controller.incumbent
        if incumbent and incumbent.version != self._version and incumbent.source is not self:
            self._version = incumbent.version
            x = self.formula.complete(incumbent.x)
            if (price := self.formula.price(x)) < self.price:
                self.x, self.price = x, price

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self.context.controller.raise_bound(self.formula.offset + self.formula.unit * bound)
