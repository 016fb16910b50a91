"""Look for trusted readings that are wrong, false claims, crashes and overruns.

fuzz_trust.py FUNCTIONS MODELS [FIRST_SEED] prints each finding and the counts. The tests run the
same checks on a few seeds.
"""

import contextlib
import faulthandler
import logging
import math
import random
import sys
import traceback
import warnings
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from random_functions import every_row, random_function, trespasses, true_price

from lrgls_plugin import ConstraintError, ModelError, explain, faults, solve
from lrgls_plugin.clock import _OVERTIME
from lrgls_plugin.errors import ProofWarning
from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.compiled.program import Program
from lrgls_plugin.expressions.front.breaches import distance_function
from lrgls_plugin.expressions.front.guards import Rehearsal
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.graph.nodes import evaluate
from lrgls_plugin.expressions.reading import Reader, are_close
from lrgls_plugin.expressions.routes import compiled_price
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.functions import REWARD
from lrgls_plugin.transform import rewards, tabulation

HEAP = new_heap()
COMPILED_EVERY = 23  # functions; compiling takes twenty times as long as reading
LIMIT, ALLOWED_OVERRUN, HUNG = 0.25, 0.5, 60  # seconds


def check_function(seed):
    """Returns what became of the function, for counting."""
    model, text = random_function(seed, seed % 4 > 0, [None, 3][seed % 3 == 0], seed % 5 > 0)
    (constraint,), rows = model._draft.wide, every_row(model)
    if constraint.graded and seed % 3 == 1:
        constraint = replace(constraint, **REWARD)
    trespasses()
    expected = [true_price(constraint, row) for row in rows]
    keeps_guards = not trespasses()  # a shadowed name may have broken them
    try:
        outcomes = [through_the_graph(constraint, rows, expected)]
        if seed % COMPILED_EVERY == 0:
            outcomes.append(through_machine_code(constraint, rows, expected))
        if not constraint.graded:
            check_distance(constraint, rows, expected)
        assert not (keeps_guards and trespasses())
    except Exception as error:
        error.add_note(f"function {seed}:\n{text}")
        raise
    return outcomes


def through_the_graph(constraint, rows, expected):
    try:
        reading = Reader(lambda: None).read(constraint)
    except Unreadable:
        return "not read"
    prices = reading.prices(np.array(rows), constraint)
    costs = [cost for cost in expected if cost is not None]
    if constraint.graded and costs and math.isfinite(reading.meaning.most):
        assert max(cost * constraint.factor for cost in costs) <= math.ceil(reading.meaning.most)
    if not reading.meaning.is_exact:
        return "guides" if all(map(are_close, prices, expected)) else "guides wrongly"
    assert prices == expected
    assert not (reading.meaning.cost and costs) or reading.meaning.cost.low <= min(costs)
    feasible = np.array([row for row, cost in zip(rows, expected, strict=True) if cost == 0])
    for truth, wanted in reading.meaning.rules if len(feasible) else ():
        assert (evaluate([truth], dict(enumerate(feasible.T)))[0] == wanted).all()
    return "trusted"


def through_machine_code(constraint, rows, expected):
    if constraint.offset is None:  # the search only ever sees rewards with a ceiling
        constraint = replace(constraint, offset=10**6)
        expected = [cost if cost is None else cost + 10**6 for cost in expected]
    try:
        program = Program([constraint], Purity(), lambda: None)
    except Unreadable:
        return "not compiled"
    for row, price in zip(rows, expected, strict=True):
        answer = program(np.array(row), 0, HEAP)
        if answer == answer and not are_close(compiled_price(constraint, answer), price):
            return "compiled wrongly"
    return "compiled"


def check_distance(constraint, rows, expected):
    is_safe = Rehearsal(Purity()).is_safe(constraint.function, constraint.domains)
    distance = distance_function(constraint.function, thorough=is_safe)
    for row, price in zip(rows, expected, strict=True):
        holds = False
        with contextlib.suppress(Exception):
            holds = distance(*[constraint.domains[0][k] for k in row]) == 0
        assert holds == (price == 0)


SCALES = [1, 1, 7, 1 / 3, 0.1, 1e-7, math.pi * 1e9, 2**70, Fraction(2, 7)]


def random_model(seed):
    """Generated rules and costs on four variables, with rewards, floats and priorities."""
    r = random.Random(seed)
    model, text = random_function(seed, seed % 4 > 0, r.choice([None, 2, 0.7]), seed % 2 > 0)
    domain, priorities = model.variables[0], r.choice([[0], [0, 1], [-1, 0, 3]])
    places = {id(value): at for at, value in enumerate(domain)}
    model.add_variables("pq", 3)
    for _ in range(r.randint(1, 4)):
        scale, priority = r.choice(SCALES), r.choice(priorities)
        points = [[r.choice([0, 1, 10, 30, 500]) for _ in range(3)] for _ in range(3)]
        amount = r.choice([
            lambda p, q, s=scale, points=points: points[p][q] * s,
            lambda p, q, s=scale, points=points: s * points[0][p] + s * points[1][q],
            lambda p, q, s=scale: max(p * s, abs(q - 1) * s) if p != q else 5 * s,
            lambda p, q, s=scale: sum(s * k for k in (p, q, p * q) if k > 0),
        ])  # fmt: skip
        r.choice([model.add_reward, model.add_cost_function])("pq", amount, priority=priority)
        if len(places) == len(domain):
            table = np.array(points[: len(domain)], object) * r.choice(SCALES)
            table[r.randrange(len(domain)), r.randrange(3)] = r.choice([math.inf, 0])
            model.add_table([0, r.choice("pq")], table, priority=r.choice(priorities))
    weight = r.choice([None, *SCALES])
    model.add_linear({"p": 1, "q": 1}, upper=r.randint(-1, 4), weight=weight)
    return model, text


def check_model(seed, patch, time_limit=LIMIT):
    model, text = random_model(seed)
    if seed % 3:  # so that the functions are read, and not just tabulated
        for name in ("SMALL", "WIDE"):
            patch.setattr(tabulation, name, 0)
        patch.setattr(tabulation, "fits", lambda *_: False)
        patch.setattr(rewards, "_QUICK", 0)
    try:
        return check_claims(model, seed, time_limit)
    except Exception as error:
        error.add_note(f"model {seed}:\n{text}")
        raise


def check_claims(model, seed, time_limit):
    vcsp = model._draft.finish()
    function, rows = vcsp.wide[0], every_row(model)
    own = {row[:4]: true_price(function, row[:4]) for row in rows[::9]}

    def price(row):
        others = [constraint.cost(row[4:]) for constraint in vcsp.wide[1:]]
        return vcsp.price(np.array(row), [own[row[:4]], *others])

    # Only the first of the function's variables is in other constraints too.
    dearest_first = sorted(own, key=lambda row: -math.inf if own[row] is None else -own[row])
    cheapest = {row[0]: row for row in dearest_first}.values()
    best = min(price((*row, p, q)) for row in cheapest for p in range(3) for q in range(3))
    try:
        result = solve(model, seed=seed, time_limit=time_limit)
        overrun = result.seconds - (time_limit or math.inf)
        conflict = explain(model, time_limit=5)
    except (ConstraintError, ModelError):  # the function is undefined wherever it matters
        assert None in own.values()
        return "refused"
    found = price(tuple(result._indices.tolist()))
    is_unpriced = result.status == "unknown" and overrun > _OVERTIME  # too late to check its start
    assert result.feasible == (not found.broken) or is_unpriced
    assert not result.feasible or result.cost == pytest.approx(found.cost, rel=1e-12)
    assert result.status != "infeasible" or best.broken
    assert result.status != "optimal" or found == best
    bounds = [row.bound for row in result.history] + [result.bound]
    assert best.broken or all(bound is None or bound <= type(bound)(best.cost) for bound in bounds)
    assert conflict is None or best.broken
    return "overrun" if overrun > ALLOWED_OVERRUN else result.status


def main(functions, models, first=0):
    counts, logged, handler = Counter(), [], logging.Handler()
    handler.emit = lambda record: logged.extend((record.exc_info or ())[1:2])
    faults.log.addHandler(handler)
    faults.log.setLevel(logging.DEBUG)
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", ProofWarning)
    checks = [(check_function, seed) for seed in range(first, first + functions)]
    checks += [(check_model, seed) for seed in range(first, first + models)]
    for check, seed in checks:
        faulthandler.dump_traceback_later(HUNG, exit=True)
        try:
            with pytest.MonkeyPatch.context() as patch:
                counts.update(check(seed) if check is check_function else [str(check(seed, patch))])
            for fault in logged:
                fault.add_note(f"{check.__name__} {seed}")
                raise fault
        except Exception:
            counts["FINDINGS"] += 1
            traceback.print_exc(-3, sys.stdout)
            print(flush=True)
        logged.clear()
    print(dict(sorted(counts.items())))
    return bool(counts["FINDINGS"] or counts["overrun"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
