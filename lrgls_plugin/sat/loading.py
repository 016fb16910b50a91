"""Give a formula to a SAT oracle."""

from collections.abc import Generator

import numpy as np

from lrgls_plugin.sat.oracle import Oracle
from lrgls_plugin.transform.cardinality import at_most
from lrgls_plugin.transform.formula import Formula

_BATCH = 5000


def load_hard(oracle: Oracle, formula: Formula) -> Generator[int, None, None]:
    for first in range(0, formula.hard, _BATCH):
        yield oracle.add(formula.rows(first, min(first + _BATCH, formula.hard)))
    for literals, coefficients, limit in formula.sums:
        yield 3 * oracle.add(at_most(literals, coefficients, limit, oracle.fresh))


def load_soft(oracle: Oracle, formula: Formula) -> Generator[int, None, np.ndarray]:
    """Returns, for each soft clause, a literal that enforces it."""
    goals = []
    for first in range(formula.hard, len(formula), _BATCH):
        rows = formula.rows(first, min(first + _BATCH, len(formula)))
        new = [row[0] if len(row) == 1 else oracle.fresh() for row in rows]
        goals += new
        yield oracle.add([*row, -goal] for row, goal in zip(rows, new, strict=True) if len(row) > 1)
    return np.array(goals, np.int64)
