"""What the benchmarks share: timed runs, scores and tables."""

import csv
import math
import multiprocessing
import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import exact
from lrgls_plugin.formats.detect import read_draft
from lrgls_plugin.options import Options
from lrgls_plugin.solver.search import search

SEEDS = (1, 2, 3)


class Outcome(NamedTuple):
    cost: float  # inf without a feasible answer
    proved: bool = False


def run_lrgls(path, limit, seed, without=""):
    """Reading counts, as on the command line."""
    clock = Clock(limit)
    options = Options(time_limit=limit, seed=seed)
    vcsp = read_draft(path).finish()
    result = search(vcsp, options, clock, without=frozenset(without.split())).result()
    cost = exact(result.cost, "cost") if result.feasible else math.inf
    return Outcome(cost, result.status == "optimal")


def recomputed_cost(vcsp, values):
    broken, cost, _ = vcsp.price(np.array(values, np.int32))
    return math.inf if broken else cost


def keep_to_one_core(started):
    """Or a peer's threads would take the other jobs' cores."""
    with started.get_lock():
        rank, started.value = started.value, started.value + 1
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[rank % len(cores)]})


def in_parallel(jobs, cores):
    """Run {key: (function, *arguments)}, one job per core at a time."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores, context, keep_to_one_core, (context.Value("i"),)) as pool:
        futures = {key: pool.submit(*job) for key, job in jobs.items()}
        return {key: future.result() for key, future in futures.items()}


def median_outcome(outcomes):
    return sorted(outcomes, key=lambda outcome: outcome.cost)[len(outcomes) // 2]


def mean_score(costs, references):
    """The MaxSAT Evaluation's (1 + best) / (1 + cost), shifted to allow negative costs."""
    return statistics.mean(
        0 if cost == math.inf else float((1 + abs(best)) / (1 + abs(best) + cost - best))
        for cost, best in zip(costs, references, strict=True)
    )


def shown(outcome):
    if outcome.cost == math.inf:
        return "none"
    return f"{float(outcome.cost):.15g}" + "†" * outcome.proved


def published(path):
    """The best known cost, from an index.csv (file, best_known) beside the file's folder."""
    if not (index := path.parent.with_name("index.csv")).exists():
        return math.inf
    with index.open() as file:
        costs = [
            row["best_known"] for row in csv.DictReader(file) if row["file"].endswith(path.name)
        ]
    return Fraction(costs[0]) if any(costs) else math.inf


def known(path):
    return shown(Outcome(published(path))).replace("none", "")


def print_scores(paths, ours, theirs):
    """Against the lowest of the published cost, the peers' and ours."""
    best = list(map(min, ours, theirs, map(published, paths)))
    behind = sum(own > other for own, other in zip(ours, theirs, strict=True))
    scores = mean_score(ours, best), mean_score(theirs, best)
    print("Mean score {:.3f}; the best peer per instance {:.3f}.".format(*scores), end=" ")
    print(f"Behind it on {behind} of {len(paths)}.")


def stem(path):
    return path.name.removesuffix(".xz").rsplit(".", 1)[0]


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
