"""MaxSAT: lrgls beside RC2Stratified and any solvers given as commands, one core each."""

import argparse
import math
import shlex
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import (
    SEEDS,
    Outcome,
    in_parallel,
    mean_score,
    median_outcome,
    print_ablation,
    print_table,
    recomputed_cost,
    run_lrgls,
    shown,
    stem,
)
from peers import timed_lines

from lrgls_plugin.clock import Clock
from lrgls_plugin.engines.clauses import flips, runs
from lrgls_plugin.formats.detect import read_draft
from lrgls_plugin.options import Options
from lrgls_plugin.runtime.context import Context, Shared
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.transform.formula import formula_of

TECHNIQUES = {
    "multipliers on cost < best": "patient eager",
    "multipliers on single clauses": "single",
    "annealing": "annealing",
    "the SAT oracle's moves": "oracle",
    "cores": "cores",
    "one-hot groups as tables": "tables",
}
RC2 = """
import sys
from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF
formula = WCNF(from_file=sys.argv[1])
true = set(RC2Stratified(formula, adapt=True, exhaust=True, minz=True).compute())
print("s OPTIMUM FOUND\\nv", "".join("01"[v in true] for v in range(1, formula.nv + 1)))
"""


def write_old_format(vcsp, path):
    """With a top weight, which NuWLS and SPB-MaxSAT need."""
    (clauses,) = vcsp.clauses
    top = int(clauses.weights.values.sum()) + 1
    weights = np.where(clauses.weights.forbidden, top, clauses.weights.values).tolist()
    rows = [" ".join(map(str, (weight, *clauses.clause(c), 0))) for c, weight in enumerate(weights)]
    path.write_text("\n".join((f"p wcnf {len(vcsp.sizes)} {len(rows)} {top}", *rows, "")))


def peer_lines(vcsp, command, limit):
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "formula.wcnf")
        write_old_format(vcsp, plain)
        return [
            line for _, line in timed_lines([plain if w == "{}" else w for w in command], limit)
        ]


def run_peer(path, command, limit):
    vcsp = read_draft(path).finish()
    lines = peer_lines(vcsp, command, limit)
    digits = "".join(line[1:].strip() for line in lines if line.startswith("v "))
    if not digits:
        return Outcome(math.inf)
    cost = recomputed_cost(vcsp, list(map(int, digits.ljust(len(vcsp.sizes), "0"))))
    return Outcome(cost, proved="s OPTIMUM FOUND\n" in lines)


def compare(paths, peers, limit, cores):
    jobs = {}
    for path in paths:
        jobs |= {(path, name): (run_peer, path, command, limit) for name, command in peers.items()}
        jobs |= {(path, seed): (run_lrgls, path, limit, seed) for seed in SEEDS}
    outcomes = in_parallel(jobs, cores)
    columns = {
        "lrgls": [median_outcome([outcomes[path, seed] for seed in SEEDS]) for path in paths]
    }
    columns |= {name: [outcomes[path, name] for path in paths] for name in peers}
    rows = [
        (stem(path), *(shown(column[i]) for column in columns.values()))
        for i, path in enumerate(paths)
    ]
    ours = [outcome.cost for outcome in columns["lrgls"]]
    theirs = [min(outcomes[path, name].cost for name in peers) for path in paths]
    best = list(map(min, ours, theirs))
    scores = [f"{mean_score([o.cost for o in column], best):.3f}" for column in columns.values()]
    print_table(("Formula", *columns), [*rows, ("Mean score", *scores)])
    behind = sum(a > b for a, b in zip(ours, theirs, strict=True))
    print(
        f"The best peer per formula scores {mean_score(theirs, best):.3f}. Behind it on {behind}."
    )


def our_flip_rate(vcsp, seconds):
    """Of the search whose weighting is NuWLS's."""
    controller = Controller(vcsp, Options(time_limit=math.inf), Clock())
    context = Context(
        controller, 0, np.full(len(vcsp.sizes), -1), Shared(), frozenset(), work=10**9
    )
    search = FormulaSearch(context, formula_of(vcsp), context.reporter("flips"))
    index = flips.build_index(search.formula)
    walk = flips.new_walk(index)
    steps = runs.weighting_runs(search, index, walk, "single", runs.single_policy)
    next(steps), next(steps)
    started, before = time.monotonic(), walk.counters[flips.STEP]
    while time.monotonic() - started < seconds:
        next(steps)
    return (walk.counters[flips.STEP] - before) / (time.monotonic() - started)


def flip_rates(path, command, seconds):
    """The peer's rate is the difference of two runs, which leaves out its reading time."""
    vcsp = read_draft(path).finish()
    counts = [
        next(
            int(line.split()[2])
            for line in peer_lines(vcsp, command, limit)
            if line.startswith("c flips")
        )
        for limit in (1, 1 + seconds)
    ]
    return our_flip_rate(vcsp, seconds), (counts[1] - counts[0]) / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of .wcnf files, maybe compressed")
    parser.add_argument(
        "--peer", action="append", default=[], metavar="NAME=COMMAND", help="{} is the file"
    )
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--cores", type=int, default=1, help="runs at a time")
    parser.add_argument(
        "--ablation", type=int, metavar="SEEDS", help="switch our techniques off in turn"
    )
    parser.add_argument(
        "--flips", action="store_true", help="the first peer must print 'c flips N' on SIGTERM"
    )
    args = parser.parse_args()
    paths = sorted(path for path in args.folder.iterdir() if ".wcnf" in path.suffixes)
    peers = {
        name: shlex.split(command) for name, command in (peer.split("=", 1) for peer in args.peer)
    }
    if args.ablation:
        print_ablation(paths, TECHNIQUES, args.time_limit, args.cores, args.ablation)
    elif args.flips:
        name, command = next(iter(peers.items()))
        rates = in_parallel(
            {path: (flip_rates, path, command, args.time_limit) for path in paths}, args.cores
        )
        rows = [
            (stem(p), f"{a / 1e6:.2f}", f"{b / 1e6:.2f}", f"{a / b:.2f}")
            for p, (a, b) in rates.items()
        ]
        print_table(("Formula", "lrgls, M flips/s", name, "Ratio"), rows)
    else:
        compare(
            paths, {**peers, "RC2": [sys.executable, "-c", RC2, "{}"]}, args.time_limit, args.cores
        )


if __name__ == "__main__":
    main()
