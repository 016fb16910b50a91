"""What the technique of propagation shares with those beside it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.transform.rewriting import Rewritten


@dataclass
class PropagationSearch:
    context: Context
    rewritten: Rewritten
    reporter: Reporter
    doubt: Callable[[np.ndarray], None]  # has the readings compared with their functions there
    is_schedule: bool = False  # its times are ordered or share loads; a guess until translated
    amounts: int = 0  # variables that look like times, but are added up
    gains: float = 0  # better answers that it has lately found...
    losses: float = 0  # ...and that the others have
