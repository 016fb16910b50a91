# ruff: noqa: E501
"""Seeded random Python functions of four arguments, as source.

Plain ones keep to what the readers cover. Tricky ones add what is easy to misread.
"""

import itertools
import linecache
import random
import re
import warnings

from lrgls_plugin import Model

PREAMBLE = """
import datetime, enum, functools, math, operator
from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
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

class Level(enum.IntEnum):
    LOW = 0
    HIGH = 2

class Supplier:
    def __init__(self, rate):
        self.rate, self.is_approved = rate, rate != 1

    @property
    def quote(self):
        if not self.is_approved:
            TRESPASSES.append("quote")
        return self.rate

class Lenient(dict):
    def get(self, key, default=None):
        return 7

@dataclass(frozen=True)
class Near:
    size: int

    def __eq__(self, other):
        return abs(self.size - other.size) <= 1

TRESPASSES = []
SUPPLIERS = [Supplier(rate) for rate in range(3)]
FARE = {frozenset((i, j)): i + 2 * j for i in range(3) for j in range(i + 1)}
FEE = {Decimal(1): 4, 2.0: 3, Fraction(-2): 5, (0, 1): 6}
LENIENT = Lenient({0: 1})
WEIGHTS = np.array([3, 0, -1])

@functools.cache
def share(parts):
    # Its cache counts the calls that fail.
    assert parts != 0
    return 12 // parts

def with_tax(supplier):
    return 2 * supplier.quote

def grow(row, value):
    row.append(value)
    return len(row)

def adder(amount):
    if amount > 0:
        step = 2 * amount
        return lambda value: value + step
    step = -1
    return lambda value: value + step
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
TRICKY_KINDS = [
    ("[Decimal(1), Decimal('2.0'), Decimal(-2)]", "{}"),
    ("[Decimal('0.5'), Decimal('1.25'), Decimal(2)]", "int({} * 4)"),
    ("[Fraction(1, 2), 1, Fraction(2)]", "{}"),
    ("[1, True, 1.0]", "{}"),
    ("[False, True]", "{}"),
    ("[0.1, 0.2, 0.7]", "{}"),
    ("[0, 2.5, -1]", "{}"),
    ("list(np.arange(3))", "{}"),
    ("list(np.array([100, -3, 1], np.int8))", "{}"),
    ("list(np.array([True, False]))", "{}"),
    ("list(np.array([0.5, 0.0, 3.0]))", "{}"),
    ("list(range(3))", "WEIGHTS[{}]"),
    ("[*Level, 2]", "{}"),
    ("[math.nan, 1.0, 2.0]", "({} == 1)"),
    ("[(0, 1), (1, 0), None]", "(sum({0}) + {0}[0] if {0} else -1)"),
    ("[(1, 2), (True, 2), (0,)]", "{}[0]"),
    ("[[0], [1, 2], []]", "len({})"),
    ("[frozenset([0]), frozenset([0, 1]), frozenset()]", "len({})"),
    ("[START, START + datetime.timedelta(0), START.replace(day=1)]", "({}.day - 26)"),
    ("[Near(0), Near(1), Near(2)]", "{}.size"),
    ("SUPPLIERS", "(with_tax({0}) if {0}.is_approved else -1)"),
    ("SUPPLIERS", "({0}.is_approved and {0}.quote)"),
]
TRICKY_NUMBERS = """(share(t) if t else 1); (share(ns[1]) if ns[1] else 0); sum(share(k) for k in L if k); sum(map(share, filter(None, L)))
(ns[0] != ns[1] and share(ns[0] - ns[1])); next((share(k) for k in L if k != 0), 0); (2 ** (int(ns[0]) * 10**12) if ns[0] <= 0 else 1)
sum(with_tax(s) for s in SUPPLIERS if s.is_approved and s.rate <= N); (SUPPLIERS[ns[0] % 3].quote if ns[0] % 3 != 1 else 0)
FARE[frozenset((N % 3, N % 3))]; FEE.get(N, 0); FEE.get((N, N), 1); LENIENT.get(N); (B + B) // 2; (B - B); (B * B); -B; ~B; (B & B); (B ^ N)
len(str(N)); len(str((N, B))); len((lambda n, b: f"{n}{b}")(N, B)); len(str(max(B, N))); len(str(B if B else 1)); len(str(sum(L))); ARRAY[B if B else 1].size
(N if ns == [1, 2, 0, 1] else 0); (5 if ns[0] == ns[1] == ns[2] == 2 else N); N / 2; N * 0.1; (N + 1e16) - 1e16; sum(k / 3 for k in L); max(N, 0.5); abs(N - 0.25)
pow(N, 2); math.pow(N, 2); 2 ** (N % 3); (N << 1); N % 2.5; round(N); float(N); int(N); WEIGHTS[N % 3] * N; sum(WEIGHTS) * N; sum(w for w in WEIGHTS)
sum((B, B), B); len(set(row)); sum(Counter(row).values()); len(Counter(row)); row.index(d); len({(a, N), (b, N)}); len(dict(zip(row, ns))); sum(dict(zip(ns, ROW)).values())
list(set(L))[0]; list(dict.fromkeys(L))[-1]; list(Counter(L))[0]; list(Counter(L).values())[0]; sum(k * v for k, v in Counter(L).items()); len(str(list({k: 0 for k in L})))
adder(N)(N); (w := N) + w; sum(f() for f in [lambda: k for k in L]); len(range(N, N)); sum(range(N % 4)); min(zip(L, L))[1]; max(enumerate(L), key=lambda p: p[1])[0]
sum(k for k, _ in zip(L, iter(L))); len(list(zip(L, L, strict=True))); sorted(L, reverse=True)[-1]; len(L * 2); sum(L[N:]); (a if B else b) is None; len(set(L) | set(L))"""
TRICKY_TRUTHS = """a is b; N is True; (B if B else 1) is True; a in [b, c]; (a, b) == (c, d); [a] == [b]; {a} == {b}; a < b; isinstance(N, bool); isinstance(N, int); type(N) is int
N in FEE; N in {1.0, 2}; N in range(N, N); (N, N) in LEG; tuple(L) == L; Counter(L) <= Counter(L); Counter(L) == dict(Counter(L)); set(L) == frozenset(L); set(L).isdisjoint(L)
all(k and share(k) > 3 for k in L); any(not k or share(k) > 5 for k in L); all(L); any(L); sorted(L) == sorted(L); sorted(row) == list(row); {k: 1 for k in L} == {k: 1 for k in L}
{k: 0 for k in L}.keys() == set(L); N + 0.1 + 0.2 > N + 0.3; (ns[0] > 0) + (ns[1] > ns[2]) == 1; sum(L) >= 2 and sum(L) <= 2; ns == [2, 0, 1, 2]; N < 2.5"""
TRICKY_LISTS = """[B, N]; [*set(L)]; tuple(L); [k > 0 for k in L]; [N] * 3; [*{k: 0 for k in L}]; (L if B else L); (L or L); [*range(N, N)]; [k for k in L for _ in L]"""
TRICKY_STATEMENTS = [
    "if not ns[2]:\n    return R\nt += share(ns[2])",
    "for k in L:\n    if k == 0:\n        break\n    t += share(k)",
    "for k in L:\n    if k == 0:\n        return False\n    t += share(k)",
    "assert ns[3]\nt += share(ns[3])",
    "for s in SUPPLIERS[N % 2 :]:\n    if not s.is_approved:\n        return False\n    t += with_tax(s)",
    "if ns[0] < 1:\n    return False\nw = 0\nwhile w < 3:\n    w += ns[0]\nt += w",
    "if ns[1] > 0:\n    return False\nfor _ in range(int(ns[1]) * 10**12):\n    t += 1",
    "stock = dict(enumerate(ns))\nfor i, k in stock.items():\n    if i < 3 and k > N:\n        stock[i + 1] += 1\nt += stock[3]",
    "own = list(ns)\nfor i, k in enumerate(own):\n    if i < 3 and B:\n        own[i + 1] += k\nt += own[3]",
    "own = list(ns)\nfor k in own:\n    if not own[5:]:\n        own.append(k + 1)\n    t += k",
    "own = list(ns)\nsame = own\nif B:\n    same[1] = N\nt += own[1]",
    "own = list(ns)\nsame = own\nsame += L\nt += len(own)",
    "own = list(ns)\nsame = own\nsame *= 2\nt += len(own)",
    "own = set(ns)\nsame = own\nsame -= {1}\nsame |= {N}\nt += len(own)",
    "own = tuple(ns)\nsame = own\nsame += (N,)\nt += len(own) + sum(same)",
    "own, other = [0], [0]\n(own if B else other)[0] += N\nt += own[0] - other[0]",
    "grid = [[0, 0]] * 2\ngrid[0][N % 2] += 3\nt += grid[1][0]",
    "grid = [[0, 0] for _ in range(2)]\ngrid[N % 2][N % 2] += 3\ncopy = grid[:]\ngrid[1][0] += 1\nt += copy[1][0]",
    "by = {0: 1}\nview = by.values()\nby[N] = N\nt += sum(view)",
    "by = defaultdict(int)\nu += by[N]\nif B:\n    by[N] += 1\nt += len(by)",
    "by = Counter(L)\nby[N] -= 1\nt += len(by) + sum(by.values()) + (N in by)",
    "by = {}\nfor k in L:\n    by.setdefault(k, []).append(k)\nt += len(by)",
    "by = {}\nfor i, k in enumerate(row):\n    by[k] = by.get(k, 0) + i\nt += max(by.values())",
    "by = {}\nif B:\n    by[N] = N\nby[N] = N\nt += list(by.values())[0]",
    "own = []\nt += (B and grow(own, N)) + len(own)",
    "own = [1]\nown[0] += grow(own, N)\nt += sum(own)",
    "own = []\nu += any(grow(own, k) > N for k in L)\nt += len(own)",
    "own = []\nif B:\n    own.append(N)\nown.append(N)\nt += own[0] + own[-1] * len(own)",
    "own = list(ns)\nlater = (k * t for k in own)\nt += N\nown[0] = N\nt += sum(later)",
    "later = (k + u for k in L)\nif B:\n    u += 2\nt += sum(later)",
    "later = map(abs, L)\nif B:\n    t += sum(later)",
    "later = zip(L, L)\nfor p, q in later:\n    t += p\n    if B:\n        break",
    "def shifted():\n    for k in ns:\n        yield k + u\nfor k in shifted():\n    u += k",
    "get = lambda: u\nif B:\n    u += 3\nt += get()",
    "if B:\n    fresh = N\nif B:\n    t += fresh",
    "for last in L:\n    pass\nt += last",
    "if ns == [2, 1, 0, 2]:\n    S",
    "if ns[0] == ns[1] == 2 and ns[2] == 0:\n    return R",
    "flag = B\nif B:\n    flag += 1\nt += len(str(flag))",
    "if B:\n    return math.inf",
    "try:\n    t += N // N\nexcept ZeroDivisionError:\n    t += 1",
]
SHADOWS = [
    "min = max",
    "abs = lambda k: k * k",
    "sum = lambda ks, start=1: functools.reduce(operator.add, ks, start)",
    "all = any",
    "any = lambda ks: not list(ks)",
    "len = lambda ks: 2",
    "range = lambda *ends: [0, 2]",
    "set = list",
    "sorted = list",
]


class Writer:
    def __init__(self, seed, is_tricky=False):
        self.r, self.is_tricky = random.Random(seed), is_tricky
        self.graded = self.r.random() < 0.4

    def fill(self, template, depth):
        """Each capital letter that stands alone is a hole."""
        return re.sub(r"\b[NBLR]\b", lambda hole: self.make(hole[0], depth), template)

    def dares(self, chance=0.35):
        return self.is_tricky and self.r.random() < chance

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
        forms = {"N": NUMBERS, "B": TRUTHS, "L": LISTS}
        if self.dares():
            forms = {"N": TRICKY_NUMBERS, "B": TRICKY_TRUTHS, "L": TRICKY_LISTS}
        forms = forms[sort].replace("\n", "; ").split("; ")
        return f"({self.fill(r.choice(forms), depth - 1)})"

    def statement(self, depth):
        lines = []
        forms = STATEMENTS if depth else STATEMENTS[:3]
        forms = TRICKY_STATEMENTS if depth and self.dares(0.6) else forms
        for line in self.fill(self.r.choice(forms), 0 if self.dares(0.5) else 1).splitlines():
            indent = line.removesuffix("S")
            lines += (
                [indent + inner for inner in self.statement(depth - 1)]
                if line.endswith(" S")
                else [line]
            )
        return lines

    def source(self):
        r = self.r
        domain, number = r.choice(TRICKY_KINDS if self.dares(0.5) else KINDS[:2] + KINDS)
        body = ["a, b, c, d = row", f"ns = [{number.format('v')} for v in row]", "t = u = 0"]
        body += [line for _ in range(r.choice([0, 1, 1, 2])) for line in self.statement(2)]
        # Few tricks at a time, or one of them would nearly always cost the reading its trust.
        depth = 2 - self.dares(0.7)
        body.append(
            f"return abs(t + u + {self.make('N', depth)})"
            if self.graded
            else f"return t + u > {self.make('N', 1)}"
            if self.dares()
            else f"return {self.make('B', depth + 1)}"
        )
        head = f"DOMAIN = {domain}\n"
        if self.dares(0.1):
            shadow, is_global = r.choice(SHADOWS), r.random() < 0.5
            head, body = (f"{head}{shadow}\n", body) if is_global else (head, [shadow, *body])
        return f"{head}def function(*row):\n" + "".join(f"    {line}\n" for line in body)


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


def random_function(seed, with_source=True, weight=None, is_tricky=False):
    """A model with one constraint on all of its variables, and the constraint's source."""
    writer, model = Writer(seed, is_tricky), Model()
    text = writer.source()
    with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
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
        return constraint.checked_cost(row)
    except Exception:
        return None


def trespasses():
    """The calls of guarded helpers on excluded values, since this was last asked."""
    calls = SHARED["share"].cache_info()
    found = SHARED["TRESPASSES"] + ["share"] * (calls.misses - calls.currsize)
    SHARED["share"].cache_clear()
    SHARED["TRESPASSES"].clear()
    return found
