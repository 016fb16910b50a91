"""What the techniques on one formula share."""

import math

import numpy as np

from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.runtime.schedule import TrackRecord, Yields
from lrgls_plugin.sat.oracle import Oracle
from lrgls_plugin.transform.formula import Formula
from lrgls_plugin.work import Steps


class FormulaSearch:
    """The best assignment of the formula and its bound, kept in step with the controller's."""

    def __init__(self, context: Context, formula: Formula, reporter: Reporter) -> None:
        self.context, self.formula = context, formula
        self.reporter = reporter.through(
            formula.lift,
            formula.complete,
            lambda weight: formula.offset + formula.unit * weight,
        )
        self.record = TrackRecord()
        self.x: np.ndarray | None = None  # replaced, never changed in place
        self.price = (len(formula) + len(formula.sums) + 1, 0)
        self._yields = Yields()
        self.bound = 0
        self._improved_at = 0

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

    @property
    def first_descent(self) -> int:
        """About the work that flips need for a first answer, before which the others wait."""
        return 40 * len(self.formula.literals)

    def new_oracle(self, name: str, apart: bool = False) -> Oracle:
        """It is deleted when the worker ends."""
        context = self.context
        oracle = Oracle(self.formula.variables, name, apart, context.controller.oracle_counts)
        return context.resources.enter_context(oracle)

    def credited(self, technique: str, steps: Steps) -> Steps:
        """Notes by how much each step lowers the cost."""
        before = self.price
        for work in steps:
            gain = math.log((before[1] + 1) / (self.cost + 1)) if before[0] == 0 else 0
            self._yields.note(technique, gain, work, self.context.work)
            yield work
            before = self.price

    def lead(self, technique: str) -> float:
        return self._yields.lead(technique)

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
                self.reporter.propose(self.x)

    def catch_up(self) -> None:
        """Take the controller's incumbent if someone else found it."""
        x = self.reporter.news()
        if x is not None and (price := self.formula.price(x)) < self.price:
            self.x, self.price = x, price

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self.reporter.prove_bound(bound)
