"""Large models, parallel work and Ctrl-C. Each measurement gets a new process."""

import argparse
import os
import resource
import signal
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from common import SEEDS, in_parallel, print_table, stem

from lrgls_plugin import Model, read, solve
from lrgls_plugin.clock import Clock
from lrgls_plugin.options import Options
from lrgls_plugin.solver.search import search


def sparse_model(variables):
    random, model = np.random.default_rng(1), Model()
    model.add_variables(range(variables), 10)
    tables = list(random.integers(10, size=(20, 10, 10)))
    first = random.integers(variables, size=5 * variables)
    second = (first + random.integers(1, variables, size=len(first))) % variables
    for rank, pair in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
        model.add_table(pair, tables[rank % len(tables)])
    return model


def write_formula(path, clauses):
    """Random 3-clauses, ten per variable; three in ten are hard."""
    random, variables = np.random.default_rng(1), clauses // 10
    with open(path, "w") as file:
        for _ in range(clauses // 10_000):
            literals = random.integers(1, variables + 1, (10_000, 3)) * random.choice(
                [-1, 1], (10_000, 3)
            )
            weights = ["h"] * 3000 + random.integers(1, 100, 7000).tolist()
            file.writelines(
                f"{w} {a} {b} {c} 0\n"
                for w, (a, b, c) in zip(weights, literals.tolist(), strict=True)
            )


def large_run(build, argument, limit):
    started = time.monotonic()
    model = build(argument)
    built = time.monotonic()
    result = solve(model, time_limit=limit)
    ended = time.monotonic()
    first = next(row.seconds for row in result.history if row.cost is not None)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{built - started:.1f}",
        f"{first:.1f}",
        f"{ended - built:.1f} of {limit}",
        f"{megabytes:.0f}",
    )


def parallel_ratios(build, argument):
    vcsp = build(argument)._draft.finish()

    def work_and_cpu(workers, limit, seed):
        before = sum(os.times()[:4])  # with the SAT oracle's child processes
        options = Options(time_limit=limit, workers=workers, seed=seed)
        return search(vcsp, options, Clock(limit)).work, sum(os.times()[:4]) - before

    work_and_cpu(1, 1, 0)
    ratios = [np.divide(work_and_cpu(2, 5, seed), work_and_cpu(1, 5, seed)) for seed in SEEDS]
    return [f"{ratio:.2f}" for ratio in np.median(ratios, axis=0)]


def slowest_interrupt(build, argument):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    model, delays = build(argument), []
    solve(model, time_limit=2)
    for after in np.linspace(0.1, 1.5, 8):
        threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
        started = time.monotonic()
        solve(model, time_limit=60)
        delays.append(time.monotonic() - started - after)
    return f"{max(delays):.2f}"


def alone(*job):
    return in_parallel({0: job}, 1)[0]


def main(folder, extra_files):
    files = {count: folder / f"{count}.wcnf" for count in (50_000, 1_000_000, 5_000_000)}
    for count, path in files.items():
        write_formula(path, count)
    rows = [
        (f"{n:,} variables, {5 * n:,} tables", *alone(large_run, sparse_model, n, 8))
        for n in (10_000, 100_000)
    ]
    rows += [
        (f"{n:,} clauses", *alone(large_run, read, files[n], 20)) for n in (1_000_000, 5_000_000)
    ]
    print_table(
        ("Model", "Build or read, s", "First answer, s", "Returns after, s", "Peak MB"), rows
    )
    cases = {
        "1,000 variables, 5,000 tables": (sparse_model, 1000),
        "50,000 clauses": (read, files[50_000]),
        **{stem(path): (read, path) for path in extra_files},
    }
    rows = [
        (name, *alone(parallel_ratios, *case), alone(slowest_interrupt, *case))
        for name, case in cases.items()
    ]
    print_table(
        ("Model", "Work, 2 workers over 1", "CPU time, 2 over 1", "Slowest of 8 Ctrl-C, s"), rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files", nargs="*", type=Path, help="more models for two workers and Ctrl-C"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), args.files)
