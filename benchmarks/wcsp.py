"""Weighted CSPs: lrgls beside toulbar2's four modes, one core each."""

import argparse
import itertools
import lzma
import math
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

from common import (
    SEEDS,
    Outcome,
    in_parallel,
    known,
    median_outcome,
    print_scores,
    print_table,
    recomputed_cost,
    run_lrgls,
    shown,
    stem,
)
from peers import timed_lines

from lrgls_plugin.formats.detect import read_draft

MODES = ("default", "vns", "incop", "pils")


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
    return Outcome(cost, any(line.startswith("Optimum:") for _, line in lines))


def compare(paths, limit, cores):
    jobs = {}
    for path in paths:
        jobs |= {(path, mode): (run_toulbar2, path, mode, limit) for mode in MODES}
        jobs |= {(path, seed): (run_lrgls, path, limit, seed) for seed in SEEDS}
    outcomes = in_parallel(jobs, cores)
    rows, ours, theirs = [], [], []
    for path in paths:
        own = median_outcome([outcomes[path, seed] for seed in SEEDS])
        mode = min(MODES, key=lambda mode: outcomes[path, mode].cost)
        other = outcomes[path, mode]._replace(proved=any(outcomes[path, m].proved for m in MODES))
        rows.append((stem(path), shown(own), shown(other), known(path)))
        ours.append(own.cost)
        theirs.append(other.cost)
    print_table(("Instance", "lrgls", "toulbar2", "Published"), rows)
    print_scores(paths, ours, theirs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of .wcsp and .cfn files, plain or .xz")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--cores", type=int, default=1, help="runs at a time")
    args = parser.parse_args()
    paths = sorted(path for path in args.folder.iterdir() if {".wcsp", ".cfn"} & set(path.suffixes))
    compare(paths, args.time_limit, args.cores)


if __name__ == "__main__":
    main()
