"""LRGLSSolver beside the stock solvers and CP-SAT: seconds to a solution, translation included."""

import argparse
import math
import multiprocessing
import random
import signal
import statistics
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path

import constraint
import constraint_models as models
from common import SEEDS, in_parallel, print_table
from ortools.sat.python import cp_model

from lrgls_adapters.python_constraint import LRGLSSolver

SOLVERS = {
    "lrgls": lambda seed: LRGLSSolver(seed=seed),
    "MinConflicts": lambda seed: constraint.MinConflictsSolver(rand=random.Random(seed)),
    "backtracking": lambda seed: constraint.OptimizedBacktrackingSolver(),
    "CP-SAT": None,
}


def attempt(solver, seed, limit, build, *arguments):
    """Seconds taken, and whether there is a solution, which the host's own objects check."""
    problem, twin = build(*arguments)
    started = time.perf_counter()
    if solver == "CP-SAT":
        engine = cp_model.CpSolver()
        engine.parameters.num_workers, engine.parameters.max_time_in_seconds = 1, limit
        solved = engine.solve(twin) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        return time.perf_counter() - started, solved
    problem.setSolver(SOLVERS[solver](seed))
    signal.alarm(limit)  # kills the process: the host's compiled solvers never run a handler
    solution = problem.getSolution()
    signal.alarm(0)
    seconds = time.perf_counter() - started
    for check, scope in problem._constraints if solution else ():
        assert check(scope or list(solution), problem._variables, solution)
    return seconds, solution is not None


def warm_median(solver, limit, *model):
    seeds = (0, *SEEDS) if solver == "lrgls" else SEEDS[:1]  # seed 0 only warms up
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
        try:
            attempts = [child.submit(attempt, solver, s, limit, *model).result() for s in seeds]
        except BrokenExecutor:
            return limit, False
    seconds, solved = zip(*attempts[-len(SEEDS) :], strict=True)
    return statistics.median(seconds), all(solved)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with the DIMACS graphs le450_5a and DSJC125.5")
    parser.add_argument("--time-limit", type=int, default=60)
    parser.add_argument("--cores", type=int, default=1, help="runs at a time")
    args = parser.parse_args()
    cases = {
        "five variables": (models.five_variables,),
        "SEND + MORE = MONEY, one function": (models.send_more_money,),
        "a hard sudoku": (models.sudoku,),
        "6×6 magic square": (models.magic_square, 6),
        "50 queens": (models.queens, 50),
        "200 queens": (models.queens, 200),
        "le450_5a, 5 colours": (models.colouring, next(args.folder.glob("le450_5a*")), 5),
        "DSJC125.5, 17 colours": (models.colouring, next(args.folder.glob("DSJC125.5*")), 17),
        "roster, 50 nurses × 28 days": (models.roster, 50, 28),
    }
    jobs = {
        (name, s): (warm_median, s, args.time_limit, *case)
        for name, case in cases.items()
        for s in SOLVERS
    }
    times = in_parallel(jobs, args.cores)

    def cell(seconds, solved):
        return f"{seconds:.3f}" if solved else f"none ({min(seconds, args.time_limit):.1f})"

    print_table(
        ("Model", *SOLVERS), [(name, *(cell(*times[name, s]) for s in SOLVERS)) for name in cases]
    )
    slow = [name for name in cases if times[name, "MinConflicts"][0] > 1]
    ratios = [times[name, "MinConflicts"][0] / times[name, "lrgls"][0] for name in slow]
    median = statistics.median(ratios or [math.nan])
    print(f"Median speed-up over MinConflicts, on its {len(slow)} runs over 1 s: {median:.0f}")


if __name__ == "__main__":
    main()
