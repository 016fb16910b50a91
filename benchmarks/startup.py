"""Start-up time, memory and the kernels' speed, side by side for several installations."""

import argparse
import subprocess
import sys
import tempfile
import time

import numpy as np
from common import print_table

MODELS = """
import itertools, sys, time
import numpy as np
from lrgls_plugin import Model, solve

model, random = Model(), np.random.default_rng(0)
if sys.argv[1] == "tables":
    model.add_variables(range(40), 8)
    for pair in itertools.combinations(range(40), 2):
        model.add_table(pair, random.integers(10, size=(8, 8)))
elif sys.argv[1] == "clauses":
    model.add_variables(range(300), 2)
    for row in random.integers(600, size=(3000, 3)).tolist():
        model.add_clause(dict(divmod(literal, 2) for literal in row), weight=1)
elif sys.argv[1] == "tour":
    distance = random.integers(1000, size=(60, 60)).tolist()
    model.add_variables(range(60), 60)
    model.add_all_different(range(60))
    model.add_cost_function(range(60), lambda *t: sum(distance[t[k - 1]][t[k]] for k in range(60)))
else:
    model.add_variables(range(100), 2)
    for item in range(100):
        model.add_table([item], [random.integers(500, 999), 0])
    for _ in range(10):
        model.add_linear(dict(enumerate(random.integers(999, size=100).tolist())), upper=12000)
"""
# The first answer of these models comes from a kernel.
FIRST_ANSWER = """
import os, resource
solve(model, on_improvement=lambda result: True)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, flush=True)
os._exit(0)
"""
SPEED = """
from lrgls_plugin.clock import Clock
from lrgls_plugin.options import Options
from lrgls_plugin.solver.search import search

without = frozenset(["cores", "oracle", "encoding"])  # these are no kernels
vcsp = model._draft.finish()
for limit in (1, 2):
    started = time.process_time()
    work = search(vcsp, Options(time_limit=limit), Clock(limit), None, without).work
print(work / (time.process_time() - started) / 1e6)
"""


def run(python, program, model):
    """The seconds that the process took, and the number that it printed."""
    with tempfile.TemporaryDirectory() as elsewhere:
        started = time.monotonic()
        printed = subprocess.check_output([python, "-c", MODELS + program, model], cwd=elsewhere)
        return time.monotonic() - started, float(printed)


def medians(pythons, program, model, repeats):
    """Per installation. They take turns, so that noise hits all alike."""
    rounds = [[run(python, program, model) for python in pythons] for _ in range(repeats)]
    return np.median(rounds, axis=0)


def main(pythons, repeats):
    rows = []
    for model in ("tables", "tour"):
        seconds, megabytes = medians(pythons, FIRST_ANSWER, model, 2 * repeats + 1).T
        rows.append((f"{model}: first answer, s", *(f"{own:.2f}" for own in seconds)))
        rows.append((f"{model}: peak MB", *(f"{own:.0f}" for own in megabytes)))
    for model in ("tables", "clauses", "tour", "knapsack"):
        speeds = medians(pythons, SPEED, model, repeats)[:, 1]
        rows.append((f"{model}: million work per s", *(f"{own:.0f}" for own in speeds)))
    print_table(("", *pythons), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("others", nargs="*", metavar="PYTHON", help="with another release")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    main([sys.executable, *args.others], args.repeats)
