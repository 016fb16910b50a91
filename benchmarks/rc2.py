"""Formulas that RC2 proves within a second: do we, with default options, and how much later?"""

import argparse
import itertools
import random
import statistics
import threading
import time

from common import print_table
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from lrgls_adapters.pysat import LRGLS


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


def compare(family, size, heaviest, seed):
    r, formula = random.Random(seed), WCNF()
    hard, soft = family(r, size, lambda: r.randint(1, heaviest))
    formula.extend(hard)
    formula.extend([clause for clause, _ in soft], weights=[weight for _, weight in soft])
    theirs, model, their_seconds = timed(RC2, formula, limit=1)
    if model is None:
        return None
    ours, _, seconds = timed(LRGLS, formula)
    assert not ours.found_optimum() or ours.cost == theirs.cost
    return ours.found_optimum(), seconds, their_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds, rows = range(parser.parse_args().seeds), []
    compare(cover, 10, 1, 0)  # imports
    for family in (cover, independent_set, random_clauses, assignment, dependencies):
        cases = itertools.product((40, 80, 160, 320), (1, 9, 1000), seeds)
        runs = list(filter(None, (compare(family, *case) for case in cases)))
        in_time = sum(proved and own <= 3 * other + 0.01 for proved, own, other in runs)
        ratio = statistics.median(own / other for _, own, other in runs)
        proved = sum(run[0] for run in runs)
        rows.append((family.__name__.replace("_", " "), len(runs), proved, in_time, f"{ratio:.1f}"))
    print_table(("Family", "RC2 proves", "We prove", "Within 3 × + 10 ms", "Median ratio"), rows)


if __name__ == "__main__":
    main()
