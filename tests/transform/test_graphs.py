"""What is derived from a graph must agree with evaluating it."""

import itertools
import random

import numpy as np
import pytest
from pysat.solvers import Solver

from lrgls_plugin import Model
from lrgls_plugin.expressions.graph.nodes import Op, evaluate, in_order
from lrgls_plugin.expressions.graph.trust import OPS
from lrgls_plugin.expressions.reading import Reader
from lrgls_plugin.transform.circuits import circuit
from lrgls_plugin.transform.ranges import _least

SIZE = 4
ROWS = np.array(list(itertools.product(range(SIZE), repeat=4)))
NUMBERS = [
    lambda a, b, c, d: abs(a - 2 * b + c - d),
    lambda a, b, c, d: abs(a + b - 5) + 2 * abs(c - d - 1),
    lambda a, b, c, d: min(a + b, c + 1, 5 - d) + max(a - c, b, d - 2),
    lambda a, b, c, d: 9 - min(a + b, c + d) - max(a, b - d),
    lambda a, b, c, d: (a * b + c) // 3 + (a + b + d) % 4,
    lambda a, b, c, d: len({a, b, c, d}) + (a if b > c and not d < a else d) + any((a > d, c == d)),
    lambda a, b, c, d: [a + b, c, d, 2].index(2) + [3, 1, 4, 1, 5, 9, 2][a + c],
]


def cost_graph(function):
    model = Model()
    model.add_variables(range(4), SIZE)
    model.add_cost_function(range(4), function)
    reader = Reader(lambda: None)
    reader._recogniser.costs = lambda *_: None  # so that it stays a graph
    reading = reader.read(model._draft.wide[0])
    return reading.meaning.cost


def test_the_samples_cover_each_integer_operation_that_may_prove():
    used = {node.op for function in NUMBERS for node in in_order([cost_graph(function)])}
    assert used >= OPS - {Op.DIVIDE, Op.EXCESS, Op.CONSTANT}


@pytest.mark.parametrize("function", NUMBERS)
def test_each_nodes_range_holds_its_values(function):
    nodes = in_order([cost_graph(function)])
    for node, values in zip(nodes, evaluate(nodes, dict(enumerate(ROWS.T))), strict=True):
        assert node.low <= values.min() and values.max() <= node.high, node.op


@pytest.mark.parametrize("function", NUMBERS)
def test_narrowed_ranges_give_a_true_bound(function):
    root, r = cost_graph(function), random.Random(0)
    for _ in range(200):
        spans = {at: tuple(sorted(r.choices(range(SIZE), k=2))) for at in range(4)}
        rows = itertools.product(*[range(low, high + 1) for low, high in spans.values()])
        assert _least(root, spans) <= min(itertools.starmap(function, rows))


@pytest.mark.parametrize("function", NUMBERS[:4])
def test_single_values_give_the_cost_itself(function):
    root = cost_graph(function)
    for row in ROWS.tolist():
        assert _least(root, {at: (v, v) for at, v in enumerate(row)}) == function(*row)


@pytest.mark.parametrize("function", NUMBERS)
def test_a_circuit_admits_exactly_the_values_that_meet_its_literals(function):
    variables = np.arange(1, 1 + 4 * SIZE).reshape(4, SIZE)
    truths = np.array([function(*row) for row in ROWS.tolist()])
    root = cost_graph(function)
    for limit in np.unique(truths)[1::2].tolist():
        test = type(root)(Op.WITHIN, (root,), (limit, limit), 0, 1, bool)
        fresh = itertools.count(1 + 4 * SIZE).__next__
        with Solver(bootstrap_with=circuit([(test, True)], variables.tolist(), fresh)) as solver:
            for row, truth in zip(ROWS, truths, strict=True):
                chosen = np.where(np.arange(SIZE) == row[:, None], variables, -variables)
                assert solver.solve(chosen.ravel().tolist()) == (truth == limit)
