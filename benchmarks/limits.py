"""How far a run overshoots its time limit, for each shape of input at two sizes."""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from common import print_table


def pairs(scale):
    r, count = random.Random(0), 9000 * scale
    return count, [r.sample(range(count), 2) for _ in range(5 * count)], r


def small_tables(scale):
    count, scopes, r = pairs(scale)
    lines = [f"m {count} 2 {len(scopes)} {10**9}", "2 " * count]
    lines += [f"2 {a} {b} 0 2 0 0 {r.randrange(999)} 1 1 {r.randrange(999)}" for a, b in scopes]
    return "m.wcsp", "\n".join(lines)


def small_cfn_tables(scale):
    count, scopes, r = pairs(scale)
    functions = {
        f"f{rank}": {"scope": scope, "costs": [round(9 * r.random(), 3) for _ in range(4)]}
        for rank, scope in enumerate(scopes)
    }
    problem = {"name": "m", "mustbe": "<99999999.000"}
    return "m.cfn", json.dumps(
        {"problem": problem, "variables": [2] * count, "functions": functions}
    )


def small_uai_tables(scale):
    count, scopes, r = pairs(scale)
    lines = ["MARKOV", str(count), "2 " * count, str(len(scopes))]
    lines += [f"2 {a} {b}" for a, b in scopes]
    lines += ["4 " + " ".join(f"{0.01 + r.random():.4f}" for _ in range(4)) for _ in scopes]
    return "m.uai", "\n".join(lines)


def wide_unused_domains(scale):
    count = 9 * scale
    lines = [f"m {count} 1000000 {count} 999", "1000000 " * count]
    return "m.wcsp", "\n".join(lines + [f"1 {v} 5 2 7 1 99999 3" for v in range(count)])


def short_clauses(scale):
    r, count = random.Random(0), 100_000 * scale
    literals = [r.randint(1, count) * r.choice((-1, 1)) for _ in range(12 * count)]
    rows = zip(literals[::3], literals[1::3], literals[2::3], strict=True)
    return "m.wcnf", "".join(f"{r.choice('h1259')} {a} {b} {c} 0\n" for a, b, c in rows)


def one_long_clause(scale):
    items = range(1, 200_000 * scale + 1)
    soft = "".join(f"{1 + item % 7} -{item} 0\n" for item in items)
    return "m.wcnf", f"h {' '.join(map(str, items))} 0\n{soft}"


def one_wide_sum(scale):
    items = range(1, 20_000 * scale + 1)
    soft = "".join(f"{1 + item % 7} {item} 0\n" for item in items)
    return "m.wcnf", f"{soft}h {' '.join(map(str, items))} <= {1000 * scale}\n"


def high_variable_number(scale):
    return "m.wcnf", f"h 1 {1_999_999 * scale} 0\n1 -1 0\n1 -{1_999_999 * scale} 0\n"


def costs_on_pairs(scale, limit):
    from constraint import Problem

    from lrgls_adapters.python_constraint import Cost, solve

    r, problem = random.Random(0), Problem()
    problem.addVariables(range(2000 * scale), range(3))
    for _ in range(50_000 * scale):
        cost = Cost(lambda a, b, w=r.randrange(10**6): w * abs(abs(a - b) - 1))  # noqa: B008
        problem.addConstraint(cost, r.sample(range(2000 * scale), 2))
    started = time.monotonic()
    with warnings.catch_warnings(action="ignore"):
        result = solve(problem, time_limit=limit)
    return time.monotonic() - started, result


def run_command(path, limit):
    command = [sys.executable, "-m", "lrgls_plugin", "solve", path, "--json", "--workers", "1"]
    with tempfile.TemporaryFile() as out:
        started = time.monotonic()
        process = subprocess.Popen([*command, "--time-limit", str(limit)], stdout=out, stderr=out)
        os.waitpid(process.pid, 0)
        seconds = time.monotonic() - started
        out.seek(0)
        return f"{seconds:.2f} ({out.read().split(b'status')[1].split(bytes([34]))[2].decode()})"


def reading(path):
    """In a new process each: seconds for toulbar2 to read, for us, and then to a first answer."""
    theirs = "from pytoulbar2 import CFN; m = CFN(); t = now(); m.Read(path); print(now() - t)"
    ours = (
        "from lrgls_plugin import *; t = now(); m = read(path); print(now() - t); t = now()\n"
        "solve(m, on_improvement=lambda r: print(now() - t) or True)"
    )
    opening = f"from time import monotonic as now; path = {str(path)!r}\n"
    outputs = [subprocess.check_output([sys.executable, "-c", opening + p]) for p in (theirs, ours)]
    return [f"{float(word):.2f}" for word in (outputs[0].split()[-1], *outputs[1].split()[:2])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=2)
    limit, rows, read = parser.parse_args().time_limit, [], []
    tables = small_tables, small_cfn_tables, small_uai_tables
    formulas = short_clauses, one_long_clause, one_wide_sum, high_variable_number
    with tempfile.TemporaryDirectory() as folder:
        for shape in (*tables, wide_unused_domains, *formulas):
            rows.append([shape.__name__.replace("_", " ")])
            for scale in (1, 10):
                name, text = shape(scale)
                (path := Path(folder, name)).write_text(text + "\n")
                rows[-1].append(run_command(path, limit))
                read += [[rows[-1][0], *reading(path)]] if shape in tables and scale == 1 else []
    runs = [costs_on_pairs(scale, limit) for scale in (1, 10)]
    rows.append(["costs on pairs", *(f"{seconds:.2f} ({run.status})" for seconds, run in runs)])
    print_table(("Shape", "Usual size", "Ten times"), rows)
    first = next(row.seconds for row in costs_on_pairs(1, 5)[1].history if row.cost is not None)
    read.append(["costs on pairs", "", "", f"{first:.2f}"])
    print_table(("Shape", "toulbar2 reads", "We read", "First answer after that"), read)


if __name__ == "__main__":
    main()
