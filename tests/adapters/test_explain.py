import itertools
import random

import pytest
from constraint import AllDifferentConstraint, Problem, SomeInSetConstraint
from random_problems import random_problem

from lrgls_adapters.python_constraint import Hard, explain
from lrgls_plugin.transform import tabulation


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.parametrize("tables", [True, False])
def test_a_conflict_is_infeasible_and_minimal(seed, tables, monkeypatch):
    if not tables:
        monkeypatch.setattr(tabulation, "fits", lambda *_: False)
    twin = random_problem(seed, hard=(2, 8))
    conflict, broken = explain(twin.problem), list(map(twin.broken, twin.assignments()))
    assert (conflict is None) == (set() in broken)
    if conflict:
        names = {rule.name for rule in conflict.constraints}
        assert conflict.minimal and all(names & own for own in broken)
        assert all(any(names & own == {name} for own in broken) for name in names)
        scopes = {name: set(scope) for name, scope, _, _ in twin.terms}
        assert all(set(rule.scope) == scopes[rule.name] for rule in conflict.constraints)


def short_runs(*row):
    run = 0
    for shift in row:
        run = 0 if shift == "off" else run + 1
        if run > 8:
            return False
    return True


def roster():
    problem, nurses, days = Problem(), range(30), range(28)
    problem.addVariables(list(itertools.product(nurses, days)), ["early", "late", "night", "off"])
    for day, shift in itertools.product(days, ["early", "late", "night"]):
        cover = Hard(SomeInSetConstraint({shift}, 7 if day == 3 else 5), f"cover {shift} {day}")
        problem.addConstraint(cover, [(nurse, day) for nurse in nurses])
    for nurse in nurses:
        row = [(nurse, day) for day in days]
        problem.addConstraint(Hard(lambda *r: 7 <= r.count("off") <= 12, f"days off {nurse}"), row)
        problem.addConstraint(Hard(short_runs, f"runs {nurse}"), row)
        for pair in itertools.pairwise(row):
            problem.addConstraint(Hard(lambda a, b: (a, b) != ("night", "early"), "rest"), pair)
    return problem


def test_a_planted_run_of_duties_is_found_in_a_roster():
    problem = roster()
    assert explain(problem) is None
    for day in range(10, 19):
        problem.addConstraint(Hard(lambda shift: shift != "off", f"duty {day}"), [(4, day)])
    conflict = explain(problem)
    names = [rule.name for rule in conflict.constraints]
    assert conflict.minimal and names == ["runs 4", *(f"duty {day}" for day in range(10, 19))]
    assert "these 10 constraints cannot hold together" in str(conflict)


def test_a_planted_shortage_is_found_in_a_roster():
    problem = roster()
    for nurse in range(10):
        problem.addConstraint(Hard(lambda shift: shift == "off", "leave"), [(nurse, 3)])
    conflict = explain(problem)
    assert conflict.minimal and len(conflict.constraints) == 13


def test_neither_a_solution_nor_a_proof_is_a_timeout():
    problem, secret = Problem(), random.Random(1)
    problem.addVariables(range(30), range(30))
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(lambda *values: secret.random() > 1)
    with pytest.raises(TimeoutError, match="neither"):
        explain(problem, time_limit=0.3)
