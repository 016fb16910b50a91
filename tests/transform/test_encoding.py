import pytest
from random_models import random_twin, solve_without


@pytest.mark.parametrize("seed", range(60))
def test_the_encoding_alone_is_complete(seed):
    twin = random_twin(seed, wide=True)
    result = solve_without(
        twin.model, "tables graph relaxation repair backtracking", seed=seed, time_limit=20
    )
    assert twin.check(result)
    assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(30))
def test_an_encoding_that_leaves_functions_out_claims_nothing_false(seed, untabulated):
    twin = random_twin(seed, wide=True)
    result = solve_without(twin.model, "tables graph relaxation repair backtracking", time_limit=20)
    twin.check(result)
    assert result.stopped_by in ("proof", "finished")  # so the oracle has claimed all it can
