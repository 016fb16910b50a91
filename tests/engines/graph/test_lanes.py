"""Landings and jobs with start times, against an exact search over orders and times."""

import datetime
import itertools
import math
import random

import numpy as np
import pytest
from random_models import solve_only

from lrgls_plugin import Model

COUNT, HORIZON = 8, 60
HOURS = [datetime.datetime(2027, 1, 4) + datetime.timedelta(hours=k) for k in range(HORIZON)]


def drawn(seed, power=1):
    """Each task's length, and its cost by start."""
    r, ticks = random.Random(seed), np.arange(HORIZON)
    lengths, costs = [r.randint(2, 6) for _ in range(COUNT)], []
    for _ in range(COUNT):
        late = ticks - r.randint(10, 30)
        costs.append(np.where(late > 0, r.randint(1, 5) * late**power, -r.randint(0, 3) * late))
    return lengths, costs


def least_by_set(lengths, costs, precedences=()):
    """For each set of tasks, their least cost on one lane."""
    ending = {0: np.zeros(HORIZON + 7)}  # by the time when all are done at the latest
    for chosen in range(1, 2**COUNT):
        best = np.full(HORIZON + 7, math.inf)
        for last in (task for task in range(COUNT) if chosen >> task & 1):
            if not any(a == last and chosen >> b & 1 for a, b in precedences):
                ends = best[lengths[last] : lengths[last] + HORIZON]
                np.minimum(ends, ending[chosen ^ 1 << last][:HORIZON] + costs[last], out=ends)
        ending[chosen] = np.minimum.accumulate(best)
    return [own[-1] for own in ending.values()]


def with_costs(costs, times=range(HORIZON)):
    model = Model()
    model.add_variables(range(COUNT), times)
    for task, own in enumerate(costs):
        model.add_cost_function([task], dict(zip(times, own.tolist(), strict=True)).get)
    return model


def assert_reaches(model, cost):
    assert solve_only(model, "lanes", target_cost=cost, time_limit=30).cost == cost


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("precedences", [(), [(7, 0), (0, 3)]])
def test_one_lane(seed, precedences):
    lengths, costs = drawn(seed)
    model = with_costs(costs)
    for i, j in itertools.combinations(range(COUNT), 2):
        model.add_predicate(
            [i, j], lambda a, b, p=lengths[i], q=lengths[j]: a + p <= b or b + q <= a
        )
    for pair in precedences:
        model.add_predicate(pair, lambda a, b: a < b)
    assert_reaches(model, least_by_set(lengths, costs, precedences)[-1])


def test_times_of_day():
    lengths, costs = drawn(0)
    model, spans = with_costs(costs, HOURS), [datetime.timedelta(hours=own) for own in lengths]
    for i, j in itertools.combinations(range(COUNT), 2):
        model.add_predicate([i, j], lambda a, b, p=spans[i], q=spans[j]: a + p <= b or b + q <= a)
    assert_reaches(model, least_by_set(lengths, costs)[-1])


@pytest.mark.parametrize("seed", range(4))
def test_a_quick_and_a_slow_lane(seed):
    lengths, costs = drawn(seed)
    model, pace = with_costs(costs), {"quick": 0, "slow": 1}
    model.add_variables([("lane", task) for task in range(COUNT)], list(pace))
    for i, j in itertools.combinations(range(COUNT), 2):

        def take_turns(a, own, b, other, p=lengths[i], q=lengths[j]):
            return own != other or a + p + pace[own] <= b or b + q + pace[own] <= a

        model.add_predicate([i, ("lane", i), j, ("lane", j)], take_turns)
    quick, slow = (least_by_set([own + more for own in lengths], costs) for more in (0, 1))
    assert_reaches(model, min(np.add(quick, slow[::-1])))


def test_a_rule_that_is_no_gap_misleads_nobody():
    model = with_costs(drawn(0, 2)[1])
    for pair in itertools.combinations(range(COUNT), 2):
        model.add_predicate(pair, lambda a, b: a % 9 != b % 9)
    result = solve_only(model, "lanes graph")
    assert len({start % 9 for start in result.assignment.values()}) == COUNT
