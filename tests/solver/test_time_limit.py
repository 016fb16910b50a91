"""Each test would hang if the limit did not hold."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from constraint import Problem
from random_models import frustrated

from lrgls_adapters import python_constraint
from lrgls_adapters.python_constraint import translate
from lrgls_plugin import Model, solve
from lrgls_plugin.clock import Clock
from lrgls_plugin.options import Options
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.solver import portfolio, threads
from lrgls_plugin.transform.rewriting import rewrite_functions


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
    honest = portfolio.factors_of
    monkeypatch.setattr(portfolio, "factors_of", lambda vcsp: release.wait() and honest(vcsp))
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


def test_a_phase_that_forgets_the_clock_is_ended(monkeypatch):
    forgetful = {"__name__": portfolio.__name__}
    exec("def range_bound(rewritten):\n    while True:\n        pass", forgetful)
    monkeypatch.setattr(portfolio, "range_bound", forgetful["range_bound"])
    model = frustrated(5)
    model.add_all_different(range(5))
    with pytest.warns(RuntimeWarning, match="before the search began"):
        assert solve(model, time_limit=0.1).stopped_by == "time_limit"


def test_an_assignment_that_takes_too_long_to_price_is_given_up():
    model, calls = Model(), []
    model.add_variables(range(200), 2)
    for variable in range(200):
        model.add_predicate([variable], lambda v, k=variable: calls.append(time.sleep(0.02)) or 1)
    with pytest.warns(RuntimeWarning, match="before the search began"):
        assert solve(model, time_limit=1e-9).status == "unknown"
    assert len(calls) < 100


def counted(calls, rounds):
    def is_needle(*row):
        calls.append(sum(k for k in range(rounds)))
        return len(calls) < 0

    return is_needle


def test_the_opening_makes_fewer_calls_of_a_slower_function():
    made = []
    for rounds in (0, 2000, 2000):
        problem, calls = Problem(), []
        problem.addVariables(range(12), range(9))
        problem.addConstraint(counted(calls, rounds))
        vcsp, opening = python_constraint.solver._translated(problem, False, Clock())
        opening(Controller(vcsp.observed(), Options(), Clock()), np.full(12, -1))
        made.append(len(calls))
    assert made[0] > 20 * made[1] > 0 and made[1] == made[2]


def test_a_slow_function_is_not_tabulated_like_a_quick_one():
    calls = []
    for rounds, is_tabulated in ((0, True), (5000, False)):
        model = Model()
        model.add_variables("ab", 200)
        model.add_predicate("ab", counted(calls, rounds))
        rewritten = rewrite_functions(model._draft.finish().observed(), Clock(), search=False)
        assert bool(rewritten.vcsp.tables) == is_tabulated
