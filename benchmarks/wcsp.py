"""Weighted CSPs: lrgls beside toulbar2's four modes, one core each."""

import argparse
import itertools
import lzma
import math
import statistics
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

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

from lrgls_plugin.formats.detect import read_draft

MODES = ("default", "vns", "incop", "pils")
TECHNIQUES = {
    "the dual and all it guides": "dual",
    "the dual's guidance (bound kept)": "diving bias pruning",
    "simplification": "presolve",
    "annealing restarts": "annealing",
    "region moves": "regions",
    "exact regions": "buckets",
    "crossover": "crossover",
    "multipliers": "multipliers",
    "tabu search": "tabu",
}


def run_toulbar2(path, mode, limit):
    """It gets the file decompressed, and its clock starts after its import."""
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.name.removesuffix(".xz"))
        plain.write_bytes(
            lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        )
        script = Path(__file__).with_name("toulbar2_mode.py")
        lines = timed_lines(
            [sys.executable, script, plain, mode, str(math.ceil(limit))], limit, "start"
        )
    found = [
        (seconds, Fraction(line.split()[2]), following.split())
        for (seconds, line), (_, following) in itertools.pairwise(lines)
        if line.startswith("New solution:") and following.endswith("\n")
    ]
    if not found:
        return Outcome(math.inf)
    cost = recomputed_cost(read_draft(path).finish(), list(map(int, found[-1][2])))
    assert cost == found[-1][1], f"toulbar2 {mode} on {path.name} says {found[-1][1]}, not {cost}"
    return Outcome(
        cost, [row[:2] for row in found], any(line.startswith("Optimum:") for _, line in lines)
    )


def compare(paths, limit, cores):
    jobs = {}
    for path in paths:
        jobs |= {(path, mode): (run_toulbar2, path, mode, limit) for mode in MODES}
        jobs |= {(path, seed): (run_lrgls, path, limit, seed) for seed in SEEDS}
    outcomes = in_parallel(jobs, cores)
    rows, ours, theirs, speedups = [], [], [], []
    for path in paths:
        ours.append(median_outcome([outcomes[path, seed] for seed in SEEDS]))
        cost = min(outcomes[path, mode].cost for mode in MODES)
        mode = min(MODES, key=lambda mode: outcomes[path, mode].seconds_to(cost))
        theirs.append(
            outcomes[path, mode]._replace(proved=any(outcomes[path, m].proved for m in MODES))
        )
        their_time = theirs[-1].seconds_to(cost)
        our_time = statistics.median(outcomes[path, seed].seconds_to(cost) for seed in SEEDS)
        speedups += [their_time / our_time] if their_time > 1 else []
        rows.append(
            (
                stem(path),
                shown(ours[-1]),
                f"{shown(theirs[-1])} ({mode})",
                f"{our_time:.2f}",
                f"{their_time:.2f}",
            )
        )
    print_table(("Instance", "lrgls", "toulbar2 (best mode)", "Our s to its cost", "Its s"), rows)
    best = [min(a.cost, b.cost) for a, b in zip(ours, theirs, strict=True)]
    scores = [mean_score([outcome.cost for outcome in side], best) for side in (ours, theirs)]
    print("Mean score {:.3f} against {:.3f}.".format(*scores), end=" ")
    print(f"Behind on {sum(a.cost > b.cost for a, b in zip(ours, theirs, strict=True))}.", end=" ")
    if speedups:
        median = statistics.median(speedups)
        print(f"Median speed-up {median:.1f} on the {len(speedups)} it needs over 1 s for.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of .wcsp and .cfn files, plain or .xz")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--cores", type=int, default=1, help="runs at a time")
    parser.add_argument(
        "--ablation", type=int, metavar="SEEDS", help="switch our techniques off in turn"
    )
    args = parser.parse_args()
    paths = sorted(path for path in args.folder.iterdir() if {".wcsp", ".cfn"} & set(path.suffixes))
    if args.ablation:
        print_ablation(paths, TECHNIQUES, args.time_limit, args.cores, args.ablation)
    else:
        compare(paths, args.time_limit, args.cores)


if __name__ == "__main__":
    main()
