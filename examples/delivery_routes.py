"""Vans with a limited load: one sequence of all stops, in which a break sends a van home."""

import math
import random
from itertools import pairwise

from constraint import AllDifferentConstraint, Problem

from lrgls_adapters.python_constraint import Cost, solve

SHOPS, VANS, CAPACITY = 30, 4, 50
generator = random.Random(1)
# Stops from SHOPS on are breaks, at the depot.
places = [(generator.randint(-50, 50), generator.randint(-50, 50)) for _ in range(SHOPS)]
places += [(0, 0)] * (VANS - 1)
crates = [generator.randint(2, 9) for _ in range(SHOPS)]
distance = [[round(math.dist(p, q)) for q in places] for p in places]


def length(*stops):
    return sum(distance[a][b] for a, b in pairwise((SHOPS, *stops, SHOPS)))


def no_van_is_overloaded(*stops):
    load = 0
    for stop in stops:
        load = load + crates[stop] if stop < SHOPS else 0
        if load > CAPACITY:
            return False
    return True


problem = Problem()
problem.addVariables(range(len(places)), range(len(places)))
problem.addConstraint(AllDifferentConstraint())
problem.addConstraint(no_van_is_overloaded, range(len(places)))
problem.addConstraint(Cost(length), range(len(places)))

result = solve(problem, time_limit=4)
print("van:", *(stop if stop < SHOPS else "\nvan:" for stop in result.assignment.values()))
print(f"{result.status}: {result.cost} km")
