"""Regenerate the paper's experiment on random Max-CSPs, with optima from toulbar2."""

import argparse
import itertools
import json
import time
from pathlib import Path

import numpy as np
from common import in_parallel, print_table

from lrgls_plugin import Model, solve
from lrgls_plugin.engines.tables.arrays import build_network
from lrgls_plugin.engines.tables.moves import descend, move_to, state_at
from lrgls_plugin.transform.factors import factors_of

# Variables, values, constraints, forbidden pairs; then the paper's mean excess.
CLASSES = {
    1: (10, 10, 45, range(80, 100), 0),
    2: (15, 5, 105, range(10, 25), 0),
    3: (15, 10, 50, range(80, 100), 0.013),
    4: (20, 5, 100, range(10, 25), 0.007),
    5: (25, 10, 37, range(85, 100), 0.249),
    6: (40, 5, 55, range(10, 25), 0.195),
}
RESTARTS = 400  # as many descents as N1 * N2 * K


def tables(number, forbidden, index):
    variables, values, constraints, *_ = CLASSES[number]
    random = np.random.default_rng([number, forbidden, index])
    pairs = random.permutation(list(itertools.combinations(range(variables), 2)))[:constraints]
    return [
        (pair, (random.permutation(values**2) < forbidden).astype(int).reshape(values, values))
        for pair in pairs.tolist()
    ]


def optima(number, forbidden, count):
    import pytoulbar2

    found = []
    for index in range(count):
        problem = pytoulbar2.CFN(1000, verbose=-1)
        for variable in range(CLASSES[number][0]):
            problem.AddVariable(f"x{variable}", range(CLASSES[number][1]))
        for pair, table in tables(number, forbidden, index):
            problem.AddFunction(pair, table.ravel().tolist())
        found.append(round(problem.Solve()[1]))
    return found


def minconflict_restarts(model):
    factors, scale = factors_of(model._draft.finish())
    net = build_network(factors)
    starts = np.random.default_rng(1).integers(net.size, size=(RESTARTS, len(net.size)), dtype="i4")
    state, costs = state_at(net, starts[0]), []
    for start in starts:
        move_to(net, state, start)
        descend(net, state, 1000)
        costs.append(int(state.cost[0]))
    return int(scale.true_bound(min(costs)))


def measure(number, forbidden, count):
    """Per instance: the paper's cost and time, the restarts' cost, the default's cost and time."""
    rows = []
    for index in range(count):
        model, row = Model(), []
        model.add_variables(range(CLASSES[number][0]), CLASSES[number][1])
        for pair, table in tables(number, forbidden, index):
            model.add_table(pair, table)
        for method in ("paper", "auto"):
            started = time.perf_counter()
            row += [solve(model, method=method, seed=1).cost, time.perf_counter() - started]
        rows.append([*row, minconflict_restarts(model)])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=50, help="per tightness")
    parser.add_argument("--optima", type=Path, help="a file that keeps them between runs")
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()
    cells = {f"{n}/{p}": (n, p, args.instances) for n, spec in CLASSES.items() for p in spec[3]}
    if args.optima and args.optima.exists():
        known = json.loads(args.optima.read_text())
    else:
        known = in_parallel({key: (optima, *cell) for key, cell in cells.items()}, args.cores)
        if args.optima:
            args.optima.write_text(json.dumps(known))
    measured = in_parallel({key: (measure, *cell) for key, cell in cells.items()}, args.cores)
    rows = []
    for number, spec in CLASSES.items():
        keys = [f"{number}/{forbidden}" for forbidden in spec[3]]
        best = np.concatenate([known[key][: args.instances] for key in keys])
        paper, paper_time, auto, auto_time, restarts = np.concatenate([measured[k] for k in keys]).T
        assert (best <= np.minimum(paper, auto)).all()
        rows.append(
            (
                f"{number} ({len(best)})",
                spec[4],
                f"{(paper - best).mean():.3f}",
                f"{(paper == best).mean():.1%}",
                f"{1000 * np.median(paper_time):.1f}",
                f"{(restarts - best).mean():.3f}",
                f"{(auto != best).sum()}",
                f"{1000 * np.median(auto_time):.0f}",
            )
        )
    header = (
        "Class (instances)",
        "Published excess",
        "`paper` excess",
        "`paper` optimal",
        "`paper` ms",
    )
    print_table((*header, "Restarts excess", "`auto` misses", "`auto` ms"), rows)


if __name__ == "__main__":
    main()
