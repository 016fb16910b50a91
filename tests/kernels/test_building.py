"""Kernels are compiled once, wherever they can be kept, and again only if they change."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lrgls_plugin

DRAW = """
import sys
import numpy as np
from lrgls_plugin.probe.kernels import draw, twice
print(draw(np.array([5], np.uint64)), twice(21), "numba" in sys.modules)
"""
PROBE = """
from lrgls_plugin.kernels.jit import kernel
from lrgls_plugin.kernels.random import below
from lrgls_plugin.kernels.signatures import Rng

@kernel
def draw(rng: Rng) -> int:
    return below(rng, 1000)

@kernel
def twice(number: int) -> int:
    return 2 * number
"""


def python(program, **options):
    return subprocess.Popen(
        [sys.executable, "-c", program],
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **options,
    )


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """A copy of the package with two quick kernels, after two processes at a time have run them."""
    package = tmp_path_factory.mktemp("first") / "lrgls_plugin"
    ignored = shutil.ignore_patterns("__pycache__", "built")
    shutil.copytree(Path(lrgls_plugin.__file__).parent, package, ignore=ignored)
    (package / "probe").mkdir()
    (package / "probe" / "kernels.py").write_text(PROBE)
    before = sorted(package.rglob("*"))
    outputs = [process.communicate() for process in [draw(package), draw(package)]]
    assert sorted(package.rglob("*")) == before  # so a read-only installation is fine
    return package, outputs


@pytest.fixture
def installation(first_run, tmp_path):
    """That package and its cache, at another path."""
    shutil.copytree(first_run[0].parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / "lrgls_plugin"


@pytest.fixture
def answer(first_run):
    return first_run[1][0][0]


def draw(package, program=DRAW, **variables):
    folders = {
        "LRGLS_CACHE_DIR": package.parent / "cache",
        "XDG_CACHE_HOME": package.parent / "home",
    }
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **folders, **variables}
    return python(program, cwd=package.parent, env=environment)


def cached(package):
    return {path.name: path.read_bytes() for path in (package.parent / "cache").iterdir()}


def test_importing_the_adapters_and_solving_a_tiny_model_does_not_load_llvm():
    program = """
import sys, constraint, lrgls_adapters.pysat
from lrgls_adapters.python_constraint import LRGLSSolver
problem = constraint.Problem(LRGLSSolver())
problem.addVariables("abcde", range(5))
problem.addConstraint(constraint.AllDifferentConstraint())
print(len(problem.getSolution()), "llvmlite" in sys.modules)
"""
    assert python(program).communicate() == ("5 False\n", "")


def test_a_missing_host_says_what_to_install():
    program = (
        "import sys; sys.modules['constraint'] = None; import lrgls_adapters.python_constraint"
    )
    assert "lrgls-plugin[constraint]" in python(program).communicate()[1]


def test_compiling_is_announced_and_leaves_numba_out_of_the_process(first_run):
    package, ((first, notice), (second, other_notice)) = first_run
    assert first == second and first.endswith(" 42 False\n")
    assert "lrgls warmup" in notice + other_notice
    assert len(cached(package)) == 2


def test_another_path_uses_the_same_cache(installation, answer):
    assert draw(installation).communicate() == (answer, "")


def test_built_kernels_need_no_cache_and_write_nothing(installation, answer):
    (installation.parent / "cache").rename(installation / "kernels" / "built")
    before = sorted(installation.parent.rglob("*"))
    assert draw(installation).communicate() == (answer, "")
    assert sorted(installation.parent.rglob("*")) == before


def test_a_change_recompiles_only_the_kernels_that_depend_on_it(installation, answer):
    before, source = cached(installation), installation / "kernels" / "random.py"
    source.write_text(source.read_text().replace("* count) >> 32", "* count >> 32) + 1"))
    assert int(draw(installation).communicate()[0].split()[0]) == int(answer.split()[0]) + 1
    assert len(cached(installation).items() - before.items()) == 1


def test_a_damaged_file_is_replaced(installation, answer):
    before = cached(installation)
    for name, damage in zip(before, (lambda code: code[:-9], bytes.swapcase), strict=True):
        (installation.parent / "cache" / name).write_bytes(damage(before[name]))
    assert draw(installation).communicate()[0] == answer
    assert draw(installation).communicate() == (answer, "")


def test_it_works_with_nowhere_to_cache_and_without_numbas_private_hooks(installation, answer):
    hooks = installation / "kernels" / "numba_hooks.py"
    source = hooks.read_text()
    for name in ("CPUTargetOptions", "get_call_template", "do_boundscheck", "(0, 68)"):
        assert name in source
        source = source.replace(name, f"gone{name}" if name[0] != "(" else "None")
    hooks.write_text(source)
    blocked = installation / "__pycache__"
    blocked.touch()  # a file where a folder is needed stops even root
    out, err = draw(installation, LRGLS_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked).communicate()
    assert out == answer and "set LRGLS_CACHE_DIR" in err


def test_an_older_cpu_compiles_its_own_kernels(installation, answer):
    older = (
        "from lrgls_plugin.kernels import fingerprint\nfingerprint.cpu_level = lambda: 'older'\n"
    )
    program = (
        f"{older}from lrgls_plugin.kernels import building\nimport lrgls_plugin.probe.kernels\n"
    )
    program += "print([building._find(own.variants[0]) for own in building.KERNELS])"
    assert draw(installation, program).communicate()[0] == "[None, None]\n"


def test_bounds_are_checked_on_request(installation):
    program = DRAW.replace("[5]", "[]")
    assert "IndexError" in draw(installation, program, NUMBA_BOUNDSCHECK="1").communicate()[1]
