"""MaxSAT: lrgls beside solvers given as commands, one core each."""

import argparse
import math
import shlex
import tempfile
from pathlib import Path

from common import (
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


def write_formula(vcsp, path, has_header):
    (clauses,) = vcsp.clauses
    top = int(clauses.weights.values.sum()) + 1
    weights = zip(clauses.weights.values.tolist(), clauses.weights.forbidden, strict=True)
    weights = [(top if has_header else "h") if hard else weight for weight, hard in weights]
    rows = [" ".join(map(str, (weight, *clauses.clause(c), 0))) for c, weight in enumerate(weights)]
    header = [f"p wcnf {len(vcsp.sizes)} {len(rows)} {top}"] * has_header
    path.write_text("\n".join((*header, *rows, "")))


def run_peer(path, command, limit):
    vcsp = read_draft(path).finish()
    with tempfile.TemporaryDirectory() as folder:
        write_formula(vcsp, plain := Path(folder, "formula.wcnf"), has_header="{p}" in command)
        words = [plain if word in ("{p}", "{h}") else word for word in command]
        lines = [line for _, line in timed_lines(words, limit)]
    digits = "".join(line[1:].strip() for line in lines if line.startswith("v "))
    if not digits:
        return Outcome(math.inf)
    cost = recomputed_cost(vcsp, list(map(int, digits.ljust(len(vcsp.sizes), "0"))))
    return Outcome(cost, proved="s OPTIMUM FOUND\n" in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of .wcnf files, maybe compressed")
    parser.add_argument(
        "--peer",
        action="append",
        required=True,
        metavar="NAME=COMMAND",
        help="{p} is the file with a p line, and {h} the same in the format of 2022",
    )
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cores", type=int, default=1, help="runs at a time")
    args = parser.parse_args()
    paths = sorted(path for path in args.folder.iterdir() if ".wcnf" in path.suffixes)
    peers = {name: shlex.split(line) for name, line in (peer.split("=", 1) for peer in args.peer)}
    jobs, limit, seeds = {}, args.time_limit, range(1, args.seeds + 1)
    for path in paths:
        jobs |= {(path, name): (run_peer, path, command, limit) for name, command in peers.items()}
        jobs |= {(path, seed): (run_lrgls, path, limit, seed) for seed in seeds}
    runs = in_parallel(jobs, args.cores)
    ours = [median_outcome([runs[path, seed] for seed in seeds]) for path in paths]
    rows = [
        (stem(path), shown(own), *(shown(runs[path, name]) for name in peers), known(path))
        for path, own in zip(paths, ours, strict=True)
    ]
    print_table(("Formula", "lrgls", *peers, "Published"), rows)
    theirs = [min(runs[path, name].cost for name in peers) for path in paths]
    print_scores(paths, [own.cost for own in ours], theirs)


if __name__ == "__main__":
    main()
