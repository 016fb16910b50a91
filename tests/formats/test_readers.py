import bz2
import gzip
import lzma
import math
from decimal import Decimal

import pytest
from random_models import random_twin
from samples import CFN, CNF, SAMPLES, UAI, WCNF, WCSP

from lrgls_plugin import FormatError, FormatWarning, read, solve, write_wcsp

SAVED_AS = {
    "clean": str.encode,
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("a comment", "déjà vu").encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n  ")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gz": lambda text: gzip.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
}


@pytest.fixture
def load(tmp_path):
    def load(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name)

    return load


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("saved", SAVED_AS)
def test_files_as_people_save_them(load, name, saved):
    text, optimum = SAMPLES[name]
    for file_name in (name, name.upper(), "no_extension"):
        result = solve(load(file_name, SAVED_AS[saved](text)))
        assert (result.status, result.cost) == ("optimal", optimum)


@pytest.mark.parametrize(
    ("name", "text", "optimum"),
    [
        ("a.cnf", "p cnf 2 2\n1\n-2 0 2\n0\n%\n0\n", 0),
        ("a.wcnf", "p wcnf 1 2\n5 1 0\n3 -1 0\n", 3),
        ("a.wcnf", "0 1 0\n4 0\n2 -1 0\n", 4),
        ("a.wcnf", "1.5 1 0\n2.25 -1 0\n", Decimal("1.5")),
        ("a.wcnf", "-3 1 0\n1 1 0\n", -2),
        ("a.wcnf", f"p wcnf 1 3 {2**70}\n{2**70} 1 0\n{2**64} -1 0\n1 -1 0\n", 2**64 + 1),
        ("a.wcnf", "p wcnf 0 0 1\n", 0),
        ("a.wcnf", "h 0\n", None),
        ("a.cnf", "p cnf+ 2 3\n1 0\n2 0\n1 2 <= 1\n", None),
        ("a.wcsp", "two words 2 2 2 5\n2 2\n1 0 3 0\n1 1 3 0\n", None),
        ("a.wcsp", f"big 1 2 1 {2**70}\n2\n1 0 {2**65} 1\n1 {2**64}\n", 2**64),
        (
            "a.wcsp",
            "wide 9 9 1 9\n" + "9 " * 9 + "\n9 0 1 2 3 4 5 6 7 8 5 1\n" + "8 " * 9 + "2\n",
            2,
        ),
        ("a.cfn", CFN.rstrip()[:-1], Decimal("2.5")),
        ("a.cfn", "{{p <9} [2 [u v]] [{[0 1] [4 3 5 6]} {[1] 0 [v 2]}]}", 4),
        ("a.cfn", "{{p <1.0} [2] [{[0] [5.5 7]} {[] [-5]}]}", Decimal("0.5")),
        ("a.LG", "MARKOV 1 2 1 1 0 2 -1.5 -inf", Decimal("1.5")),
    ],
)
def test_less_usual_forms(load, name, text, optimum):
    assert solve(load(name, text)).cost == optimum


def test_maximisation(load):
    text = '{problem: {name: m, mustbe: ">-5.0"}, variables: {v: [a, b]}, functions: {f: {scope: [v], costs: [1.0, 2.5]}}}'  # noqa: E501
    result = solve(load("m.cfn", text))
    assert (result.cost, result.bound, result.assignment) == (
        Decimal("2.5"),
        Decimal("2.5"),
        {"v": "b"},
    )
    assert solve(load("m.cfn", text.replace("-5.0", "2.5"))).status == "infeasible"


def test_unused_variables_of_the_header_are_kept(load):
    assert list(load("a.wcnf", WCNF).variables) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.wcnf", WCNF.replace("4 5 20", "4 9 20"), "announces 9 clauses, but there are 5"),
        ("a.wcnf", WCNF.replace("4 5 20", "2 5 20"), "announces 2 variables, but 3 are used"),
        ("a.wcsp", WCSP.replace("3 3 5", "3 3 4"), "announces 4 cost functions, but there are 5"),
    ],
)
def test_a_header_that_disagrees_gives_a_warning(load, name, text, message):
    with pytest.warns(FormatWarning, match=message):
        assert solve(load(name, text)).cost == SAMPLES[name][1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.wcnf", WCNF[:-3], "a.wcnf:7: the file ends inside a clause"),
        ("a.wcnf", WCNF.replace("4 2 -3", "4 2 x"), "a.wcnf:6: expected a literal, found 'x'"),
        ("a.wcnf", WCNF.replace("4 2 -3", "4 2-3"), "a.wcnf:6: expected a literal, found '2-3'"),
        ("a.wcnf", "1 99999999999 0\n", "a.wcnf:1: variable 99999999999 is past the limit"),
        ("a.cnf", CNF.replace("cnf 3", "cnf 999999999"), "a.cnf:2: 999,999,999 variables"),
        (
            "a.wcnf",
            "p wcnf+ 2 1 9\n3 1 2 <= 1\n",
            "a.wcnf:2: a cardinality constraint must be hard",
        ),
        ("a.wcsp", WCSP[: WCSP.index("1 1 50")], "a.wcsp:8: expected a tuple .* end of the file"),
        ("a.wcsp", WCSP.replace("1 1 50", "1 3 50"), "a.wcsp:9: a value outside its domain"),
        ("a.wcsp", WCSP.replace("2 0 2 7", "2 0 3 7"), r"a.wcsp:11: the scope \[0, 3\]"),
        ("a.wcsp", WCSP.replace("0 -1", "0 -2"), "a.wcsp:14: there is no shared table 2"),
        (
            "a.wcsp",
            "g 2 2 1 9\n2 2\n2 0 1 -1 salldiff var 1\n",
            "a.wcsp:3: .* 'salldiff' is not supported",
        ),
        ("a.wcsp", "g 1 2 0 9\n9999999999\n", "a.wcsp:2: .*1 to 1,000,000 are allowed"),
        ("a.wcsp", "", "a.wcsp:1: expected the four numbers"),
        ("a.cfn", CFN[:200], "a.cfn:7: the file ends inside a bracket"),
        ("a.cfn", CFN.replace("1.50, ", ""), "a.cfn:8: expected 6 costs, found 5"),
        ("a.cfn", CFN.replace('"size"]', '"sise"]'), "a.cfn:8: unknown variable 'sise'"),
        (
            "a.cfn",
            CFN.replace('"costs": "fit"', '"type": "sgcc", "params": []'),
            "a.cfn:7: .* 'sgcc'",
        ),
        ("a.cfn", "[" * 10**6, "a.cfn:1: brackets nested deeper"),
        ("a.uai", UAI.replace("0.125", "-1"), "a.uai:10: '-1' is not a valid table entry"),
        ("a.uai", UAI.replace("\n6\n", "\n9999999999\n"), "a.uai:9: expected a table size"),
        ("a.wcnf.gz", gzip.compress(WCNF.encode())[:-12], "damaged or truncated compressed data"),
        ("a.wcnf.bz2", bz2.compress(bytes(2**25 + 2**21)), "expands past the limit"),
        ("notes", "Dear reader,\n", "notes:1: cannot tell the format"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_file_gives_file_line_and_cause(load, name, content, message):
    with pytest.raises(FormatError, match=message):
        load(name, content)


@pytest.mark.parametrize("seed", range(30))
def test_written_files_keep_the_optimal_assignments(seed, tmp_path):
    twin = random_twin(seed, wide=seed % 2)
    write_wcsp(twin.model, tmp_path / "a.wcsp")
    result, optimum = solve(read(tmp_path / "a.wcsp")), twin.optimum()
    assert twin.cost(result.assignment) == optimum
    if twin.model._draft.kind is int and not twin.model._draft.wide:
        assert result.cost == (None if optimum == math.inf else optimum)
