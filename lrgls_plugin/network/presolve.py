"""Exact simplification, and the way back from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from lrgls_plugin.network.consistency import Restriction, supported_values
from lrgls_plugin.network.elimination import Elimination
from lrgls_plugin.network.factors import Factors


@dataclass
class Reduction:
    """`factors` has the same optimum as what it was made from."""

    factors: Factors
    steps: list[Restriction | Elimination] = field(default_factory=list)

    def lift(self, x: np.ndarray) -> np.ndarray:
        for step in reversed(self.steps):
            x = step.lift(x)
        return x

    def project(self, x: np.ndarray) -> np.ndarray:
        for step in self.steps:
            x = step.project(x)
        return x

    def then(self, step: Restriction | Elimination) -> "Reduction":
        return Reduction(step.factors, [*self.steps, step])


def presolve(reduction: Reduction, proceed: Callable[[], None]) -> Reduction:
    """If it proves infeasibility, the result's constant is `top`."""
    factors = reduction.factors
    if len(factors.sizes) == 0:
        return reduction
    alive = supported_values(factors, proceed)
    if not np.logical_or.reduceat(alive, factors.starts[:-1]).all():
        return replace(reduction, factors=replace(factors, constant=factors.top))
    if not alive.all():
        reduction = reduction.then(Restriction(factors, alive))
    return reduction.then(Elimination(reduction.factors, proceed))
