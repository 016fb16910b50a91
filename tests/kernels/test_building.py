import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lrgls_plugin

DRAW = """
import numpy as np
from lrgls_plugin.probe import draw
print(draw(np.array([5], np.uint64)))
"""
PROBE = """
from lrgls_plugin.kernels.jit import kernel
from lrgls_plugin.kernels.random import below

@kernel
def draw(rng):
    return below(rng, 1000)
"""


def python(program, **options):
    return subprocess.Popen(
        [sys.executable, "-c", program],
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **options,
    )


@pytest.fixture
def installation(tmp_path):
    """A copy of the package with one quick kernel, whose callee lives in another file."""
    package = tmp_path / "lrgls_plugin"
    shutil.copytree(Path(lrgls_plugin.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    (package / "probe.py").write_text(PROBE)
    return package


def draw(installation, **variables):
    cache = {"LRGLS_CACHE_DIR": str(installation.parent / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return python(DRAW, cwd=installation.parent, env={**os.environ, **cache, **variables})


def test_importing_the_adapters_and_solving_a_tiny_model_does_not_load_numba():
    program = """
import sys, constraint, lrgls_adapters.pysat
from lrgls_adapters.python_constraint import LRGLSSolver
problem = constraint.Problem(LRGLSSolver())
problem.addVariables("abcde", range(5))
problem.addConstraint(constraint.AllDifferentConstraint())
print(len(problem.getSolution()), "numba" in sys.modules)
"""
    assert python(program).communicate() == ("5 False\n", "")


def test_a_missing_host_says_what_to_install():
    program = (
        "import sys; sys.modules['constraint'] = None; import lrgls_adapters.python_constraint"
    )
    assert "lrgls-plugin[constraint]" in python(program).communicate()[1]


def test_compiling_is_announced_once_also_by_two_processes_at_a_time(installation):
    before = sorted(installation.rglob("*"))
    outputs = [process.communicate() for process in [draw(installation), draw(installation)]]
    assert outputs[0][0] == outputs[1][0] != ""
    assert max(err.count("compiling") for _, err in outputs) == 1
    assert any("for about 5 s" in err and "lrgls warmup" in err for _, err in outputs)
    assert draw(installation).communicate() == (outputs[0][0], "")
    assert sorted(installation.rglob("*")) == before  # so a read-only installation is fine


def test_an_upgrade_of_a_callee_does_not_leave_stale_code(installation):
    old = int(draw(installation).communicate()[0])
    source = installation / "kernels" / "random.py"
    source.write_text(source.read_text().replace("* count) >> 32", "* count >> 32) + 1"))
    assert int(draw(installation).communicate()[0]) == old + 1


def test_it_works_with_nowhere_to_cache(installation):
    blocked = installation / "__pycache__"
    blocked.touch()  # a file where a folder is needed stops even root
    out, err = draw(
        installation, LRGLS_CACHE_DIR=str(blocked), XDG_CACHE_HOME=str(blocked)
    ).communicate()
    assert out.strip().isdigit() and "set LRGLS_CACHE_DIR" in err


def test_kernels_work_without_numbas_private_hooks(installation):
    hooks = installation / "kernels" / "numba_hooks.py"
    expected = draw(installation).communicate()[0]
    private = ("CPUTargetOptions", "_load_overload", "get_call_template", "do_boundscheck")
    source = hooks.read_text()
    for name in private:
        assert name in source
        source = source.replace(name, f"gone{name}")
    hooks.write_text(source)
    assert draw(installation).communicate()[0] == expected != ""
