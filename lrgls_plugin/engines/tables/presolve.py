"""Exact simplification, and the way back from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from lrgls_plugin.engines.tables.consistency import Restriction, supported_values
from lrgls_plugin.engines.tables.elimination import Elimination
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.transform.factors import Factors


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


def presolve(reduction: Reduction, proceed: Callable[[], None], seed: int = 0) -> Reduction:
    """If it proves infeasibility, the result's constant is `top`."""
    factors = reduction.factors
    if len(factors.sizes) == 0:
        return reduction
    alive = supported_values(factors, proceed)
    if not np.logical_or.reduceat(alive, factors.starts[:-1]).all():
        return replace(reduction, factors=replace(factors, constant=factors.top))
    if not alive.all():
        reduction = reduction.then(Restriction(factors, alive))
    return reduction.then(Elimination(reduction.factors, proceed, seed))


def settle(reduction: Reduction, reporter: Reporter) -> bool:
    """Report what simplification has shown. True if it has left nothing to search."""
    factors = reduction.factors
    solved = len(factors.sizes) == 0
    if solved:
        reporter.propose(reduction.lift(np.zeros(0, np.int32)))
    reporter.prove_bound(factors.constant)
    return solved or factors.constant >= factors.top


def starting_values(context: Context, reporter: Reporter, default: np.ndarray) -> np.ndarray:
    """The incumbent, or else the caller's initial values filled up with the default ones."""
    given = reporter.news()
    given = reporter.from_model(context.start) if given is None else given
    return np.where(given == UNSET, default, given)
