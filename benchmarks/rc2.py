"""Formulas that a peer proves within a second: do we, with default options, and how much later?"""

import argparse
import functools
import itertools
import random
import statistics
import threading
import time
from unittest import mock

from common import print_table
from pysat.examples import hitman
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from lrgls_adapters.pysat import LRGLS

OPTIONS = {"adapt": True, "exhaust": True, "minz": True}
PEERS = {"RC2": RC2, "RC2Stratified": functools.partial(RC2Stratified, **OPTIONS)}


def cover(r, size, weight):
    hard = [r.sample(range(1, size + 1), 3) for _ in range(size)]
    return hard, [([-item], weight()) for item in range(1, size + 1)]


def independent_set(r, size, weight):
    hard = [[-v for v in r.sample(range(1, size + 1), 2)] for _ in range(3 * size // 2)]
    return hard, [([item], weight()) for item in range(1, size + 1)]


def random_clauses(r, size, weight):
    def clause(length):
        return [v * r.choice((-1, 1)) for v in r.sample(range(1, size + 1), length)]

    hard = [clause(3) for _ in range(2 * size)]
    return hard, [(clause(2), weight()) for _ in range(size)]


def assignment(r, size, weight):
    side = round(size**0.5)
    cells = [[side * row + column + 1 for column in range(side)] for row in range(side)]
    lines = [*cells, *zip(*cells, strict=True)]
    hard = cells + [[-a, -b] for line in lines for a, b in itertools.combinations(line, 2)]
    return hard, [([-cell], weight()) for row in cells for cell in row if r.random() < 0.85]


def dependencies(r, size, weight):
    size *= 20
    packages = range(1, size + 1)
    hard = [[-p, *r.sample(packages, 2)] for p in packages if r.random() < 0.6]
    hard += [[p] for p in r.sample(packages, size // 20)]
    return hard, [([-p], weight()) for p in packages]


def timed(solver, formula, limit=None):
    started = time.perf_counter()
    with solver(formula.copy() if limit else formula) as own:
        timer = threading.Timer(limit or 0, own.interrupt)
        if limit:
            timer.start()
        model = own.compute(expect_interrupt=bool(limit))
        timer.cancel()
        return own, model, time.perf_counter() - started


def compare(peer, family, size, heaviest, seed):
    r, formula = random.Random(seed), WCNF()
    hard, soft = family(r, size, lambda: r.randint(1, heaviest))
    formula.extend(hard)
    formula.extend([clause for clause, _ in soft], weights=[weight for _, weight in soft])
    theirs, model, their_seconds = timed(peer, formula, limit=1)
    if model is None:
        return None
    ours, _, seconds = timed(LRGLS, formula)
    assert not ours.found_optimum() or ours.cost == theirs.cost
    return ours.found_optimum(), seconds, their_seconds


def hitting_sets(solver):
    """The seconds that Hitman takes over many small calls."""
    r, started = random.Random(0), time.perf_counter()
    with mock.patch.object(hitman, "RC2", solver):
        with hitman.Hitman([r.sample(range(30), 4) for _ in range(8)], htype="sorted") as own:
            for _ in range(100):
                own.get()
                own.hit(r.sample(range(30), 6))
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds, rows = range(parser.parse_args().seeds), []
    compare(RC2, cover, 10, 1, 0)  # imports
    families = cover, independent_set, random_clauses, assignment, dependencies
    for (name, peer), family in itertools.product(PEERS.items(), families):
        cases = itertools.product((40, 80, 160, 320), (1, 9, 1000), seeds)
        runs = list(filter(None, (compare(peer, family, *case) for case in cases)))
        in_time = sum(proved and own <= 3 * other + 0.01 for proved, own, other in runs)
        ratio = statistics.median(own / other for _, own, other in runs)
        counts = len(runs), sum(run[0] for run in runs), in_time
        rows.append((name, family.__name__.replace("_", " "), *counts, f"{ratio:.1f}"))
    titles = "Peer", "Family", "It proves", "We prove", "Within 3 × + 10 ms", "Median ratio"
    print_table(titles, rows)
    print(f"Hitman takes {hitting_sets(LRGLS) / hitting_sets(RC2):.1f} times as long as on RC2")


if __name__ == "__main__":
    main()
