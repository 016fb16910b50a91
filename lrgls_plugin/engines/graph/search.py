"""What the techniques on a graph share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.transform.rewriting import Rewritten


@dataclass
class GraphSearch:
    context: Context
    rewritten: Rewritten
    reporter: Reporter
    doubt: Callable[[np.ndarray], None]  # has the readings compared with their functions there
    is_alone: bool  # no other engine can take the model
    ties: int = 0  # runs in a row that ended at the best price so far, which may be the optimum
