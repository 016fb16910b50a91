import itertools
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from random_models import random_twin

from lrgls_plugin import ConstraintError, Model, ModelError, explain, solve
from lrgls_plugin.costs import exact, parse_costs


def pair():
    model = Model()
    model.add_variables("ab", ["x", "y", "z"])
    return model


@pytest.mark.parametrize("seed", range(30))
def test_evaluate_agrees_with_plain_python(seed):
    twin = random_twin(seed, wide=True)
    for x in itertools.islice(itertools.product(*map(range, twin.sizes)), 0, None, 97):
        evaluation = twin.model.evaluate(dict(enumerate(x)))
        assert (evaluation.cost if evaluation.feasible else math.inf) == twin.cost(x)


@pytest.mark.parametrize("seed", range(60))
def test_to_binary_keeps_the_optimum(seed):
    twin = random_twin(seed, wide=True)
    binary = twin.model.to_binary()
    vcsp = binary._draft.finish()
    assert not vcsp.wide and not vcsp.clauses
    assert all(block.scopes.shape[1] <= 2 for block in vcsp.tables)
    target = twin.optimum() if twin.optimum() < math.inf else None
    result = solve(binary, target_cost=target, time_limit=30)
    assert (math.inf if result.cost is None else result.cost) == twin.optimum()
    if result.feasible:
        assert twin.cost(binary.restore(result.assignment)) == result.cost


def test_to_binary_chains_long_clauses_and_sums():
    model = Model()
    model.add_variables(range(60), 2)
    model.add_clause(dict.fromkeys(range(60), 1), weight=4)
    model.add_linear(dict.fromkeys(range(60), 1), upper=0, weight=3)
    binary = model.to_binary()
    assert max(map(len, binary.variables.values())) <= 4
    assert solve(binary).cost == 3


def test_to_binary_names_what_is_too_large():
    model = Model()
    model.add_variables(range(12), 10)
    model.add_predicate(range(12), lambda *values: True, name="giant")
    with pytest.raises(ModelError, match="giant is too large"):
        model.to_binary()


@pytest.mark.parametrize(
    ("weights", "total"),
    [
        ([0.1, 0.2], 0.3),
        ([Decimal("0.10"), 2], Decimal("2.1")),
        ([Fraction(1, 3), Decimal("0.5")], Fraction(5, 6)),
        ([2**80, 1], 2**80 + 1),
        ([1e-300, 2.0], 2.0),
    ],
)
def test_costs_come_back_exact_and_in_the_callers_type(weights, total):
    model = pair()
    for weight in weights:
        model.add_predicate("a", lambda a: False, weight=weight)
    result = solve(model)
    assert (result.cost, type(result.cost), result.status) == (total, type(total), "optimal")


def test_tables_are_copied_and_equal_ones_shared():
    model, table = pair(), np.arange(9).reshape(3, 3)
    model.add_table("ab", table)
    model.add_table("ba", table.tolist())
    table[:] = 100
    assert len(model._draft.finish().tables) == 1
    assert model.evaluate({"a": "y", "b": "z"}).cost == 5 + 7


def test_a_repeated_variable_reads_the_diagonal():
    model = pair()
    model.add_table("aa", [[5, 0, 0], [0, 2, 0], [0, 0, 9]])
    assert solve(model).cost == 2


def test_negative_and_forbidden_entries():
    model = pair()
    model.add_table("ab", np.array([[-np.float32(1.5), 0, 0], [np.inf, -1, 0], [0, 0, 0]]))
    model.add_table("a", [math.inf, 0, 0])
    result = solve(model)
    assert (result.cost, result.assignment) == (-1.0, {"a": "y", "b": "y"})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda m: m.add_variable("a", 2), "'a' is added twice"),
        (lambda m: m.add_variable("c", []), "'c' has 0 values"),
        (lambda m: m.add_table("aq", np.zeros((3, 3)), name="t"), "t uses an unknown variable 'q'"),
        (
            lambda m: m.add_table("ab", np.zeros((3, 2)), name="t"),
            r"t needs a table of shape \(3, 3\)",
        ),
        (lambda m: m.add_table("a", [0, math.nan, 0], name="t"), "cost of t must be a finite"),
        (lambda m: m.add_table("a", [0, -math.inf, 0], name="t"), "cost of t must be a finite"),
        (lambda m: m.add_table("a", ["1", "2", "3"], name="t"), "cost of t must be a finite"),
        (lambda m: m.add_clause({"a": "w"}, name="c"), "c: 'w' is not in the domain"),
        (
            lambda m: m.add_clause({"a": "x"}, weight=-1, name="c"),
            "weight of c must not be negative",
        ),
        (lambda m: m.add_linear({"a": 1}, upper=1, name="s"), "of s must be a finite number"),
        (lambda m: m.add_all_different("aa"), "constraint 1 lists a variable twice"),
        (lambda m: m.add_predicate("a", 3, name="p"), "p needs a function"),
        (lambda m: m.evaluate({"a": "x"}), "leaves out variable 'b'"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ModelError, match=message):
        build(pair())


def test_a_failing_function_is_named():
    model = pair()
    model.add_predicate("ab", lambda a, b: a / b, name="ratio")
    with pytest.raises(ConstraintError, match="ratio raised TypeError") as caught:
        solve(model)
    assert isinstance(caught.value.__cause__, TypeError)


def test_a_result_pickles_without_its_functions():
    model = pair()
    model.add_predicate("ab", lambda a, b: False, weight=2, name="never")
    copy = pickle.loads(pickle.dumps(solve(model)))
    assert (copy.cost, copy.violations[0].name, list(copy.assignment)) == (2, "never", ["a", "b"])


def test_a_model_without_variables():
    model = Model()
    model.add_constant(7)
    assert (solve(model).status, solve(model).cost) == ("optimal", 7)
    model.add_clause({})
    assert solve(model).status == "infeasible"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_float_means_the_same_alone_and_in_a_table(dtype):
    generator = np.random.default_rng(0)
    floats = generator.normal(size=300) * 10.0 ** generator.integers(-12, 20, 300)
    floats = np.concatenate([floats, *(floats.round(places) for places in range(11))]).astype(dtype)
    costs = parse_costs(floats, "a cost")
    assert [costs.at(k) for k in range(len(floats))] == [exact(f, "a cost") for f in floats]


def test_a_model_has_rewards_priorities_and_units():
    model = Model()
    model.add_variables("xyz", 4)
    model.add_all_different("xyz", weight=1, per_unit=True, priority=1)
    model.add_linear({"x": 0.5, "y": 0.5, "z": 0.5}, upper=0.25, weight=4, per_unit=True)
    model.add_predicate("x", lambda x: x >= 5, weight=1, per_unit=True, priority=-1)
    model.add_reward("y", lambda y: 2 * y, priority=-1)
    model.add_table("z", [0, 1, 1, 1], priority=-1)
    result = solve(model)
    assert (result.status, result.assignment) == ("optimal", {"x": 1, "y": 2, "z": 0})
    assert result.costs == model.evaluate(result.assignment).costs == {1: 0, 0: 5, -1: 0}
    with pytest.raises(ModelError, match="has no priorities"):
        model.to_binary()


def test_a_model_explains_with_tables_and_clauses():
    model = Model()
    model.add_variables("xyz", 2)
    model.add_clause({"x": 1, "y": 1}, name="one")
    model.add_table("z", [np.inf, 0], name="bystander")
    model.add_table("x", [0, np.inf], name="not x")
    assert explain(model) is None
    model.add_table("y", [0, np.inf], name="not y")
    assert set(explain(model).constraints) == {
        ("one", ("x", "y")), ("not x", ("x",)), ("not y", ("y",))
    }  # fmt: skip


def test_a_binary_model_forbids_what_is_undefined():
    model = Model()
    model.add_variables("xyz", 3)
    model.add_all_different("xyz")
    model.add_cost_function("xyz", lambda x, y, z: 2 // abs(x - y) + (x + y + z - 3))
    assert solve(model.to_binary()).cost == solve(model).cost == 1
