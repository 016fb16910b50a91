"""Real problems in plain Python (`models/`), beside native models for CP-SAT and PyVRP.

FOLDER has FAMILY-INSTANCE.json.xz for each row of instances.csv; `python -m convert` makes them.
"""

import argparse
import csv
import json
import lzma
import math
import re
import statistics
import sys
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1]))

from common import in_parallel, mean_score, median_outcome, print_table

from lrgls_adapters.python_constraint import solve
from lrgls_adapters.python_constraint.problems import contents
from lrgls_adapters.python_constraint.translate import translate
from lrgls_plugin.clock import Clock
from lrgls_plugin.options import Options
from lrgls_plugin.solver.search import search


class Run(NamedTuple):
    cost: float  # recomputed by the model's own `price`; inf without a feasible answer
    bound: float = 0
    proved: bool = False


def load(family, path):
    return import_module(f"models.{family}"), json.loads(lzma.decompress(path.read_bytes()))


def run_lrgls(family, path, limit, seed, without=""):
    model, data = load(family, path)
    problem, options = model.build(data), Options(time_limit=limit, seed=seed)
    if without:
        clock = Clock(limit)
        vcsp = translate(*contents(problem))
        result = search(vcsp, options, clock, without=frozenset(without.split())).result()
    else:
        result = solve(problem, time_limit=limit, seed=seed)
    cost = model.price(data, result.assignment) if result.feasible else math.inf
    assert not result.feasible or math.isclose(cost, result.cost), (path, cost, result.cost)
    return Run(cost, result.lower_bound, result.status == "optimal")


def run_cpsat(family, path, limit, mode):
    model, data = load(family, path)
    import_module("cpsat.common").settings.update(seed=1, mode=mode)
    assignment = import_module(f"cpsat.{family}").solve(data, limit)
    return Run(model.price(data, assignment) if assignment else math.inf)


def run_pyvrp(family, path, limit):
    model, data = load(family, path)
    assignment = import_module("pyvrp_models").MODELS[family](data, limit)
    return Run(model.price(data, assignment) if assignment else math.inf)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="a regular expression, on 'set family instance'")
    parser.add_argument("--alone", action="store_true", help="without the peers")
    args = parser.parse_args()
    with Path(__file__).with_name("instances.csv").open() as index:
        rows = {"{set} {family} {instance}".format(**row): row for row in csv.DictReader(index)}
    rows, jobs = {name: row for name, row in rows.items() if re.search(args.only, name)}, {}
    routing = {} if args.alone else import_module("pyvrp_models").MODELS
    for name, row in rows.items():
        task = row["family"], args.folder / data_of(row), float(row["seconds"])
        jobs |= {(name, seed): (run_lrgls, *task, seed) for seed in range(1, args.seeds + 1)}
        if row["origin"] and not args.alone:
            jobs[name, "CP-SAT"] = run_cpsat, *task, row["cpsat_mode"] or "single-light"
        if row["family"] in routing:
            jobs[name, "PyVRP"] = run_pyvrp, *task
    report(rows, in_parallel(jobs, args.cores), args.seeds)


def data_of(row):
    """A restatement, such as cvrp_split, has the data of its family."""
    return f"{row['family'].split('_')[0]}-{row['instance']}.json.xz"


def report(rows, runs, seeds):
    table, sets = [], defaultdict(list)
    for name, row in rows.items():
        own = median_outcome([runs[name, seed] for seed in range(1, seeds + 1)])
        peers = [runs.get((name, peer)) for peer in ("CP-SAT", "PyVRP")]
        known = float(row["best_known"])
        table.append((name.split(" ", 1)[1], *map(shown, (own, *peers)), f"{known:.7g}"))
        costs = [peer.cost for peer in peers if peer]
        sets[row["set"]].append((own.cost, min(costs, default=None), known))
    print_table(("Instance", "lrgls", "CP-SAT", "PyVRP", "Best known"), table)
    titles = (
        "Set",
        "Score",
        "Median gap",
        "No answer",
        "Best peer: score",
        "Median gap",
        "No answer",
    )
    summaries = []
    for name, costs in sets.items():
        ours, theirs, best = zip(*costs, strict=True)
        summaries.append((f"{name} ({len(costs)})", *summary(ours, best), *summary(theirs, best)))
    print_table(titles, summaries)


def shown(run):
    if not run or run.cost == math.inf:
        return "none" if run else ""
    return f"{float(run.cost):.7g}" + "†" * run.proved


def summary(costs, best):
    if None in costs:
        return "", "", ""
    gaps = [(cost - known) / max(known, 1) for cost, known in zip(costs, best, strict=True)]
    return f"{mean_score(costs, best):.3f}", f"{statistics.median(gaps):.1%}", costs.count(math.inf)


if __name__ == "__main__":
    main()
