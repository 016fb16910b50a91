"""Switch each technique off in turn. Takes model files, or the applications' data files."""

import argparse
import statistics
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).with_name("applications")))

import run
from common import in_parallel, mean_score, median_outcome, print_table, run_lrgls, shown, stem


def job(path, limit, seed, without):
    if ".json" in path.suffixes:
        return run.run_lrgls, path.name.split("-")[0], path, limit, seed, without
    return run_lrgls, path, limit, seed, without


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--off", nargs="+", required=True, help="each: names joined by +")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()
    paths, variants, seeds = args.files, ["nothing", *args.off], range(1, args.seeds + 1)
    jobs = {
        (off, path, seed): job(path, args.time_limit, seed, off.replace("+", " "))
        for path in paths
        for seed in seeds
        for off in variants
    }
    runs = in_parallel(jobs, args.cores)
    medians = {
        off: [median_outcome([runs[off, path, seed] for seed in seeds]) for path in paths]
        for off in variants
    }
    print_table(
        ("Instance", *variants),
        [
            (stem(path), *(shown(medians[off][k]) for off in variants))
            for k, path in enumerate(paths)
        ],
    )
    best = [min(runs[off, path, seed].cost for off in variants for seed in seeds) for path in paths]
    rows = []
    for off, own in medians.items():
        scores = [
            mean_score([runs[off, path, seed].cost for path in paths], best) for seed in seeds
        ]
        pairs = [(a.cost, b.cost) for a, b in zip(own, medians["nothing"], strict=True)]
        counts = sum(a > b for a, b in pairs), sum(a < b for a, b in pairs)
        rows.append((off, f"{statistics.mean(scores):.4f}", *counts, sum(a.proved for a in own)))
    print_table(("Switched off", "Mean score", "Worse on", "Better on", "Proved"), rows)


if __name__ == "__main__":
    main()
