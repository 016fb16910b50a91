"""Routes in many styles. The stops lie on rays from the depot, so the optimum is known."""

import itertools
import math
import random

import pytest
from random_models import solve_only

from lrgls_plugin import Model
from lrgls_plugin.engines.graph.sequences import fitting

RAYS, DEPTH = 4, 5
STOPS = list(range(1, RAYS * DEPTH + 1))
PLACES = random.Random(1).sample(list(itertools.product(range(RAYS), range(1, DEPTH + 1))), 20)
PLACE = dict(zip(STOPS, PLACES, strict=True)) | {0: (0, 0)}
BEST = 2 * 10 * DEPTH * RAYS  # out and back on each ray


def between(a, b):
    (ray, depth), (other_ray, other_depth) = PLACE[a], PLACE[b]
    return 10 * (abs(depth - other_depth) if ray == other_ray else depth + other_depth)


DISTANCE = [[between(a, b) for b in range(21)] for a in range(21)]


def length(route):
    return sum(DISTANCE[a][b] for a, b in itertools.pairwise([0, *route, 0]))


def permutation(values, prefix="stop"):
    model, names = Model(), [(prefix, k) for k in range(len(values))]
    model.add_variables(names, values)
    model.add_all_different(names)
    return model, names


def by_legs():
    model, names = permutation([0, *STOPS])
    for pair in zip(names, names[1:] + names[:1], strict=True):
        model.add_cost_function(pair, lambda a, b: DISTANCE[a][b])
    return model


def by_successors():
    def is_one_tour(*following):
        at, steps = following[0], 1
        while at != 0 and steps < len(following):
            at, steps = following[at], steps + 1
        return at == 0 and steps == len(following)

    model, names = permutation([0, *STOPS])
    model.add_predicate(names, is_one_tour)
    for stop, name in enumerate(names):
        model.add_cost_function([name], lambda following, row=DISTANCE[stop]: row[following])
    return model


def by_positions():
    model, names = permutation(range(20))
    model.add_cost_function(
        names, lambda *at: length([s for _, s in sorted(zip(at, STOPS, strict=True))])
    )
    return model


def split(plan):
    routes = [[]]
    for stop in plan:
        if isinstance(stop, str):
            routes.append([])
        else:
            routes[-1].append(stop)
    return routes


def by_markers(rule=lambda route: len(route) <= DEPTH):
    model, names = permutation([*STOPS, "van 2", "van 3", "van 4"])
    model.add_predicate(names, lambda *plan: all(rule(route) for route in split(plan)))
    model.add_cost_function(names, lambda *plan: sum(length(route) for route in split(plan)))
    return model


def with_deadlines():
    def is_punctual(route):
        time, here = 0, 0
        for stop in route:
            time, here = time + DISTANCE[here][stop], stop
            if time > DISTANCE[0][stop]:
                return False
        return True

    return by_markers(is_punctual)


def by_cuts():
    def routes(values):
        ends = [0, *values[:3], 20]
        return [values[3:][a:b] for a, b in itertools.pairwise(ends)]

    model, names = permutation(STOPS)
    cuts = ["cut 1", "cut 2", "cut 3"]
    model.add_variables(cuts, range(21))
    model.add_predicate(cuts, lambda a, b, c: a <= b <= c)
    model.add_predicate(cuts + names, lambda *v: all(len(own) <= DEPTH for own in routes(v)))
    model.add_cost_function(cuts + names, lambda *v: sum(length(own) for own in routes(v)))
    return model


def by_vehicles():
    def total(*values):
        order, vans = values[:20], values[20:]
        return sum(length([stop for stop in order if vans[stop - 1] == van]) for van in "abcd")

    model, names = permutation(STOPS)
    model.add_variables(STOPS, "abcd")
    for van in "abcd":
        model.add_predicate(STOPS, lambda *vans, van=van: vans.count(van) <= DEPTH)
    model.add_cost_function(names + STOPS, total)
    return model


def by_padded_rows():
    model, rows = Model(), [[(van, k) for k in range(7)] for van in range(RAYS)]
    model.add_variables(itertools.chain(*rows), [None, *STOPS])
    model.add_predicate(list(model.variables), lambda *x: sorted(filter(None, x)) == STOPS)
    for row in rows:
        model.add_cost_function(row, lambda *own: length([stop for stop in own if stop]))
    return model


def by_successors_with_depots():
    nodes = [*STOPS, -1, -2, -3, -4]

    def fits(*following):
        after, served = dict(zip(nodes, following, strict=True)), 0
        for depot in nodes[-RAYS:]:
            stop, load = after[depot], 0
            while stop > 0:
                stop, load, served = after[stop], load + 1, served + 1
                if load > DEPTH:
                    return False
        return served == len(STOPS)

    model = Model()
    model.add_variables(nodes, nodes)
    model.add_all_different(nodes)
    model.add_predicate(nodes, fits)
    for node in nodes:
        row = DISTANCE[max(node, 0)]
        model.add_cost_function([node], lambda following, row=row: row[max(following, 0)])
    return model


def from_any_marker():
    model, names = permutation([*STOPS, "van 1", "van 2", "van 3", "van 4"])
    model.add_predicate(names[:1], lambda first: isinstance(first, str))
    model.add_predicate(names, lambda *plan: all(len(route) <= DEPTH for route in split(plan)))
    model.add_cost_function(names, lambda *plan: sum(length(route) for route in split(plan)))
    return model


@pytest.mark.parametrize(
    "style",
    [
        by_successors_with_depots,
        from_any_marker,
        by_padded_rows,
        by_legs,
        by_successors,
        by_positions,
        by_markers,
        with_deadlines,
        by_cuts,
        by_vehicles,
    ],
)
def test_ruin_and_recreate_alone_reaches_the_optimum(style):
    assert solve_only(style(), "sequences", target_cost=BEST, time_limit=30).cost == BEST


def test_arcs_that_are_learnt_from_whole_tours_are_exact(monkeypatch):
    fits, fitted = [], fitting.fitted
    monkeypatch.setattr(fitting, "fitted", lambda *given: fits.append(fitted(*given)) or fits[-1])
    solve_only(by_positions(), "sequences", target_cost=BEST, time_limit=30)
    assert fits[-1].quality > 1


def test_the_longest_route_is_lowered():
    model, names = permutation([*STOPS, "van 2", "van 3", "van 4"])
    model.add_cost_function(names, lambda *plan: max(length(route) for route in split(plan)))
    best = BEST // RAYS
    assert solve_only(model, "sequences", target_cost=best, time_limit=30).cost == best


def test_a_permutation_that_is_no_sequence_is_left_to_the_others():
    model, names = permutation(range(30))
    random_ = random.Random(2)
    flows = [(*random_.sample(range(30), 2), random_.randrange(9)) for _ in range(200)]
    model.add_cost_function(
        names, lambda *at: sum(w * math.isqrt(at[a] * at[b]) for a, b, w in flows)
    )
    assert solve_only(model, "sequences", time_limit=30).stopped_by == "finished"
