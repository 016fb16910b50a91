"""The one way in which assignments and proofs reach the controller."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrgls_plugin.costs import Exact
from lrgls_plugin.runtime.controller import Controller

Translation = Callable[[np.ndarray], np.ndarray]


def _unchanged(x: Any) -> Any:
    return x


@dataclass(eq=False)
class _Finder:
    seen: int = 0  # the version of the last incumbent that it was told of


@dataclass(frozen=True)
class Reporter:
    """Takes assignments and bounds in a search's own terms, and translates them to the model's."""

    controller: Controller
    source: str  # is named if one of its proofs turns out false
    to_model: Translation = _unchanged
    from_model: Translation = _unchanged
    model_bound: Callable[[Any], Exact | None] = _unchanged  # None stands for infeasible
    may_prove: bool = True
    _finder: _Finder = field(default_factory=_Finder)

    def through(
        self,
        lift: Translation = _unchanged,
        project: Translation = _unchanged,
        model_bound: Callable[[int], Exact | None] | None = None,
    ) -> "Reporter":
        """For a search on a further transformation, from which `lift` leads back to this one."""
        return replace(
            self,
            to_model=lambda x: self.to_model(lift(x)),
            from_model=lambda x: project(self.from_model(x)),
            model_bound=model_bound or self.model_bound,
        )

    def unproven(self) -> "Reporter":
        """For another search, whose claims are ignored."""
        return replace(self, may_prove=False, _finder=_Finder())

    def propose(self, x: np.ndarray) -> None:
        """Have an assignment checked soon, unless a newer one replaces it first."""
        self.controller.propose(self._finder, x, self.to_model)

    def flush(self) -> None:
        """Have the proposals checked now."""
        self.controller.check_proposals()

    def prove_bound(self, bound: Exact) -> None:
        self._prove(self.model_bound(bound))

    def prove_infeasible(self) -> None:
        self._prove(None)

    def prove_nothing_better(self) -> None:
        """Every assignment that could beat the incumbent has been proposed."""
        self.flush()
        self._prove(self.controller.cost)

    def _prove(self, bound: Exact | None) -> None:
        if self.may_prove:
            self.controller.prove(self.source, bound)

    def news(self) -> np.ndarray | None:
        """The controller's incumbent, once, if another search found it."""
        incumbent, own = self.controller.incumbent, self._finder
        if incumbent is None or incumbent.version == own.seen or incumbent.finder is own:
            return None
        own.seen = incumbent.version
        return self.from_model(incumbent.x)
