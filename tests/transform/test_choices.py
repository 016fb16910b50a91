import itertools
import random

import numpy as np
import pytest

from lrgls_plugin import Model, Status, solve
from lrgls_plugin.clock import Clock
from lrgls_plugin.transform.choices import choices_in
from lrgls_plugin.transform.rewriting import rewrite_functions


def matrix(r, rows, columns):
    model = Model()
    cells = [[(row, column) for column in range(columns)] for row in range(rows)]
    for own in cells:
        values = r.choice([[0, 1], [1, 0], [False, True]])
        model.add_variables(own, values)
        if r.random() < 0.3:
            model.add_table(own, np.where(np.indices([2] * columns).sum(0) == 1, 0, np.inf))
        else:
            model.add_linear(dict.fromkeys(own, 1), lower=r.choice([None, 1]), upper=1)
    model.add_variable("spare", range(3))
    names = [*itertools.chain(*cells), "spare"]
    for _ in range(4):
        terms = {name: r.randint(-3, 3) for name in r.sample(names, r.randint(1, 6))}
        model.add_linear(terms, upper=r.randint(0, 4), weight=r.choice([None, 2, 5]))
        k = r.randint(1, 4)
        model.add_cost_function(r.sample(names, 2), lambda a, b, k=k: (a + k * b) % 3)
        model.add_cost_function(r.sample(names[:-1], 2), lambda a, b, k=k: k * a * b)
    model.add_cost_function(names, lambda *x: abs(sum(x[::2]) - 2 * sum(x[1::2])))
    return model


@pytest.mark.parametrize("seed", range(12))
def test_choices_have_just_the_feasible_assignments_at_their_costs(seed, untabulated):
    vcsp = matrix(random.Random(seed), 3, 3)._draft.finish().observed()
    choices = choices_in(rewrite_functions(vcsp, Clock()), lambda: None)

    def feasible(model):
        every = map(np.array, itertools.product(*map(range, model.sizes)))
        return [(x, price.cost) for x in every if not (price := model.price(x)).broken]

    found = feasible(choices.vcsp)
    lifted = {tuple(choices.lift(x).tolist()): cost for x, cost in found}
    assert lifted == {tuple(x.tolist()): cost for x, cost in feasible(vcsp)}
    assert all((choices.project(choices.lift(x)) == x).all() for x, _ in found)


def assignment(size, costs):
    model, places = Model(), range(size)
    model.add_variables(itertools.product(places, places), [0, 1])
    for k in places:
        model.add_linear({(k, other): 1 for other in places}, lower=1, upper=1)
        model.add_linear({(other, k): 1 for other in places}, lower=1, upper=1)
    model.add_cost_function(list(model.variables), lambda *x: sum(map(int.__mul__, costs, x)))
    return model


def test_a_proof_on_the_choices_holds_for_the_flags():
    costs = random.Random(0).choices(range(50), k=49)
    orders = itertools.permutations(range(7))
    best = min(sum(costs[7 * row + column] for row, column in enumerate(own)) for own in orders)
    result = solve(assignment(7, costs), time_limit=30)
    assert (result.status, result.cost) == (Status.OPTIMAL, best)
    assert sum(result.assignment.values()) == 7
