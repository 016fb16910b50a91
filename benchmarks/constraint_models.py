"""python-constraint models as people write them, each with a CP-SAT twin."""

import itertools
import lzma

from constraint import AllDifferentConstraint, ExactSumConstraint, Problem
from ortools.sat.python.cp_model import CpModel

SUDOKU = (
    "8..........36......7..9.2...5...7.......457.....1...3...1....68..85...1..9....4.."  # Inkala's
)


def both(domains):
    problem, twin = Problem(), CpModel()
    for name, domain in domains.items():
        problem.addVariable(name, domain)
    return (
        problem,
        twin,
        {name: twin.new_int_var(d[0], d[-1], str(name)) for name, d in domains.items()},
    )


def colouring(path, colours):
    with lzma.open(path, "rt") if path.suffix == ".xz" else open(path) as file:
        edges = [tuple(map(int, line.split()[1:])) for line in file if line.startswith("e")]
    problem, twin, x = both(dict.fromkeys(sorted(set().union(*edges)), range(colours)))
    for u, v in edges:
        problem.addConstraint(lambda a, b: a != b, (u, v))
        twin.add(x[u] != x[v])
    return problem, twin


def queens(size):
    problem, twin, x = both(dict.fromkeys(range(size), range(size)))
    for i, j in itertools.combinations(range(size), 2):
        problem.addConstraint(lambda a, b, i=i, j=j: a != b and abs(a - b) != j - i, (i, j))
    for slope in (-1, 0, 1):
        twin.add_all_different(x[i] + slope * i for i in x)
    return problem, twin


def magic_square(size):
    cells, total = range(size**2), size * (size**2 + 1) // 2
    problem, twin, x = both(dict.fromkeys(cells, range(1, size**2 + 1)))
    problem.addConstraint(AllDifferentConstraint())
    twin.add_all_different(x.values())
    lines = [cells[i::size] for i in range(size)] + [cells[i : i + size] for i in cells[::size]]
    for line in (*lines, cells[:: size + 1], cells[size - 1 : -1 : size - 1]):
        problem.addConstraint(ExactSumConstraint(total), line)
        twin.add(sum(x[cell] for cell in line) == total)
    return problem, twin


def sudoku():
    problem, twin, x = both(
        {c: range(1, 10) if d == "." else [int(d)] for c, d in enumerate(SUDOKU)}
    )
    for key in (lambda c: c // 9, lambda c: c % 9, lambda c: c // 27 * 3 + c % 9 // 3):
        for unit in ([c for c in x if key(c) == k] for k in range(9)):
            problem.addConstraint(AllDifferentConstraint(), unit)
            twin.add_all_different(x[c] for c in unit)
    return problem, twin


def send_more_money():
    def balance(s, e, n, d, m, o, r, y):
        return (
            1000 * (s + m) + 100 * (e + o) + 10 * (n + r) + d + e
            == 10000 * m + 1000 * o + 100 * n + 10 * e + y
        )

    problem, twin, x = both({letter: range(letter in "sm", 10) for letter in "sendmory"})
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(balance, "sendmory")
    twin.add_all_different(x.values())
    twin.add(balance(**x))
    return problem, twin


def roster(nurses, days):
    """Shift 0 is a day off. Cover needs 28 of 50 nurses a day; each works 14 to 18 days."""
    cover = {1: 12, 2: 10, 3: 6}
    problem, twin, _ = both(dict.fromkeys(itertools.product(range(nurses), range(days)), range(4)))
    on = {
        key: twin.new_bool_var("")
        for key in itertools.product(range(nurses), range(days), range(4))
    }
    for day in range(days):
        column = [(nurse, day) for nurse in range(nurses)]
        problem.addConstraint(
            lambda *shifts: all(shifts.count(s) >= n for s, n in cover.items()), column
        )
        for shift, needed in cover.items():
            twin.add(sum(on[*cell, shift] for cell in column) >= needed)
    for nurse in range(nurses):
        row = [(nurse, day) for day in range(days)]
        problem.addConstraint(lambda *shifts: 14 <= days - shifts.count(0) <= 18, row)
        twin.add_linear_constraint(days - sum(on[*cell, 0] for cell in row), 14, 18)
        for cell in row:
            twin.add_exactly_one(on[*cell, shift] for shift in range(4))
        for today, tomorrow in itertools.pairwise(row):
            problem.addConstraint(lambda a, b: (a, b) != (3, 1), (today, tomorrow))
            twin.add_implication(on[*today, 3], ~on[*tomorrow, 1])
    return problem, twin


def five_variables():
    problem, twin, x = both(dict.fromkeys("abcde", range(1, 10)))
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(ExactSumConstraint(27))
    problem.addConstraint(lambda a, b: a > 2 * b, "ab")
    twin.add_all_different(x.values())
    twin.add(sum(x.values()) == 27)
    twin.add(x["a"] > 2 * x["b"])
    return problem, twin
