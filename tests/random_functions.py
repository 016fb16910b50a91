# ruff: noqa: E501
"""Seeded random Python functions of four arguments, as source, over all that the readers cover."""

import itertools
import linecache
import random
import re

from lrgls_plugin import Model

PREAMBLE = """
import datetime, enum, functools, math, operator
from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass
from itertools import accumulate, chain, combinations, groupby, pairwise, product
import numpy as np

class Shift(enum.Enum):
    EARLY = 1
    LATE = 2
    NIGHT = 5

@dataclass(frozen=True)
class Job:
    size: int
    name: str

    @property
    def double(self):
        return 2 * self.size

    def longer(self, by):
        return self.size + by

class Scaled:
    def __init__(self, factor):
        self.factor = factor

    def __call__(self, value):
        return self.factor * value

Slot = namedtuple("Slot", "day hour")
ROW = [4, -2, 7]
GRID = [[0, 3, 8], [2, 0, -5], [9, 1, 0]]
ARRAY = np.array(GRID)
PRICE = {0: 5, 1: 2, -1: 7, 3: 1}
LEG = {(i, j): 3 * i - j for i in range(3) for j in range(3)}
LENGTH = {"a": 3, "b": 1, "cc": 2}
START = datetime.date(2026, 2, 27)
triple = Scaled(3)

def clamp(value, low=0, *, high=3):
    if value < low:
        return low
    return high if value > high else value

def positives(values):
    for value in values:
        if value > 0:
            yield value

at_most_two = functools.partial(clamp, high=2)
"""
# A domain, and how a function gets a number from one of its values.
KINDS = [
    ("range(3)", "{}"),
    ("[-2, 0, 3]", "{}"),
    ("[True, False, 2]", "{}"),
    ("[0.5, -1.25, 2.0]", "int({} * 4)"),
    ("list(np.arange(-1, 2))", "{}"),
    ("[2**62, 1, -(2**70)]", "({} % 5)"),
    ("[None, 1, 2]", "({} or 0)"),
    ("['a', 'b', 'cc']", "LENGTH[{}]"),
    ("['a', 'cc', None]", "(len({0}) if {0} is not None else -1)"),
    ("list(Shift)", "{}.value"),
    ("[Slot(0, 1), Slot(1, 1), Slot(2, 0)]", "({0}.day - {0}[1])"),
    ("[Job(1, 'x'), Job(2, 'y'), Job(-1, 'x')]", "({0}.longer(1) - {0}.double)"),
    ("[START + datetime.timedelta(k) for k in (0, 1, 3)]", "({} - START).days"),
]
NUMBERS = """N + N; N - N; N * N; N // N; N % N; N // -2; N % -3; N ** 2; -N; abs(N); min(N, N); max(N, N, N)
(N if B else N); (B + B); int(B) * N; (N or N); (N and N); divmod(N, 2)[1]; 2**61 * N // 2**60
round(N / 2); math.floor(N * 0.75); math.ceil(N / 4); int(math.sqrt(abs(N)) * 2); int(math.hypot(N, N))
ROW[N]; ROW[N % 3]; GRID[N % 3][N % 3]; ARRAY[N % 3, N % 3]; PRICE[N]; PRICE.get(N, 4); LEG[N % 3, N % 3]
sum(L); len(L); max(L); min(L, default=N); max(L, key=lambda k: -k); L[0]; L[-1]; L[N % 2]; L.count(N); L.index(N)
len(set(L)); len(set(L) & {0, 1}); len(set(L) - set(L)); sum(set(L)); max(Counter(L).values(), default=0)
Counter(L)[N]; sorted(L)[0]; next((k for k in L if k > 1), -1); math.prod(L); functools.reduce(operator.add, L, 1)
clamp(N); clamp(N, -1, high=N); at_most_two(N); triple(N); (lambda k, m=2: k * m)(N); len(list(groupby(L)))
sum(p * q for p, q in zip(L, ROW)); sum(abs(p - q) for p, q in pairwise(L)); sum(i * k for i, k in enumerate(L))
sum(p == q for p, q in combinations(L, 2)); sum(p * q for p, q in product(L, (1, -2))); sum(positives(L))
max((len(list(run)) for _, run in groupby(L, key=bool)), default=0); {k: k + 1 for k in L}.get(N, 0)
int(np.array(ns) @ np.array([1, 2, 0, -1])); int(np.abs(np.diff(ns)).sum()); int(np.max(np.array(ns) * N))
int(ARRAY[np.array(ns) % 3, np.roll(np.array(ns), 1) % 3].sum()); int(ARRAY[np.array(ns[:2]) % 3].max(axis=0).sum())
sum(w * sum(col) for w, col in zip((1, 2), ((ns[2 * i + j] for i in range(2)) for j in range(2))))"""
TRUTHS = """N < N; N <= N; N == N; N != N; N > N; N < N <= N; (B and B); (B or B); not B; N * 0.5 >= N; bool(N)
N in L; N not in (0, 2); N in PRICE; N in range(1, 3); all(k > N for k in L); any(k == N for k in L)
sorted(L) == [0, 1, 1, 2]; L == L; (N, N) < (N, N); (N, N) != (N, 1); set(L) <= {0, 1, 2}; set(L) == set(L)
a == b; c != d; a in (b, c); len({a, b, c, d}) == 3; row.count(a) > 1; isinstance(a, str)
"yy" in "".join("y" if k > 0 else "n" for k in ns); Counter(L) == Counter(L)"""
LISTS = """ns; ns[1:]; ns[::-2]; [N, N]; [k + N for k in L]; [k for k in L if k > N]; L + L; sorted(L); list(reversed(L))
list(accumulate(L)); list(map(abs, L)); list(filter(None, L)); list(chain(L, ROW)); list(range(N % 3)); [*L, N]"""
STATEMENTS = [
    "t += N",
    "t = N",
    "u, t = t, N",
    "if B:\n    S",
    "if B:\n    S\nelse:\n    S",
    "if B:\n    t += 2",
    "if B:\n    return R",
    "for k in L:\n    t += k\n    S",
    "for k in L:\n    if k > N:\n        break\n    t += k\nelse:\n    u += 1",
    "for k in L:\n    if k == N:\n        continue\n    S",
    "for k in L:\n    u += k\n    if u > N:\n        return R",
    "w = N % 4\nwhile w > 0:\n    w -= 1\n    t += w",
    "made = []\nfor k in L:\n    if B:\n        made.append(k)\nt += sum(made) + len(made)",
    "seen = set()\nfor k in L:\n    if k in seen:\n        return R\n    seen.add(k)",
    "load = [0] * 3\nfor i, k in enumerate(ns):\n    load[k % 3] += i\nt += max(load)",
    "by = defaultdict(int)\nfor k in L:\n    by[k] += 2\nt += sum(v * v for v in by.values())",
    "by = defaultdict(list)\nfor i, k in enumerate(ns):\n    by[k].append(i)\nt += max(map(sum, by.values()))",
    "by = {}\nfor k in L:\n    by[k] = by.get(k, 0) + 1\nt += len(by) * by.get(N, 3)",
    "parts = [[]]\nfor k in ns:\n    if k <= 0:\n        parts.append([])\n    else:\n        parts[-1].append(k)\nt += max(sum(p) for p in parts)",
    "def inner(k):\n    return k + u if k else N\nt += inner(N)",
    "if B:\n    raise ValueError",
    "first, *rest = ns\nt += first * len(rest)",
]


class Writer:
    def __init__(self, seed):
        self.r = random.Random(seed)
        self.graded = self.r.random() < 0.4

    def fill(self, template, depth):
        """Each capital letter that stands alone is a hole."""
        return re.sub(r"\b[NBLR]\b", lambda hole: self.make(hole[0], depth), template)

    def make(self, sort, depth):
        r = self.r
        if sort == "R":
            return (
                f"abs({self.make('N', 1)})" if self.graded else r.choice(["False", "False", "True"])
            )
        if sort == "N" and (depth <= 0 or r.random() < 0.35):
            return r.choice(["ns[0]", "ns[1]", "ns[2]", "ns[3]", "t", "1", "2", "0"])
        if depth <= 0:
            return "ns" if sort == "L" else self.fill(r.choice(["N < N", "N == N"]), 0)
        forms = {"N": NUMBERS, "B": TRUTHS, "L": LISTS}[sort].replace("\n", "; ").split("; ")
        return f"({self.fill(r.choice(forms), depth - 1)})"

    def statement(self, depth):
        lines = []
        for line in self.fill(
            self.r.choice(STATEMENTS if depth else STATEMENTS[:3]), 1
        ).splitlines():
            indent = line.removesuffix("S")
            lines += (
                [indent + inner for inner in self.statement(depth - 1)]
                if line.endswith(" S")
                else [line]
            )
        return lines

    def source(self):
        r = self.r
        domain, number = r.choice(KINDS[:2] + KINDS)
        body = ["a, b, c, d = row", f"ns = [{number.format('v')} for v in row]", "t = u = 0"]
        body += [line for _ in range(r.choice([0, 1, 1, 2])) for line in self.statement(2)]
        body.append(
            f"return abs(t + u + {self.make('N', 2)})"
            if self.graded
            else f"return {self.make('B', 3)}"
        )
        return f"DOMAIN = {domain}\ndef function(*row):\n" + "".join(
            f"    {line}\n" for line in body
        )


def load(text, with_source=True):
    """The names that the text defines."""
    file = f"<generated {hash(text)}>" if with_source else "<string>"
    if with_source:
        linecache.cache[file] = (len(text), None, text.splitlines(True), file)
    names = dict(SHARED)
    exec(compile(text, file, "exec"), names)
    return names


SHARED = {"__name__": "random_functions"}
SHARED = load(PREAMBLE)


def random_function(seed, with_source=True, weight=None):
    """A model with one constraint on all of its variables, and the constraint's source."""
    writer, model = Writer(seed), Model()
    text = writer.source()
    names = load(text, with_source)
    model.add_variables(range(4), names["DOMAIN"])
    if writer.graded:
        model.add_cost_function(range(4), names["function"])
    else:
        model.add_predicate(range(4), names["function"], weight=weight)
    return model, text


def every_row(model):
    return list(itertools.product(*[range(len(values)) for values in model.variables.values()]))


def true_price(constraint, row):
    """By calling the function. Values on which it is undefined are forbidden."""
    try:
        answer = constraint.function(*[d[k] for d, k in zip(constraint.domains, row, strict=True)])
        if constraint.graded:
            return answer + 0 if 0 <= answer < float("inf") else None
        return 0 if answer else constraint.weight
    except Exception:
        return None
