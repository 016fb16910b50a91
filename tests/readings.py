"""Read one small function, and compare that with Python on all its inputs."""

import itertools

import numpy as np
from random_functions import true_price

from lrgls_plugin import Model
from lrgls_plugin.expressions.reading import Reader


def read(function, graded=False, values=3, count=4):
    model = Model()
    model.add_variables(range(count), values)
    (model.add_cost_function if graded else model.add_predicate)(range(count), function)
    (constraint,) = model._draft.wide
    return constraint, Reader(lambda: None).read(constraint)


def assert_same_meaning(constraint, reading):
    rows = list(itertools.product(*(range(len(domain)) for domain in constraint.domains)))
    assert reading.prices(np.array(rows), constraint) == [
        true_price(constraint, row) for row in rows
    ]
