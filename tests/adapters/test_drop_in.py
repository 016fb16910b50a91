"""What the stock solver can do, LRGLSSolver can."""

import itertools
import math
import random
import subprocess
import sys
import warnings
from collections import Counter

import constraint as host
import numpy as np
import pytest
from constraint import AllDifferentConstraint, Constraint, Problem
from random_problems import random_problem

from lrgls_adapters.python_constraint import Cost, Hard, LRGLSSolver, Soft, solve, solve_best
from lrgls_plugin import ConstraintError, ModelError


def sort(solutions):
    return sorted(sorted(solution.items()) for solution in solutions)


@pytest.mark.parametrize("seed", range(40))
def test_every_solver_enforces_hard_and_lists_the_same(seed):
    twin = random_problem(seed, hard=(1, 3))
    expected = sort(x for x in twin.assignments() if not twin.broken(x))
    stock = sort(twin.problem.getSolutions()) if min(map(min, twin.domains.values())) >= 0 else None
    assert stock in (None, expected)  # the host's sums go wrong on negative values
    if stock is not None:
        twin.problem.setSolver(LRGLSSolver(seed=seed))
        assert sort(twin.problem.getSolutions()) == sort(twin.problem.getSolutionIter()) == expected
    assert twin.price(solve(twin.problem).assignment) == twin.best()


def test_hard_takes_a_string_on_any_solver():
    problem = Problem()
    problem.addVariables("abc", range(3))
    problem.addConstraint(Hard("a % 2 == b + c + 1", name="odd"))
    assert problem.getSolutions() == [solve(problem).assignment] == [{"a": 1, "b": 0, "c": 0}]


class Seats(Constraint):
    def __call__(self, variables, domains, assignments, forwardcheck):
        return max(Counter(assignments.values()).values()) <= 8


def seating(solver):
    problem = Problem(solver)
    problem.addVariables(range(64), range(8))
    problem.addConstraint(Seats())
    for guest in range(0, 32, 2):
        problem.addConstraint(lambda a, b: a == b, (guest, guest + 1))
    return problem


def test_what_backtracking_settles_at_once_loads_no_kernel():
    program = f"""
import runpy, sys
from lrgls_adapters.python_constraint import LRGLSSolver
problem = runpy.run_path({__file__!r})["seating"](LRGLSSolver())
assert problem.getSolution() and problem.getSolver().result.status == "optimal"
problem.reset()
problem.addVariables(range(20), range(20))
for first in range(20):
    problem.addConstraint(lambda a, b: a < b - 3, (first, (first + 1) % 20))
assert problem.getSolution() is None and problem.getSolver().result.status == "infeasible"
assert "numba" not in sys.modules
"""
    subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path = {sys.path!r}{program}"], check=True
    )


@pytest.mark.parametrize("wrap", [lambda c: c, Hard, Soft])
def test_a_subclass_is_prepared_on_copies_of_the_users_own_domains(wrap):
    class Shelf(host.Domain):
        def top(self):
            return max(self)

    class Tall(Constraint):
        def __init__(self):
            self.goals = []

        def preProcess(self, variables, domains, constraints, vconstraints):
            self.goals.append(domains["a"].top() if hasattr(domains["a"], "top") else 3)
            domains["a"].remove(1)

        def __call__(self, variables, domains, assignments, forwardcheck):
            return len(assignments) < 2 or sum(assignments.values()) == self.goals[0]

    problem, tall = Problem(), Tall()
    problem.addVariables("ab", Shelf([1, 2, 3]))
    problem.addConstraint(wrap(tall))
    assert solve(problem).assignment == {"a": 2, "b": 1}
    assert tall.goals == [] and problem._variables["a"] == [1, 2, 3]


@pytest.mark.parametrize("soft", [False, True])
def test_seeds_choose_among_equally_good_solutions(soft):
    problem = Problem()
    problem.addVariables(range(5), range(5))
    problem.addConstraint(AllDifferentConstraint())
    if soft:
        problem.addConstraint(Cost(lambda a: 1 + abs(a - 2)), [0])
    found = [solve(problem, seed=np.int64(k), time_limit=np.float32(9)) for k in range(12)]
    assert len({tuple(result.assignment.values()) for result in found}) > 5
    assert {result.cost for result in found} == {int(soft)}


def test_values_that_the_host_pruned_come_back():
    problem = Problem(LRGLSSolver(best_effort=True))
    problem.addVariables("abc", range(5))
    problem.addConstraint(Hard(host.MinSumConstraint(13), "enough"))
    problem.addConstraint(lambda a: a > 9, "a")
    problem.addConstraint(Cost(lambda b: abs(b - 3)), "b")
    assert problem.getSolution()["b"] == 3
    assert problem.getSolver().result.status == "infeasible"
    result = solve(problem, relax=True)
    assert (result.cost, result.violations[0].name) == (2, "enough")


def test_after_none_the_result_blames_no_bystander():
    problem = Problem(LRGLSSolver())
    problem.addVariables("abcde", range(3))
    for pair in ("ab", "bc", "ca"):
        problem.addConstraint(lambda x, y: x < y, pair)
    problem.addConstraint(lambda x, y: x != y, "de")
    assert problem.getSolution() is None
    assert len(problem.getSolver().result.violations) == 1


def pigeons(solver):
    problem = Problem(solver)
    problem.addVariables(range(16), range(15))
    for pair in itertools.combinations(range(16), 2):
        problem.addConstraint(lambda a, b: abs(a - b) > 0.5, pair)
    return problem


def test_best_effort_minimises_costs_without_a_proof():
    problem = pigeons(LRGLSSolver(best_effort=True, time_limit=1.5))
    problem.addVariable("free", range(50))
    problem.addConstraint(Cost(lambda x: abs(x - 31)), ["free"])
    assert problem.getSolution()["free"] == 31
    assert len(problem.getSolver().result.violations) == 1


def test_listing_ends_at_the_limit_or_warns():
    assert list(pigeons(LRGLSSolver(time_limit=0.2, exhaustive=False)).getSolutionIter()) == []
    problem = Problem(LRGLSSolver(time_limit=0.05, exhaustive=False))
    problem.addVariables(range(30), range(9))
    assert problem.getSolutions() and list(problem.getSolutionIter())
    problem = Problem(LRGLSSolver(time_limit=0))
    problem.addVariables(range(4), range(9))
    with pytest.warns(RuntimeWarning, match="exhaustive=False") as caught:
        assert len(problem.getSolutions()) == 9**4
    assert len(caught) == 1


def test_a_long_listing_has_each_solution_once_and_none_that_is_forbidden():
    problem = Problem(LRGLSSolver(seed=3))
    problem.addVariables("abcd", range(6))
    problem.addConstraint(Cost(lambda a, b: math.inf if a == b else 5 - a + b), "ab")
    listed = list(problem.getSolutionIter())
    assert (listed[0]["a"], listed[0]["b"]) == (5, 0)
    assert sort(listed) == sort(problem.getSolutions()) and len(listed) == 30 * 36


def chain(function, solver=None):
    """a < b < c, so a function of a and c never meets them equal or adjacent."""
    problem = Problem(solver)
    problem.addVariables("abc", range(5))
    problem.addConstraint(function, "ac")
    problem.addConstraint(lambda a, b: a < b, "ab")
    problem.addConstraint(lambda b, c: b < c, "bc")
    return problem


@pytest.mark.parametrize(
    "constraint",
    [
        lambda a, c: next(iter(range(a + 1, c))) > 0,
        Soft(lambda a, c: 1 / (c - a) > 0),
        Cost(lambda a, c: c - a - 2),
    ],
)
def test_a_failure_on_values_that_are_ruled_out_is_silent_everywhere(constraint):
    problem = chain(constraint, LRGLSSolver())
    with warnings.catch_warnings(action="error"):
        assert solve(problem).cost == 0 and len(solve_best(problem, 12)) == 10
        assert len(problem.getSolutions()) == len(list(problem.getSolutionIter())) == 10


@pytest.mark.parametrize(
    "ask", [solve, lambda p: solve_best(p, 20), Problem.getSolutions, Problem.getSolutionIter]
)
def test_a_failure_that_excludes_solutions_warns_once(ask):
    problem = chain(Cost(lambda a, c: {2: 1, 3: 0}[c - a], name="span"), LRGLSSolver())
    with pytest.warns(RuntimeWarning, match=r"span raised KeyError on \(0, 4\)") as caught:
        found = ask(problem)
        assert ask is solve or len(list(found)) == 7
    assert len(caught) == 1


def test_a_relaxed_constraint_still_excuses_a_negative_cost():
    assert solve(chain(Cost(lambda a, c: c - a - 2)), relax=True).cost == 0


def test_the_hosts_confusion_of_equal_values_proves_nothing():
    problem = Problem()
    problem.addVariables("ab", [True, 1])
    problem.addConstraint(lambda a: a is True, "a")
    problem.addConstraint(lambda a, b: a is True and b is not True, "ab")
    assert solve(problem).status == "optimal"


def test_a_negative_cost_of_a_solution_is_an_error():
    with pytest.raises(ModelError, match=r"span must not be negative.*-1, on \(\d, \d\)"):
        solve(chain(Cost(lambda a, c: c - a - 3, name="span")))


def test_a_wide_cost_may_be_negative_where_a_sum_rules_it_out():
    sizes, problem = [random.Random(k).randrange(20, 99) for k in range(40)], Problem()
    problem.addVariables(range(40), [0, 1])
    problem.addConstraint(host.MaxSumConstraint(500, sizes))
    problem.addConstraint(Cost(lambda *x: 500 - sum(s * k for s, k in zip(sizes, x, strict=True))))
    with warnings.catch_warnings(action="error"):
        assert solve(problem).cost == 0


@pytest.mark.parametrize("mistake", [lambda a, b: a < b, lambda *row: row[30], lambda *r: r.size])
def test_a_mistake_on_every_call_does_not_wait_for_the_limit(mistake):
    problem = Problem(LRGLSSolver(time_limit=math.inf))
    problem.addVariables(range(30), range(10))
    problem.addConstraint(mistake)
    with pytest.raises(ConstraintError, match="constraint 1"):
        problem.getSolution()
