import logging
import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from random_models import frustrated

from lrgls_plugin import Model, ModelError, solve

pytestmark = pytest.mark.usefixtures("compiled_kernels")


def test_without_a_limit_a_seed_gives_one_answer():
    model = frustrated()
    first, second = solve(model, seed=3), solve(model, seed=3)
    assert first.stopped_by == "stagnation"
    assert (first.assignment, first.lower_bound) == (second.assignment, second.lower_bound)


def test_solves_in_several_threads_do_not_disturb_each_other():
    models = [frustrated(25, seed=seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = [result.assignment for result in pool.map(solve, models)]
    assert together == [solve(model).assignment for model in models]


def test_a_warm_start_is_never_made_worse():
    model = frustrated()
    good = solve(model)
    for method in ("auto", "paper"):
        for limit in (0, 0.01):
            assert (
                solve(model, initial=good.assignment, time_limit=limit, method=method).cost
                <= good.cost
            )


def test_a_partial_start_is_completed():
    result = solve(frustrated(), initial={0: 5}, time_limit=0)
    assert len(result.assignment) == 60
    assert result.assignment[0] == 5


def test_target_cost_ends_the_search():
    model = frustrated()
    target = solve(model).cost + 200
    result = solve(model, target_cost=target, time_limit=60)
    assert result.stopped_by == "target_cost"
    assert result.cost <= target


def test_the_callback_sees_checked_improvements_and_can_stop():
    model, seen = frustrated(), []

    def watch(result):
        assert model.evaluate(result.assignment).cost == result.cost
        seen.append(result.cost)
        return len(seen) == 2

    result = solve(model, on_improvement=watch, time_limit=60)
    assert (result.stopped_by, result.cost, len(seen)) == ("callback", seen[1], 2)
    assert seen[0] > seen[1]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_callbacks_exception_reaches_the_caller(workers):
    with pytest.raises(ZeroDivisionError):
        solve(frustrated(), on_improvement=lambda result: 1 / 0, workers=workers)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_returns_the_best_so_far(workers):
    model, timer = frustrated(), threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))

    def arm(result):
        if timer.ident is None:
            timer.start()

    result = solve(model, on_improvement=arm, time_limit=60, workers=workers)
    assert (result.stopped_by, result.cost) == ("interrupt", model.evaluate(result.assignment).cost)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_history_only_improves():
    result = solve(frustrated(), time_limit=0.3, workers=2)
    seconds, costs, bounds = zip(
        *(row for row in result.history if row.cost is not None), strict=True
    )
    assert list(seconds) == sorted(seconds) and list(bounds) == sorted(bounds)
    assert list(costs) == sorted(costs, reverse=True)
    assert (costs[-1], bounds[-1]) == (result.cost, result.lower_bound)
    assert pickle.loads(pickle.dumps(result)).history == result.history


def test_the_library_is_silent_unless_asked(capfd, caplog):
    model = frustrated(20)
    solve(model)
    assert capfd.readouterr() == ("", "")
    with caplog.at_level(logging.INFO, "lrgls"):
        result = solve(model, progress=True)
    out, err = capfd.readouterr()
    assert out == "" and f"best {result.cost}" in err and f"cost {result.cost}" in caplog.text


def test_a_slow_function_does_not_hold_the_search_past_its_limit():
    model, calls = Model(), []
    model.add_variables("ab", 1000)
    model.add_predicate("ab", lambda a, b: calls.append(threading.Event().wait(0.002)) or a < b)
    assert solve(model, time_limit=0.2).stopped_by in ("time_limit", "proof")
    assert len(calls) < 5000


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"timelimit": 1}, TypeError, "unknown option 'timelimit'"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"time_limit": float("nan")}, ValueError, "time_limit"),
        ({"workers": 0}, ValueError, "workers"),
        ({"seed": 0.5}, ValueError, "seed"),
        ({"method": "magic"}, ValueError, "method"),
        ({"executor": 3}, ValueError, "executor"),
        ({"initial": [0]}, ModelError, "is a dict, not a list"),
        ({"initial": {}, "change_cost": -1}, ModelError, "change_cost must not be negative"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        solve(frustrated(5), **options)
