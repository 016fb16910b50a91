"""A weighted vertex cover, moved over from PySAT's RC2 by changing the marked lines."""

import random

from pysat.formula import WCNF

from lrgls_adapters.pysat import LRGLS  # was: from pysat.examples.rc2 import RC2

generator = random.Random(0)
vertices = range(1, 401)
formula = WCNF()
for _ in range(3000):
    formula.append(generator.sample(vertices, 2))
for vertex in vertices:
    formula.append([-vertex], weight=generator.randint(1, 20))

with LRGLS(formula, time_limit=2) as solver:  # was: with RC2(formula) as solver:
    model = solver.compute()
    print(f"{solver.result.status}: cost {solver.cost}, lower bound {solver.result.lower_bound}")
    print(f"the cover has {sum(literal > 0 for literal in model)} of {len(vertices)} vertices")
