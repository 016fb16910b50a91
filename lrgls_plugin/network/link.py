"""Carry assignments and bounds between a network and the controller."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.network.factors import Factors, Scale
from lrgls_plugin.network.presolve import Reduction
from lrgls_plugin.search.context import Context


@dataclass(eq=False)
class Link:
    context: Context
    factors: Factors  # before any simplification
    scale: Scale
    to_model: Callable[[np.ndarray], np.ndarray] = lambda x: x
    from_model: Callable[[np.ndarray], np.ndarray] = lambda x: x
    _version: int = 0

    def start(self, reduction: Reduction, default: np.ndarray | None = None) -> np.ndarray:
        """The incumbent, or else the caller's initial values filled up with the default ones."""
        given = self.news()
        given = self.from_model(self.context.start) if given is None else given
        default = self.factors.cheapest_values() if default is None else default
        return reduction.project(np.where(given == UNSET, default, given))

    def news(self) -> np.ndarray | None:
        """The controller's incumbent, if it is new to us."""
        incumbent = self.context.controller.incumbent
        if incumbent is None or incumbent.version == self._version or incumbent.source is self:
            return None
        self._version = incumbent.version
        return self.from_model(incumbent.x)

    def propose(self, reduction: Reduction, x: np.ndarray) -> None:
        self.context.controller.propose(self, x, lambda kept: self.to_model(reduction.lift(kept)))

    def prove(self, bound: int) -> None:
        if bound >= self.factors.top:
            self.context.controller.prove_infeasible()
        else:
            self.context.controller.raise_bound(self.scale.true_bound(bound))

    def settle(self, reduction: Reduction) -> bool:
        """True if simplification has left nothing to search."""
        factors = reduction.factors
        solved = len(factors.sizes) == 0
        if solved:
            self.propose(reduction, np.zeros(0, np.int32))
        self.prove(factors.constant)
        return solved or factors.constant >= factors.top
