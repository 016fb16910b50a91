"""What the techniques on a graph share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.transform.guesses import with_guesses
from lrgls_plugin.transform.rewriting import Rewritten


@dataclass
class GraphSearch:
    context: Context
    rewritten: Rewritten
    reporter: Reporter
    doubt: Callable[[np.ndarray], None]  # has the readings compared with their functions there
    is_alone: bool  # no other engine can take the model
    ties: int = 0  # runs in a row that ended at the best price so far, which may be the optimum
    is_sequence: bool = False  # or it is being probed for one
    is_rough: bool = False  # so that annealing on the graph may do as well
    setbacks: int = 0  # runs on the sequence, in a row, that ended behind another technique

    def note_run(self, cost: float | None) -> None:
        """The best that the runs on the sequence have reached, if any was feasible."""
        best = self.context.controller.cost
        is_behind = best is not None and (cost is None or cost > float(best) + 1e-6 * abs(cost))
        self.setbacks = self.setbacks + 1 if is_behind else 0

    @property
    def has_leading_order(self) -> bool:
        return self.is_sequence and not (self.setbacks or self.is_rough)

    @property
    def guessed(self) -> Rewritten:
        """Annealing proves nothing, so it may believe every reading."""
        return self.context.shared.get("guessed", lambda: with_guesses(self.rewritten))

    @cached_property
    def bits(self) -> float:
        """That it takes to write an assignment."""
        return float(np.log2(self.rewritten.vcsp.sizes).sum()) + 1
