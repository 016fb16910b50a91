import json
import random
import signal
import subprocess
import sys
from decimal import Decimal

import pytest
from random_models import frustrated
from samples import CFN, WCNF, WCSP

from lrgls_plugin import write_wcsp
from lrgls_plugin.cli.main import main

pytestmark = pytest.mark.usefixtures("compiled_kernels")

COMMAND = [sys.executable, "-m", "lrgls_plugin"]
VERSION_1 = '{"format": "lrgls-solution", "version": 1, "status": "feasible", "cost": 7, "assignment": [0, 0, 1]}'  # noqa: E501


@pytest.fixture
def lrgls(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"a.wcsp": WCSP, "a.cfn": CFN, "a.wcnf": WCNF, "old.json": VERSION_1}.items():
        (tmp_path / name).write_text(text)
    write_wcsp(frustrated(), tmp_path / "hard.wcsp")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_json_is_one_object_with_exact_numbers(lrgls):
    code, out, err = lrgls("solve a.cfn --json")
    answer = json.loads(out, parse_float=Decimal)
    assert (code, err, answer["status"], answer["assignment"]) == (0, "", "optimal", [0, 1, 1])
    assert answer["cost"] == answer["lower_bound"] == Decimal("2.5")


def test_the_summary_shows_names_as_text(lrgls, tmp_path):
    (tmp_path / "a.cfn").write_text(CFN.replace('"fit"', '"\x1b(2Jfit"').replace("red", "<b>\x07"))
    code, out, _ = lrgls("solve a.cfn")
    assert code == 0 and "\x1b" not in out and "\x07" not in out
    assert "2 \\x1b(2Jfit: colour=<b>\\x07 size=1" in out


def test_output_check_and_resume(lrgls, tmp_path):
    first = json.loads(lrgls("solve hard.wcsp --json --time-limit 0.3 --output s.json")[1])
    assert json.loads((tmp_path / "s.json").read_text()) == first
    code, out, _ = lrgls("check hard.wcsp s.json")
    assert code == 0 and out.startswith(f"feasible, cost {first['cost']}\n")
    resumed = lrgls("solve hard.wcsp --json --time-limit 0 --initial s.json --output s.json")[1]
    assert json.loads(resumed)["assignment"] == first["assignment"]
    assert not list(tmp_path.glob(".*"))


def test_check_reads_format_1_and_catches_false_claims(lrgls, tmp_path):
    assert lrgls("check a.wcsp old.json")[0] == 0
    for old, new, verdict in (
        (": 7", ": 6", "the file says 6"),
        ("0, 0, 1", "0, 1, 1", "not feasible"),
    ):
        (tmp_path / "s.json").write_text(VERSION_1.replace(old, new))
        code, out, _ = lrgls("check a.wcsp s.json")
        assert code == 1 and verdict in out


def test_plot(lrgls, tmp_path):
    assert lrgls("solve hard.wcsp --time-limit 0.2 --plot p.svg")[0] == 0
    assert "lower bound" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.wcsp", "missing.wcsp: No such file"),
        ("solve a.wcsp --format wcnf", "a.wcsp:1: expected a weight"),
        ("solve a.wcsp --time-limit -1", "time_limit"),
        ("solve a.wcsp --output nowhere/s.json", "folder is missing"),
        ("solve a.wcsp --output a.wcsp", "would be overwritten"),
        ("solve a.wcsp --plot p.xyz", "extension must be one of"),
        ("solve a.wcnf --initial old.json", "3 values for a model of 4 variables"),
        ("check a.wcsp a.wcnf", "a.wcnf:1: not a solution file"),
        ("maxsat a.wcsp", "not a Boolean model"),
    ],
)
def test_bad_input_gives_one_line(lrgls, line, message):
    code, out, err = lrgls(line)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(
    ("flag", "package", "extra"),
    [("--plot p.png", "matplotlib.figure", "plot"), ("--scheduler x", "distributed", "dask")],
)
def test_a_missing_extra_says_what_to_install(lrgls, monkeypatch, flag, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    assert f"lrgls-plugin[{extra}]" in lrgls(f"solve a.wcsp {flag}")[2]


@pytest.mark.parametrize(
    ("text", "code", "ending"),
    [
        ("h -1 -2 0\n3 1 0\n2 2 0\n", 30, "o 2\ns OPTIMUM FOUND\nv 10\n"),
        ("", 30, "o 0\ns OPTIMUM FOUND\nv \n"),
        ("h 1 0\nh -1 0\n", 20, "s UNSATISFIABLE\n"),
    ],
)
def test_the_maxsat_protocol(lrgls, tmp_path, text, code, ending):
    (tmp_path / "f.wcnf").write_text(text)
    answer = lrgls("maxsat f.wcnf")
    assert answer[0] == code and answer[1].endswith(ending)


def test_standard_input():
    done = subprocess.run([*COMMAND, "solve", "-"], input=b"h 1 0\nh -1 0\n", capture_output=True)
    assert (done.returncode, done.stderr) == (1, b"") and b"infeasible" in done.stdout


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_gets_the_best_model_printed(tmp_path, number):
    r = random.Random(0)
    clauses = [[r.choice([-1, 1]) * v for v in r.sample(range(1, 301), 3)] for _ in range(3000)]
    lines = [
        f"{'h' if rank < 600 else 1} {a} {b} {c} 0\n" for rank, (a, b, c) in enumerate(clauses)
    ]
    (tmp_path / "f.wcnf").write_text("".join(lines))
    with subprocess.Popen(
        [*COMMAND, "maxsat", tmp_path / "f.wcnf"], stdout=subprocess.PIPE, text=True
    ) as process:
        first = process.stdout.readline()
        process.send_signal(number)
        *_, cost, verdict, values = (first + process.stdout.read()).splitlines()
    false = [c for c in clauses if not any((values[1 + abs(v)] == "1") == (v > 0) for v in c)]
    assert (process.returncode, verdict, cost) == (10, "s SATISFIABLE", f"o {len(false)}")
