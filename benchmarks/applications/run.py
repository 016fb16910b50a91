"""Real problems in plain Python (`models/`), beside a hand-made CP-SAT model of each (`cpsat/`).

FOLDER has an index.csv (family, instance, best_known) and data/FAMILY-INSTANCE.json.xz.
"""

import argparse
import csv
import json
import lzma
import math
import re
import statistics
import sys
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1]))

from common import SEEDS, in_parallel, mean_score, median_outcome, print_table

from lrgls_adapters.python_constraint.problems import contents
from lrgls_adapters.python_constraint.translate import translate
from lrgls_plugin.clock import Clock
from lrgls_plugin.options import Options
from lrgls_plugin.solver.search import search


class Run(NamedTuple):
    cost: float  # recomputed by the model's own `price`; inf without a feasible answer
    bound: float = 0
    moves_per_second: float = 0
    proved: bool = False


def load(family, path):
    return import_module(f"models.{family}"), json.loads(lzma.decompress(path.read_bytes()))


def run_lrgls(family, path, limit, seed, without=""):
    from lrgls_plugin.engines.graph.annealer import Annealer

    (model, data), moves, step = load(family, path), [], Annealer.step

    def counted(*arguments):
        moves.append((done := step(*arguments)).evaluated)
        return done

    Annealer.step = counted
    try:
        problem, options = model.build(data), Options(time_limit=limit, seed=seed)
        clock = Clock(limit)
        vcsp = translate(*contents(problem))
        result = search(vcsp, options, clock, without=frozenset(without.split())).result()
    finally:
        Annealer.step = step
    cost = model.price(data, result.assignment) if result.feasible else math.inf
    assert not result.feasible or math.isclose(cost, result.cost), (path, cost, result.cost)
    return Run(cost, result.lower_bound, sum(moves) / result.seconds, result.status == "optimal")


def run_cpsat(family, path, limit, mode):
    model, data = load(family, path)
    import_module("cpsat.common").settings.update(seed=1, mode=mode)
    assignment = import_module(f"cpsat.{family}").solve(data, limit)
    return Run(model.price(data, assignment) if assignment else math.inf)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--only", default="", help="a regular expression")
    parser.add_argument(
        "--cpsat", metavar="MODE", help="run it; by default, the index's `cpsat` column is shown"
    )
    args = parser.parse_args()
    with (args.folder / "index.csv").open() as index:
        rows = {f"{row['family']}-{row['instance']}": row for row in csv.DictReader(index)}
    rows = {name: row for name, row in rows.items() if re.search(args.only, name)}
    jobs = {}
    for name, row in rows.items():
        task = row["family"], args.folder / "data" / f"{name}.json.xz", args.time_limit
        jobs |= {(name, seed): (run_lrgls, *task, seed) for seed in SEEDS}
        jobs |= {(name, "cpsat"): (run_cpsat, *task, args.cpsat)} if args.cpsat else {}
    report(rows, in_parallel(jobs, args.cores))


def report(rows, runs):
    ours = [median_outcome([runs[name, seed] for seed in SEEDS]) for name in rows]
    recorded = {name: Run(float(row.get("cpsat") or math.inf)) for name, row in rows.items()}
    peer = [runs.get((name, "cpsat"), recorded[name]).cost for name in rows]
    best = [float(row["best_known"]) for row in rows.values()]
    print_table(
        ("Instance", "lrgls", "Our bound", "CP-SAT", "Best known", "Moves/s, thousands"),
        [
            (name, *(f"{float(n):.7g}" for n in (own.cost, own.bound, other, known)), speed)
            for name, own, other, known in zip(rows, ours, peer, best, strict=True)
            for speed in [round(own.moves_per_second / 1000) or ""]
        ],
    )
    costs = [own.cost for own in ours]
    gaps = [(cost - known) / max(known, 1) for cost, known in zip(costs, best, strict=True)]
    behind = sum(cost > other + 1e-6 for cost, other in zip(costs, peer, strict=True))
    print(
        f"Mean score {mean_score(costs, best):.3f} against {mean_score(peer, best):.3f}. "
        f"Median gap {statistics.median(gaps):.2%}. Behind on {behind}."
    )


if __name__ == "__main__":
    main()
