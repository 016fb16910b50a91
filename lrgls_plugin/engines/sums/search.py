"""What the techniques on sums share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lrgls_plugin.expressions.routes import BackEnd
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter


@dataclass
class SumSearch:
    context: Context
    vcsp: Vcsp
    reporter: Reporter
    routes: Mapping[Any, BackEnd] = field(default_factory=dict)  # of its functions
    bound: float = 0  # of the relaxation, above the model's floor
    is_whole: bool = False  # the rows are all that there is to the model
    has_converged: bool = False
    runs: int = 0
    work: int = 0
    setbacks: float = 0  # from recent runs that found nothing better

    @property
    def has_whole_costs(self) -> bool:
        """Also by the readings of its functions, of which the model itself knows nothing."""
        vcsp = self.vcsp
        readings = (
            self.routes[c].reading if c in self.routes else None
            for c in vcsp.wide
            if c.denominator != 1
        )
        are_whole = all(block.costs.denominator == 1 for block in vcsp.dense) and not vcsp.clauses
        return are_whole and all(
            own and own.meaning.is_exact and own.meaning.cost for own in readings
        )

    @property
    def tightness(self) -> float:
        """The part of the best cost that the relaxation explains."""
        cost = self.context.controller.cost
        return 1.0 if cost is None else self.bound / max(float(cost - self.vcsp.floor), 1e-300)
