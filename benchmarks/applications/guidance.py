"""What the relaxation's guidance gains, with its bound kept. Takes model files and data files."""

import argparse
from pathlib import Path

import run
from common import SEEDS, in_parallel, median_outcome, print_table, run_lrgls, shown, stem

VARIANTS = {"With guidance": "", "Without": "guidance"}


def job(path, limit, seed, without):
    if ".json" in path.suffixes:
        return run.run_lrgls, path.name.split("-")[0], path, limit, seed, without
    return run_lrgls, path, limit, seed, without


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()
    jobs = {
        (path, without, seed): job(path, args.time_limit, seed, without)
        for path in args.files
        for seed in SEEDS
        for without in VARIANTS.values()
    }
    runs, rows = in_parallel(jobs, args.cores), []
    for path in args.files:
        medians = [median_outcome([runs[path, w, s] for s in SEEDS]) for w in VARIANTS.values()]
        rows.append((stem(path), *map(shown, medians)))
    print_table(("Instance", *VARIANTS), rows)


if __name__ == "__main__":
    main()
