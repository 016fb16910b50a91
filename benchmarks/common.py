"""What the benchmarks share: timed runs, scores and tables."""

import math
import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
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
    history: tuple = ()  # (seconds, cost) at each improvement
    proved: bool = False

    def seconds_to(self, cost):
        return next((seconds for seconds, reached in self.history if reached <= cost), math.inf)


def run_lrgls(path, limit, seed, without=""):
    """Reading counts, as on the command line."""
    clock = Clock(limit)
    options = Options(time_limit=limit, seed=seed)
    vcsp = read_draft(path).finish()
    result = search(vcsp, options, clock, without=frozenset(without.split())).result()
    history = [
        (row.seconds, exact(row.cost, "cost")) for row in result.history if row.cost is not None
    ]
    return Outcome(history[-1][1] if history else math.inf, history, result.status == "optimal")


def recomputed_cost(vcsp, values):
    broken, cost, _ = vcsp.price(np.array(values, np.int32))
    return math.inf if broken else cost


def in_parallel(jobs, cores):
    """Run {key: (function, *arguments)}, one job per core at a time."""
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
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
    return (
        "none" if outcome.cost == math.inf else f"{float(outcome.cost):.10g}" + "†" * outcome.proved
    )


def stem(path):
    return path.name.removesuffix(".xz").rsplit(".", 1)[0]


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_ablation(paths, techniques, limit, cores, seeds):
    """`techniques` maps a title to the names that switch it off."""
    variants = {"nothing": "", **techniques}
    jobs = {
        (title, path, seed): (run_lrgls, path, limit, seed, names)
        for path in paths
        for seed in range(1, seeds + 1)
        for title, names in variants.items()
    }
    outcomes = in_parallel(jobs, cores)
    medians = {
        title: [
            median_outcome([outcomes[title, path, seed] for seed in range(1, seeds + 1)])
            for path in paths
        ]
        for title in variants
    }
    best = [
        min(outcome.cost for outcome in column) for column in zip(*medians.values(), strict=True)
    ]
    rows = []
    for title, own in medians.items():
        pairs = list(zip(own, medians["nothing"], strict=True))
        score = mean_score([outcome.cost for outcome in own], best)
        worse = sum(part.cost > full.cost for part, full in pairs)
        better = sum(part.cost < full.cost for part, full in pairs)
        rows.append((title, f"{score:.4f}", worse, better, sum(outcome.proved for outcome in own)))
    print_table(("Switched off", "Mean score", "Worse on", "Better on", "Proved"), rows)
