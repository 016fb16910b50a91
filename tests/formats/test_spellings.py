"""The quick ways through a file give what the plain way does."""

import itertools
import json
import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from lrgls_plugin import FormatError, FormatWarning, read, solve
from lrgls_plugin.formats import dimacs, numbers
from lrgls_plugin.model import draft

WORDS = "0 -0 +3 17 -4.25 .5 5. 1e3 -2.5E-2 0.12345678901234567890 99999999999999999999 007"
WRONG = "- + . 1-2 1.2.3 --1 h 1h e5 -.e inf"


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("seed", range(20))
def test_numbers_are_read_exactly(seed, monkeypatch):
    monkeypatch.setattr(numbers, "_PIECE", 30)
    r = random.Random(seed)
    words = r.choices(r.sample(WORDS.split(), 5) + r.sample(WRONG.split(), 2), k=40)
    found = numbers.numbers_in("".join(w + r.choice([" ", "\n", "\t  "]) for w in words).encode())
    values, scale = found.scaled()
    for rank, word in enumerate(words):
        if word in WRONG.split():
            assert rank in found.words[word.encode()]
        else:
            assert Fraction(int(values[rank]), scale) == Fraction(Decimal(word))


@pytest.mark.parametrize("seed", range(30))
def test_a_formula_is_read_at_once_whatever_its_weights(seed, file, monkeypatch):
    r = random.Random(seed)
    weights = r.sample(["0", "0", "h", "H", "3", "2.50", "1e2", "-1", str(2**70)], 4)
    rows = [[r.choice(weights), *r.sample([1, -2, 3], r.randint(0, 2)), 0] for _ in range(12)]
    path = file("m.wcnf", "\n".join(" ".join(map(str, row)) for row in rows))

    def contents():
        (block,) = read(path)._draft.clauses
        return [(block.clause(k), block.weights.at(k)) for k in range(len(block))]

    with monkeypatch.context() as patch:
        patch.delattr(dimacs, "_parse_by_line")
        quick = contents()
    monkeypatch.setattr(dimacs, "_parse_quickly", lambda *_: None)
    assert quick == contents()


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("format", ["wcsp", "cfn"])
def test_stacked_tables_have_the_right_optimum(seed, format, file, monkeypatch):
    monkeypatch.setattr(draft, "_MANY", 2)
    r, top = random.Random(seed), 10**6
    sizes = [r.randint(2, 3) for _ in range(7)]
    scopes = [r.choices(range(7), k=r.randint(1, 3)) for _ in range(25)]
    tables = [
        {row: top if r.random() < 0.03 else r.randrange(50) for row in np.ndindex(*shape)}
        for shape in ([sizes[v] for v in scope] for scope in scopes)
    ]
    pairs = list(zip(scopes, tables, strict=True))
    words = ["m", 7, 3, 25, top, "\n", *sizes]
    for scope, table in pairs:
        words += [
            len(scope),
            *scope,
            0,
            len(table),
            *(k for row in table for k in (*row, table[row])),
        ]
    functions = [{"costs": [*table.values()], "scope": scope} for scope, table in pairs]
    model = {
        "functions": functions,
        "problem": {"mustbe": f"<{top}", "name": "m"},
        "variables": sizes,
    }
    text = json.dumps(model) if format == "cfn" else " ".join(map(str, words))
    result = solve(read(file(f"m.{format}", text)))
    optimum = min(
        sum(table[tuple(x[v] for v in scope)] for scope, table in pairs)
        for x in itertools.product(*map(range, sizes))
    )
    assert result.cost == result.lower_bound == (optimum if optimum < top else None)
    assert optimum >= top or sum(violation.cost for violation in result.violations) == optimum


def test_cfn_has_slash_comments_and_implicit_names(file):
    text = "// a model\n{ {p <100} [3 2] { {[x0 x1] 5 [v1 v0 2]} // {[x0] [0 9 0]}\n} }"
    result = solve(read(file("model", text)))
    assert (result.cost, result.assignment) == (2, {0: 1, 1: 0})
    with pytest.raises(FormatError, match="unknown variable 'x0'"):
        read(file("m.cfn", "{ {p <100} {a 3} { {[x0] [1 2 3]} } }"))


@pytest.mark.parametrize(
    ("name", "entries", "cost"),
    [
        ("m.uai", "1e-400 2e-400 0", 400 * math.log(10) - math.log(2)),
        ("m.uai", "1e400 1e999 1e-320", -999 * math.log(10)),
        ("m.lg", "-3e15 -2e15 -inf", 2e15),
        ("m.lg", "-1e308 -0.25 -0.5", 0.25),
    ],
)
def test_potentials_may_have_any_magnitude(name, entries, cost, file):
    result = solve(read(file(name, f"MARKOV 1 3 1 1 0 3 {entries}")))
    assert (result.status, result.assignment) == ("optimal", {0: 1})
    assert float(result.cost) == pytest.approx(cost)


@pytest.mark.parametrize("evidence", ["1 0 1", "1\n1 0 1"])
def test_evidence_is_used_or_mentioned(evidence, file):
    model = file("m.uai", "MARKOV\n2\n2 2\n1\n2 0 1\n4\n0.9 0.1 0.2 0.3\n")
    beside = file("m.uai.evid", evidence)
    assert solve(read(model, evidence=beside)).assignment == {0: 1, 1: 1}
    with pytest.warns(FormatWarning, match="evid is not used"):
        assert solve(read(model)).assignment == {0: 0, 1: 0}
    with pytest.raises(FormatError, match="a value of variable 0 from 0 to 1"):
        read(model, evidence=file("e", "1 0 2"))


def test_what_a_file_only_declares_is_not_searched(file):
    text = "m 3 1000000 2 99\n1000000 1000000 1000000\n1 1 2 2 0 7 5 3\n2 1 2 4 1 5 999999 0\n"
    result = solve(read(file("m.wcsp", text)), initial={1: 77, 2: 3})
    assert (result.status, result.cost) == ("optimal", 3)
    assert result.assignment == {0: 0, 1: 5, 2: 999999}
    assert result.violations == [("constraint 1", (1,), (5,), 3)]
