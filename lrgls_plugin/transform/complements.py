"""A formula's hard clauses, with the variables that only stand for a negation taken out.

If a pair is the only clause with some literal, that literal can be false wherever the pair's
other one is true: a model stays a model. Pseudo-Boolean translations are full of such pairs.
"""

from dataclasses import replace

import numpy as np

from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.transform.formula import Formula, truth, without_repeats


class HardCore:
    def __init__(self, outer: Formula) -> None:
        literals, starts = (
            outer.literals[: outer.starts[outer.hard]],
            outer.starts[: outer.hard + 1],
        )
        lengths = np.diff(starts)
        # Negative literals index these tables from their end.
        counts = np.bincount(
            literals % (2 * outer.variables + 1), minlength=2 * outer.variables + 1
        )
        pairs = literals[starts[:-1][lengths == 2, None] + (0, 1)]
        pairs = np.concatenate((pairs, pairs[:, ::-1]))
        self._meaning = np.arange(len(counts), dtype=np.int32)
        self._meaning[outer.variables + 1 :] -= len(counts)
        touched: set[int] = set()
        for own, other in pairs[counts[pairs[:, 0]] == 1].tolist():
            if abs(own) not in touched and abs(other) not in touched:
                touched |= {abs(own), abs(other)}
                self._meaning[own], self._meaning[-own] = -other, other
        literals, lengths, always = without_repeats(self._meaning[literals], lengths)
        self.formula = replace(
            outer,
            literals=literals[np.repeat(~always, lengths)],
            starts=starts_of(lengths[~always]),
            hard=int(np.count_nonzero(~always)),
            weights=outer.weights[:0],
        )

    def lift(self, x: np.ndarray) -> np.ndarray:
        return truth(self._meaning[1 : len(x) + 1], x).astype(np.int8)
