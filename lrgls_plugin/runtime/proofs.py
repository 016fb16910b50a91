"""The bounds that have been proved, each under the name of its source."""

import math

from lrgls_plugin.costs import Exact


class Proofs:
    """A claim of infeasibility is a bound of infinity."""

    def __init__(self, floor: Exact) -> None:
        self.bound = self._floor = floor  # the best finite one
        self.infeasible = False
        self.refuted: set[str] = set()  # sources whose proofs no longer count
        self._claims: dict[str, Exact | float] = {}

    def add(self, source: str, bound: Exact | None) -> bool:
        """None claims infeasibility. True if this proves something new."""
        if source in self.refuted:
            return False
        claim = math.inf if bound is None else bound
        self._claims[source] = max(claim, self._claims.get(source, claim))
        before = self.bound, self.infeasible
        if bound is None:
            self.infeasible = True
        else:
            self.bound = max(self.bound, bound)
        return (self.bound, self.infeasible) != before

    def refute(self, cost: Exact) -> list[str]:
        """Returns the sources that a feasible assignment of this cost contradicts."""
        sources = sorted(source for source, claim in self._claims.items() if claim > cost)
        self.refuted.update(sources)
        return sources

    def clear(self) -> None:
        self.bound, self.infeasible = self._floor, False
        self._claims.clear()
