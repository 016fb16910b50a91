import math

import numpy as np
import pytest

from lrgls_plugin import Model, solve

REPEATS = {
    "ints": [1, 1, 2],
    "NumPy": np.array([1, 1, 2]),
    "mixed types": [1, np.int64(1), True, 1.0, 2],
    "tuples": [tuple(pair) for pair in ([1, 2], [1, 2], [3, 4])],
}


def model_over(values):
    model = Model()
    model.add_variable("x", values)
    return model


@pytest.mark.parametrize("values", REPEATS.values(), ids=REPEATS)
def test_a_sparse_table_prices_every_copy_of_a_value(values):
    model = model_over(values)
    model.add_sparse_table("x", {(values[0],): math.inf, (values[-1],): 5})
    result = solve(model)
    assert (result.status, result.cost, result.assignment) == ("optimal", 5, {"x": values[-1]})


@pytest.mark.parametrize("values", [*REPEATS.values(), [1, True], [[1], [1], [2]]])
def test_a_clause_accepts_every_copy_of_a_value(values):
    model = model_over(values)
    model.add_clause({"x": values[0]})
    assert model.evaluate({"x": values[1]}).feasible
    model.add_predicate("x", lambda x: x is model.variables["x"][1])
    assert solve(model).status == "optimal"


@pytest.mark.parametrize(
    "values", [[1, 1, 2], np.array([1, 1, 2]), np.array([[1, 1], [1, 1], [2, 0]])]
)
def test_a_table_that_disagrees_with_itself_warns_and_keeps_to_the_first_cost(values):
    model = model_over(values)
    with pytest.warns(UserWarning, match="rent gives a repeated value several costs"):
        model.add_table("x", [math.inf, 0, 5], name="rent")
    result = solve(model)
    assert result.cost == model.evaluate(result.assignment).cost == 5


@pytest.mark.filterwarnings("error")
def test_equal_values_that_a_function_can_tell_apart_keep_their_own_costs():
    model = model_over([0.0, -0.0, 0, False])
    model.add_table("x", [4, 1, 2, 3])
    assert [model.evaluate({"x": x}).cost for x in (0.0, -0.0, 0, False)] == [4, 1, 2, 3]
