import itertools
import random

import numpy as np
import pytest
from pysat.solvers import Solver

from lrgls_plugin.transform.cardinality import _adder, at_most


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("adder", [False, True])
def test_at_most_encodings_allow_exactly_the_right_assignments(seed, adder):
    r = random.Random(seed)
    literals = [v * r.choice([1, -1]) for v in range(1, 7)]
    weights = [r.randint(1, 20) for _ in literals]
    limit, fresh = r.randrange(sum(weights)), itertools.count(7).__next__
    if adder:
        clauses = _adder(list(zip(weights, literals, strict=True)), limit, fresh)
    else:
        clauses = at_most(literals, weights, limit, fresh)
    with Solver(bootstrap_with=clauses) as solver:
        for truths in itertools.product([0, 1], repeat=6):
            assumptions = [
                lit if true else -lit for lit, true in zip(literals, truths, strict=True)
            ]
            assert solver.solve(assumptions) == (np.dot(weights, truths) <= limit)
