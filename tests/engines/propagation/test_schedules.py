"""Schedules in many styles. Each hides a plan without idle time, so its optimum is known."""

import datetime
import itertools
import random
from collections import Counter

import numpy as np
import pytest
from random_models import solve_only

from lrgls_plugin import Model, solve

LANES, END, HORIZON = 3, 30, 100


def planted(seed=0):
    """Each lane is filled up to END. Returns (start, length, lane) per task, and precedences."""
    r, tasks = random.Random(seed), []
    for lane in range(LANES):
        cuts = [0, *sorted(r.sample(range(2, END, 2), 4)), END]
        tasks += [(a, b - a, lane) for a, b in itertools.pairwise(cuts)]
    r.shuffle(tasks)
    pairs = itertools.permutations(range(len(tasks)), 2)
    return tasks, r.sample([(i, j) for i, j in pairs if sum(tasks[i][:2]) <= tasks[j][0]], 12)


def project(times=range(HORIZON), span=int):
    (tasks, precedences), model = planted(), Model()
    lengths = [span(length) for _, length, _ in tasks]
    model.add_variables(range(len(tasks)), times)
    for i, j in precedences:
        model.add_predicate([i, j], lambda a, b, d=lengths[i]: a + d <= b)

    def makespan(*starts):
        return max((s - times[0] + d) // span(1) for s, d in zip(starts, lengths, strict=True))

    model.add_cost_function(range(len(tasks)), makespan)
    return model, tasks, lengths


def assert_reaches(model, cost):
    result = solve_only(
        model, "propagation neighbourhoods stand-ins", target_cost=cost, time_limit=30
    )
    assert result.cost == cost


DAYS = [datetime.date(2027, 1, 4) + datetime.timedelta(k) for k in range(HORIZON)]
HOURS = [datetime.datetime(2027, 1, 4, 8) + datetime.timedelta(hours=k) for k in range(HORIZON)]


@pytest.mark.parametrize(
    ("times", "span"),
    [
        (range(HORIZON), int),
        (range(-40, 5 * HORIZON, 5), lambda k: 5 * k),
        (DAYS, datetime.timedelta),
        (HOURS, lambda k: datetime.timedelta(hours=k)),
    ],
)
def test_disjunctions_on_any_kind_of_time(times, span):
    model, tasks, lengths = project(times, span)
    for i, j in itertools.combinations(range(len(tasks)), 2):
        if tasks[i][2] == tasks[j][2]:
            model.add_predicate(
                [i, j], lambda a, b, p=lengths[i], q=lengths[j]: a + p <= b or b + q <= a
            )
    assert_reaches(model, END)


def test_one_function_for_all_machines():
    model, tasks, lengths = project()

    def no_overlap(*starts):
        for i, j in itertools.combinations(range(len(tasks)), 2):
            overlap = starts[i] < starts[j] + lengths[j] and starts[j] < starts[i] + lengths[i]
            if tasks[i][2] == tasks[j][2] and overlap:
                return False
        return True

    model.add_predicate(range(len(tasks)), no_overlap)
    assert_reaches(model, END)


def test_durations_that_depend_on_the_chosen_machine():
    (tasks, precedences), model = planted(), Model()
    takes = [[length + 3 * (m != lane) for m in range(LANES)] for _, length, lane in tasks]
    names = [(("start", i), ("machine", i)) for i in range(len(tasks))]
    for start, machine in names:
        model.add_variable(start, HORIZON)
        model.add_variable(machine, LANES)
    for i, j in precedences:
        model.add_predicate([*names[i], names[j][0]], lambda a, m, b, i=i: a + takes[i][m] <= b)
    for i, j in itertools.combinations(range(len(tasks)), 2):
        model.add_predicate(
            names[i] + names[j],
            lambda a, m, b, n, i=i, j=j: m != n or a + takes[i][m] <= b or b + takes[j][n] <= a,
        )
    model.add_cost_function(
        sum(names, ()), lambda *v: max(v[2 * i] + own[v[2 * i + 1]] for i, own in enumerate(takes))
    )
    assert_reaches(model, END)


def by_counter(lengths, needs):
    def fits(*starts):
        used = Counter()
        for start, length, need in zip(starts, lengths, needs, strict=True):
            for day in range(start, start + length):
                used[day] += need
        return max(used.values()) <= 6

    return [fits]


def at_each_start(lengths, needs):
    def load(t, starts):
        return sum(q for s, d, q in zip(starts, lengths, needs, strict=True) if s <= t < s + d)

    return [lambda *starts: all(load(t, starts) < 7 for t in starts)]


def a_function_per_day(lengths, needs):
    return [
        lambda *starts, t=t: (
            sum(needs[i] for i, s in enumerate(starts) if s <= t < s + lengths[i]) <= 6
        )
        for t in range(HORIZON)
    ]


@pytest.mark.parametrize("style", [by_counter, at_each_start, a_function_per_day])
def test_loads_over_time(style):
    model, tasks, lengths = project()
    for function in style(lengths, [lane + 1 for _, _, lane in tasks]):
        model.add_predicate(range(len(tasks)), function)
    assert_reaches(model, END)


def test_modes_that_trade_time_for_load():
    (tasks, _), model = planted(), Model()
    count = len(tasks)
    modes = [[(length + 2, lane + 2), (length, lane + 1)] for _, length, lane in tasks]
    model.add_variables(range(count), HORIZON)
    model.add_variables(range(count, 2 * count), 2)

    def fits(*values):
        free = [6] * (HORIZON + END + 2)
        for i in range(count):
            length, need = modes[i][values[count + i]]
            for day in range(values[i], values[i] + length):
                free[day] -= need
        return min(free) >= 0

    model.add_predicate(range(2 * count), fits)
    model.add_cost_function(
        range(2 * count), lambda *v: max(v[i] + modes[i][v[count + i]][0] for i in range(count))
    )
    assert_reaches(model, END)


def test_earliness_is_avoided_by_waiting():
    lengths, model = [3, 5, 2, 6, 4, 3, 5, 2], Model()
    due = [50, 11, 70, 30, 36, 80, 53, 16]
    model.add_variables(range(8), HORIZON)
    for i, j in itertools.combinations(range(8), 2):
        model.add_predicate(
            [i, j], lambda a, b, p=lengths[i], q=lengths[j]: a + p <= b or b + q <= a
        )
    model.add_cost_function(range(8), lambda *s: sum(abs(s[i] - due[i]) for i in range(8)))
    assert_reaches(model, 0)


def test_a_load_that_changes_over_time_is_not_mistaken_for_a_constant_one():
    model, tasks, lengths = project()

    def fits(*starts):
        days = Counter(s + k for s, d in zip(starts, lengths, strict=True) for k in range(d))
        return all(days[day] <= 3 for day in days) and days[20] == 0

    model.add_predicate(range(len(tasks)), fits)
    result = solve(model, target_cost=HORIZON + END, time_limit=30)
    assert fits(*result.assignment.values())


def test_the_bound_is_at_least_the_longest_chain():
    model, lengths = Model(), [7, 3, 9, 4, 6]
    model.add_variables(range(5), 1000)
    for i in range(4):
        model.add_predicate([i, i + 1], lambda a, b, d=lengths[i]: a + d <= b)
    model.add_cost_function(range(5), lambda *s: max(map(sum, zip(s, lengths, strict=True))))
    result = solve(model, time_limit=30)
    assert (result.status, result.lower_bound) == ("optimal", sum(lengths))


def one_after_another(spans):
    ordered = sorted(spans)
    return all(
        start + length <= later for (start, length), (later, _) in itertools.pairwise(ordered)
    )


def test_a_machine_checked_by_sorting_its_tasks():
    model, tasks, lengths = project()
    for lane in range(LANES):
        own = [i for i, task in enumerate(tasks) if task[2] == lane]
        takes = [lengths[i] for i in own]
        model.add_predicate(
            own, lambda *s, takes=takes: one_after_another(zip(s, takes, strict=True))
        )
    assert_reaches(model, END)


def test_chosen_machines_checked_by_sorting_their_tasks():
    model, tasks, lengths = project()
    count = len(tasks)
    model.add_variables(range(count, 2 * count), LANES)

    def machines_are_free(*values):
        spans = {machine: [] for machine in range(LANES)}
        for i in range(count):
            spans[values[count + i]].append((values[i], lengths[i]))
        return all(one_after_another(own) for own in spans.values())

    model.add_predicate(range(2 * count), machines_are_free)
    assert_reaches(model, END)


def test_equal_limits_in_one_function_are_told_apart():
    model, tasks, lengths = project()

    def fits(*starts):
        for lane in range(LANES):
            events = []
            for start, length, task in zip(starts, lengths, tasks, strict=True):
                events += [(start, 1 + (task[2] == lane)), (start + length, -1 - (task[2] == lane))]
            level = 0
            for _, change in sorted(events):
                level += change
                if level > 4:
                    return False
        return True

    model.add_predicate(range(len(tasks)), fits)
    assert_reaches(model, END)


def test_starts_and_machines_in_one_value():
    (tasks, precedences), model = planted(), Model()
    for i, (_, length, lane) in enumerate(tasks):
        takes = [length + 3 * (m != lane) for m in range(LANES)]
        model.add_variable(i, [(t, t + takes[m], m) for t in range(HORIZON) for m in range(LANES)])
    for pair in precedences:
        model.add_predicate(pair, lambda a, b: a[1] <= b[0])
    for pair in itertools.combinations(range(len(tasks)), 2):
        model.add_predicate(pair, lambda a, b: a[2] != b[2] or a[1] <= b[0] or b[1] <= a[0])
    model.add_cost_function(range(len(tasks)), lambda *slots: max(end for _, end, _ in slots))
    assert_reaches(model, END)


def test_orders_held_in_flags_with_a_large_constant():
    model, tasks, lengths = project()
    for i, j in itertools.combinations(range(len(tasks)), 2):
        if tasks[i][2] == tasks[j][2]:
            model.add_variable((i, j), 2)
            model.add_linear({i: 1, j: -1, (i, j): 1000}, upper=1000 - lengths[i])
            model.add_linear({j: 1, i: -1, (i, j): -1000}, upper=-lengths[j])
    assert_reaches(model, END)


def test_a_cycle_of_delays_is_refuted_whatever_the_horizon():
    model = Model()
    model.add_variables(range(3), range(1_000_000))
    for i in range(3):
        model.add_predicate([i, (i + 1) % 3], lambda a, b: a + 1 <= b)
    assert solve_only(model, "propagation", time_limit=30).status == "infeasible"


def one_rule_on_lanes(tasks, precedences):
    def is_valid(*starts):
        if any(starts[i] + tasks[i][1] > starts[j] for i, j in precedences):
            return False
        for lane in range(LANES):
            pairs = zip(starts, tasks, strict=True)
            busy = sorted((s, s + length) for s, (_, length, own) in pairs if own == lane)
            if any(a[1] > b[0] for a, b in itertools.pairwise(busy)):
                return False
        return True

    return is_valid


def one_rule_in_numpy(tasks, precedences):
    def is_valid(*starts):
        for i, j in precedences:
            if starts[i] + tasks[i][1] > starts[j]:
                return False
        use = np.zeros((2 * HORIZON, LANES), int)
        for start, (_, length, lane) in zip(starts, tasks, strict=True):
            use[start : start + length, lane] += 1
        return bool((use <= 1).all())

    return is_valid


@pytest.mark.parametrize("rule", [one_rule_on_lanes, one_rule_in_numpy])
def test_one_rule_for_a_whole_plan_is_taken_apart(rule, monkeypatch):
    monkeypatch.setattr("lrgls_plugin.transform.surrogates._WHOLE_PLAN", 10)
    (tasks, precedences), model = planted(), Model()
    model.add_variables(range(len(tasks)), HORIZON)
    model.add_predicate(range(len(tasks)), rule(tasks, precedences))
    model.add_cost_function(
        range(len(tasks)), lambda *at: max(s + t[1] for s, t in zip(at, tasks, strict=True))
    )
    assert_reaches(model, END)
