import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest
from random_models import frustrated, random_twin

from lrgls_plugin import Model, solve, write_wcsp
from lrgls_plugin.cli.main import main

pytestmark = pytest.mark.usefixtures("compiled_kernels")


@pytest.fixture
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    layout = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **layout) as cluster, Client(cluster) as client:
        yield client


def counting_model():
    model = Model()
    model.add_variables(range(30), "abc")
    model.add_predicate(range(30), lambda *row: "".join(row).count("ab") == 12)
    return model


def test_a_process_pool_returns_proofs_and_takes_tabulated_lambdas(pool):
    for seed in range(6):
        twin = random_twin(seed, wide=True)
        result = solve(twin.model, executor=pool, workers=2)
        assert twin.check(result)
        assert result.status in ("optimal", "infeasible")


def test_a_process_pool_says_that_it_cannot_send_a_wide_lambda(pool):
    with pytest.raises(Exception, match="pickle|local object"):
        solve(counting_model(), executor=pool)


def test_a_killed_process_loses_no_reported_incumbent(pool):
    model, reported = frustrated(), []

    def kill_the_workers(result):
        reported.append(result.cost)
        for process in list(pool._processes.values()):
            process.kill()

    result = solve(model, executor=pool, workers=2, time_limit=60, on_improvement=kill_the_workers)
    assert result.stopped_by == "executor"
    assert model.evaluate(result.assignment).cost == result.cost == min(reported)


def test_lambdas_work_on_dask(client):
    result = solve(counting_model(), executor=client.get_executor(), workers=2, time_limit=60)
    assert "".join(result.assignment.values()).count("ab") == 12


def test_the_command_line_uses_a_scheduler(client, tmp_path, capsys):
    write_wcsp(frustrated(20), tmp_path / "m.wcsp")
    assert main(["solve", str(tmp_path / "m.wcsp"), "--scheduler", client.scheduler.address]) == 0
    assert f"cost        {solve(frustrated(20)).cost}" in capsys.readouterr().out


def test_dask_goes_on_after_a_worker_is_killed(client):
    model, reported = frustrated(), []

    def kill_a_worker(result):
        if not reported:
            next(iter(client.cluster.workers.values())).process.process.kill()
        reported.append(result.cost)

    executor = client.get_executor()
    result = solve(model, executor=executor, workers=2, time_limit=4, on_improvement=kill_a_worker)
    assert model.evaluate(result.assignment).cost == result.cost == min(reported)
