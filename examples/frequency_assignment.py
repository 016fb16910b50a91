"""Give channels to transmitters so that near ones interfere least, with numpy cost tables."""

from itertools import combinations

import numpy as np

from lrgls_plugin import Model, solve

TRANSMITTERS, CHANNELS = 60, 16
sites = np.random.default_rng(0).uniform(0, 100, (TRANSMITTERS, 2))
separation = np.abs(np.subtract.outer(range(CHANNELS), range(CHANNELS)))

model = Model()
model.add_variables(range(TRANSMITTERS), CHANNELS)
for a, b in combinations(range(TRANSMITTERS), 2):
    distance = np.linalg.norm(sites[a] - sites[b])
    if distance < 8:
        model.add_table((a, b), np.where(separation < 3, np.inf, 0), name="too close")
    elif distance < 30:
        overlap = np.maximum(2 - separation, 0)
        model.add_table((a, b), overlap * int(31 - distance), name="interference")

result = solve(model, time_limit=1)
print("channels:", *result.assignment.values())
print(f"{result.status}: cost {result.cost}")
for violation in result.violations[:5]:
    print(f"{violation.cost:4} {violation.name} between {violation.scope} on {violation.values}")
