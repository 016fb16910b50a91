"""The bounds that have been proved, each under the name of its source."""

import math

from lrgls_plugin.costs import Exact
from lrgls_plugin.model.undefined import Observations


class Proofs:
    """A claim of infeasibility is a bound of infinity.

    Once anything in the solve has been contradicted, only the model's own floor is left.
    """

    def __init__(self, floor: Exact, seen: Observations) -> None:
        self._bound = self._floor = floor  # the best finite one
        self._infeasible, self._seen = False, seen
        self._claims: dict[str, Exact | float] = {}

    @property
    def bound(self) -> Exact:
        return self._floor if self._seen.is_contradicted else self._bound

    @property
    def infeasible(self) -> bool:
        return self._infeasible and not self._seen.is_contradicted

    def is_new(self, bound: Exact | None) -> bool:
        """Whether this claim would prove more than is known. None claims infeasibility."""
        is_stronger = not self._infeasible if bound is None else bound > self._bound
        return is_stronger and not self._seen.is_contradicted

    def add(self, source: str, bound: Exact | None) -> None:
        self._claims[source] = max(
            math.inf if bound is None else bound, self._claims.get(source, self._floor)
        )
        if bound is None:
            self._infeasible = True
        else:
            self._bound = max(self._bound, bound)

    def refuted_by(self, cost: Exact) -> list[str]:
        """The sources that a feasible assignment of this cost contradicts."""
        return sorted(source for source, claim in self._claims.items() if claim > cost)

    def clear(self) -> None:
        self._bound, self._infeasible = self._floor, False
        self._claims.clear()
