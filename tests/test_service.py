"""A process that solves for a long time, on several threads, is left as it was."""

import gc
import subprocess
import sys
import threading
import warnings
import weakref

import pytest
from random_functions import load

from lrgls_plugin import Model, solve, startup
from lrgls_plugin.expressions.compiled import program
from lrgls_plugin.expressions.front import source


def test_finding_a_functions_source_silences_only_its_own_warnings(monkeypatch):
    with pytest.warns(SyntaxWarning):
        function = load("def function(a):\n    return a is 1")["function"]

    def compile_and_warn(*arguments, **keywords):
        warnings.warn("from another thread", stacklevel=1)
        return compile(*arguments, **keywords)

    monkeypatch.setattr(source, "compile", compile_and_warn, raising=False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        assert source.definition_of(function).col_offset == 0
        assert warnings.filters == before
    assert {str(warning.message) for warning in caught} == {"from another thread"}


def test_overlapping_pauses_leave_the_collector_running(monkeypatch):
    """The first thread's pause ends just after the second has seen it."""
    first, is_enabled = startup.collection_paused(), gc.isenabled
    first.__enter__()

    def overtaken():
        answer = is_enabled()
        thread = threading.Thread(target=first.__exit__, args=(None, None, None))
        thread.start()
        thread.join()
        return answer

    monkeypatch.setattr(gc, "isenabled", overtaken)
    with startup.collection_paused():
        pass
    assert is_enabled()


GROWTH = """
import gc, resource
from lrgls_plugin import Model
from lrgls_plugin.expressions.compiled.program import Program
from lrgls_plugin.expressions.front.purity import Purity

model = Model()
model.add_variables("ab", 9)
model.add_cost_function("ab", lambda a, b: a * b)

def resident_after(count):
    for _ in range(count):
        Program(model._draft.wide, Purity(), lambda: None)
        gc.collect()
    return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()

before = resident_after(20)
print((resident_after(60) - before) // 60)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_machine_code_gives_its_memory_back():
    done = subprocess.run([sys.executable, "-c", GROWTH], capture_output=True, check=True)
    assert int(done.stdout) < 20_000  # bytes; LLVM's pipeline alone has twice as many


def test_a_solve_frees_its_machine_code_without_the_collector(monkeypatch):
    programs, link = [], program._link
    monkeypatch.setattr(
        program, "_link", lambda own, text: programs.append(weakref.ref(own)) or link(own, text)
    )
    model = Model()
    model.add_variables(range(12), range(1, 30))
    model.add_cost_function(range(12), halvings)
    with startup.collection_paused():
        assert solve(model, target_cost=10).feasible
        assert [own() for own in programs] == [None]


def halvings(*values):
    total, count = sum(values), 0
    while total > 1:
        total, count = total // 2, count + 1
    return count
