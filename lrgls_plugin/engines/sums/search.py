"""What the techniques on sums share."""

from dataclasses import dataclass

from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter


@dataclass
class SumSearch:
    context: Context
    vcsp: Vcsp
    reporter: Reporter
    bound: float = 0  # of the relaxation, above the model's floor
    is_whole: bool = False  # the rows are all that there is to the model
    runs: int = 0
    work: int = 0
    setbacks: float = 0  # from recent runs that found nothing better

    @property
    def tightness(self) -> float:
        """The part of the best cost that the relaxation explains."""
        cost = self.context.controller.cost
        return 1.0 if cost is None else self.bound / max(float(cost - self.vcsp.floor), 1e-300)
