import itertools
import subprocess
import sys

import pytest
from random_models import solve_without

from lrgls_plugin import Model
from lrgls_plugin.sat.child import ChildSolver

OTHERS = "patient single annealing tables cores"


def pigeons(count):
    """One hole too few; of the local searches and oracles, only the latter can prove that."""
    model = Model()
    model.add_variables(itertools.product(range(count), range(count - 1)), 2)
    for pigeon in range(count):
        model.add_clause({(pigeon, hole): 1 for hole in range(count - 1)})
    for hole in range(count - 1):
        for pair in itertools.combinations(range(count), 2):
            model.add_clause({(pigeon, hole): 0 for pigeon in pair})
    return model


@pytest.fixture
def children(monkeypatch):
    started, start = [], subprocess.Popen

    def watched(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", watched)
    return started


def test_a_child_solver_answers_like_pysats():
    solver = ChildSolver("cadical195")
    solver.append_formula([[1, 2], [-1]])
    assert (solver.solve_limited([]), solver.get_model()) == (True, [-1, 2])
    assert (solver.solve_limited([-2]), solver.get_core()) == (False, [-2])
    solver.delete()
    with pytest.raises(ChildProcessError):
        solver.solve_limited([])


@pytest.mark.parametrize("workers", [1, 2])
def test_only_several_workers_start_a_process_and_it_ends_with_the_search(workers, children):
    assert solve_without(pigeons(7), OTHERS, workers=workers).status == "infeasible"
    assert bool(children) == (workers > 1)
    assert all(child.poll() is not None for child in children)


@pytest.mark.parametrize("executable", ["", "application", "no-such-folder/python"])
def test_the_search_goes_on_where_no_child_can_start(executable, monkeypatch, children):
    monkeypatch.setattr(sys, "executable", executable)
    assert solve_without(pigeons(6), OTHERS, workers=2).status == "infeasible"
    assert not children


def test_the_search_goes_on_when_the_child_dies(monkeypatch):
    def die(solver, *arguments):
        solver._process.kill()

    monkeypatch.setattr(ChildSolver, "conf_budget", die, raising=False)
    monkeypatch.setattr("lrgls_plugin.sat.neighbourhoods._STRONG_EVERY", 1)
    assert solve_without(pigeons(6), OTHERS, workers=2, time_limit=60).status == "infeasible"
