"""Each test would hang if the limit did not hold."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from constraint import Problem
from random_models import frustrated

from lrgls_adapters import python_constraint
from lrgls_adapters.python_constraint import translate
from lrgls_plugin import solve
from lrgls_plugin.solver import portfolio, threads


def test_a_busy_executor_is_not_waited_for():
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(release.wait)
        result = solve(frustrated(), time_limit=0.6, executor=pool)
        release.set()
    assert result.feasible and result.stopped_by == "time_limit"


def test_a_step_that_cannot_be_stopped_is_left_behind(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(threads, "_LARGE", 0)
    monkeypatch.setattr(portfolio, "factors_of", lambda vcsp: release.wait())
    with pytest.warns(RuntimeWarning, match="before the search began"):
        assert solve(frustrated(), time_limit=0.1).stopped_by == "time_limit"
    release.set()


def test_a_large_model_calls_back_on_the_callers_thread(monkeypatch):
    monkeypatch.setattr(threads, "_LARGE", 0)
    seen = []
    result = solve(frustrated(), on_improvement=lambda r: seen.append(threading.get_ident()) or 1)
    assert (seen, result.stopped_by) == ([threading.get_ident()], "callback")


def test_translation_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(translate, "_GRACE", 0)
    problem = Problem()
    problem.addVariables("ab", [1, 2])
    problem.addConstraint(lambda a, b: a != b)
    with pytest.warns(RuntimeWarning, match="before the search began"):
        result = python_constraint.solve(problem, time_limit=1e-9)
    assert (result.status, result.assignment) == ("unknown", {"a": 1, "b": 1})
    assert result.violations[0].hard


def test_prove_goes_on_where_the_search_would_stagnate():
    model = frustrated(50)
    assert solve(model).stopped_by == "stagnation"
    stop = threading.Timer(1, signal.raise_signal, [signal.SIGINT])
    stop.start()
    assert solve(model, prove=True).stopped_by in ("interrupt", "proof")
    stop.cancel()
