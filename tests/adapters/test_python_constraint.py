"""Runs against both lines of the host: 1.4.0 and 2.x."""

import itertools
import math
import os
import random
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import constraint as host
import numpy as np
import pytest
from constraint import AllDifferentConstraint, ExactSumConstraint, InSetConstraint, Problem

from lrgls_adapters.python_constraint import Cost, LRGLSSolver, Soft, solve, solve_best
from lrgls_plugin import ConstraintError, ModelError
from lrgls_plugin.transform import tabulation

HOST_2 = hasattr(host, "MaxProdConstraint")
only_2 = pytest.mark.skipif(not HOST_2, reason="needs python-constraint 2")


def random_built_in(r, names):
    scope = (
        r.choices(names, k=r.randint(1, 4))
        if r.random() < 0.2
        else r.sample(names, r.randint(1, 4))
    )
    bound, chosen = r.choice([-1, 0, 2, 3, 6, 0.3, 2.5]), r.sample([-2, 0, 1, 2, 3, 0.5], 3)
    multipliers = r.choice([None, [r.choice([-2, 1, 3, 0.1]) for _ in scope], [2]])
    side, target = r.choice(["Max", "Min", "Exact"]), r.choice(names)
    full = multipliers and len(multipliers) == len(scope) and [*multipliers, 1] or None
    makers = [
        ("AllDifferent",), ("AllEqual",), (f"{side}Sum", bound, multipliers),
        ("InSet", chosen), ("NotInSet", chosen),
        ("SomeInSet", chosen, r.randint(0, 2), r.random() < 0.5),
        ("SomeNotInSet", chosen, r.randint(0, 2), r.random() < 0.5),
        ("Function", lambda *values, salt=bound: hash((salt, *values)) % 3),
    ]  # fmt: skip
    if HOST_2:
        makers += [(f"{side}Prod", bound), (f"Variable{side}Prod", target, scope)]
        makers += [(f"Variable{side}Sum", target, scope, full)]
    name, *arguments = r.choice(makers)
    scope = [*scope, target] if name.startswith("Variable") else scope
    return getattr(host, f"{name}Constraint")(*arguments), scope


def host_holds(constraint, scope, domains, assignment):
    if type(constraint) in (host.InSetConstraint, host.NotInSetConstraint):  # not callable
        inside = type(constraint) is host.InSetConstraint
        return all((assignment[name] in constraint._set) == inside for name in scope)
    return constraint(scope, domains, assignment)


@pytest.mark.parametrize("seed", range(150))
@pytest.mark.parametrize("wide", [False, True])
def test_random_built_ins_agree_with_the_hosts_own_objects(seed, wide, monkeypatch):
    if wide:
        monkeypatch.setattr(tabulation, "fits", lambda *_: False)
        monkeypatch.setattr(tabulation, "_TINY_BITS", 0)
    r, names, problem, posted = random.Random(seed), list("abcde"), Problem(), []
    values = r.choice([[-2, 0, 1, 2, 3], [0, 1, 2, 3], [0.1, 0.2, 0.5, 1, 2, -1.5, 1 / 3]])
    domains = {name: host.Domain(r.sample(values, r.randint(2, 4))) for name in names}
    for name in names:
        problem.addVariable(name, list(domains[name]))
    for _ in range(r.randint(1, 7)):
        constraint, scope = random_built_in(r, names)
        weight = math.inf if r.random() < 0.25 else r.choice([1, 2, Fraction(1, 3)])
        problem.addConstraint(constraint if weight == math.inf else Soft(constraint, weight), scope)
        posted.append((constraint, scope, weight))

    def cost(assignment):
        return sum(w for c, scope, w in posted if not host_holds(c, scope, domains, assignment))

    result = solve(problem, seed=seed, time_limit=20)
    optimum = min(
        cost(dict(zip(names, x, strict=True))) for x in itertools.product(*domains.values())
    )
    assert result.status == ("infeasible" if optimum == math.inf else "optimal")
    assert result.cost is None or result.cost == cost(result.assignment) == optimum


def ordered(solver=None):
    problem = Problem(solver or LRGLSSolver(seed=1))
    problem.addVariables("abc", [1, 2, 3])
    problem.addConstraint(AllDifferentConstraint(), "abc")
    problem.addConstraint(Soft(lambda a, b: a < b, weight=3, name="order"), "ab")
    problem.addConstraint(Soft(lambda a: a == 3, weight=Decimal("2.5"), name="big a"), "a")
    problem.addConstraint(Cost(lambda c: c), "c")
    return problem


def test_soft_constraints_and_their_report():
    problem = ordered()
    assert problem.getSolution() == {"a": 2, "b": 3, "c": 1}
    result = problem.getSolver().result
    assert (result.status, result.cost) == ("optimal", Decimal("3.5"))
    assert result.violations[0] == ("big a", ("a",), (2,), Decimal("2.5"))


def test_stock_solvers_ignore_soft_constraints_and_leave_nothing_behind():
    problem = ordered(host.BacktrackingSolver())
    assert len(problem.getSolutions()) == 6
    problem.getSolution()
    assert solve(problem).cost == Decimal("3.5")
    problem.setSolver(LRGLSSolver())
    assert problem.getSolution() == problem.getSolution() == {"a": 2, "b": 3, "c": 1}


def test_solve_leaves_the_problem_unchanged_and_can_relax_it():
    problem = Problem()
    problem.addVariables("ab", [1, 2])
    problem.addConstraint(InSetConstraint([1]), "ab")
    problem.addConstraint(lambda a, b: a != b, "ab")
    assert solve(problem).status == "infeasible"
    assert solve(problem, relax=True).cost == 1
    assert problem._variables == {"a": [1, 2], "b": [1, 2]} and len(problem._constraints) == 2


def mycielski_colouring(solver, colours):
    """The Mycielski graph that needs 6 colours: 47 vertices, 236 edges."""
    count, edges = 2, [(0, 1)]
    for _ in range(4):
        edges += [e for u, v in edges for e in ((u, count + v), (v, count + u))]
        edges += [(count + v, 2 * count) for v in range(count)]
        count = 2 * count + 1
    problem = Problem(solver)
    problem.addVariables(range(count), range(colours))
    for edge in edges:
        problem.addConstraint(lambda a, b: a != b, edge)
    return problem


def test_myciel5_with_five_colours_has_one_conflict():
    assert solve(mycielski_colouring(None, 5), relax=True).cost == 1


def test_best_effort_breaks_as_little_as_it_can():
    assert mycielski_colouring(LRGLSSolver(), 3).getSolution() is None
    problem = mycielski_colouring(LRGLSSolver(best_effort=True), 3)
    assert len(problem.getSolution()) == 47
    result = problem.getSolver().result
    assert (result.status, len(result.violations)) == ("infeasible", 16)


def test_any_names_and_values():
    problem, names = Problem(LRGLSSolver()), [None, (1, "x"), 2.5]
    problem.addVariables(names, [[1], {"k": 2}, None, 1, True, 1])
    problem.addConstraint(Soft(lambda x: x is True), [None])
    problem.addConstraint(lambda x, y: isinstance(x, dict) and x is not y, names[1:])
    problem.addConstraint(Soft(lambda y: y == [1]), [2.5])
    solution = problem.getSolution()
    assert solution == {None: True, (1, "x"): {"k": 2}, 2.5: [1]} and solution[None] is True


def test_closures_and_defaults_make_functions_distinct_but_twins_are_tabulated_once():
    problem, calls = Problem(), []

    def equals(wanted):
        return lambda x: calls.append(x) or x == wanted

    problem.addVariables(range(300), range(3))
    for v in range(100):
        problem.addConstraint(equals(v % 3), [v])
        problem.addConstraint(lambda x, wanted=v % 3: x == wanted, [100 + v])
        problem.addConstraint(lambda x, *, wanted=v % 3: x == wanted, [200 + v])
    assert list(solve(problem).assignment.values()) == [v % 3 for v in range(100)] * 3
    assert len(calls) <= 3 * 3 + 5 * 100  # the rest is the host's filtering, and checking


def test_a_subclass_keeps_its_own_meaning():
    class AllSame(AllDifferentConstraint):
        def __call__(self, variables, domains, assignments, forwardcheck=False):
            return len({assignments[v] for v in variables}) == 1

    problem = Problem(LRGLSSolver())
    problem.addVariables(range(9), range(5))
    problem.addConstraint(AllSame())
    assert len(set(problem.getSolution().values())) == 1


@pytest.mark.parametrize("size", [4, 3000])
def test_a_function_may_be_undefined_where_no_solution_goes(size):
    problem = Problem(LRGLSSolver())
    problem.addVariables("ab", range(size))
    problem.addConstraint(lambda a, b: a / b == 1.5, "ab")
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        solution = problem.getSolution()
    assert solution["a"] / solution["b"] == 1.5


def test_any_exception_is_excused_where_another_constraint_rules_the_values_out():
    def apart(a, b):
        if a == b:
            raise RuntimeError("never called like this by backtracking")
        return abs(a - b) == 9

    problem = Problem(LRGLSSolver())
    problem.addVariables("ab", range(4))
    problem.addConstraint(lambda a, b: a != b, "ab")
    problem.addConstraint(apart, "ab")
    assert problem.getSolution() is None


@pytest.mark.parametrize("arity", [2, 12])
@pytest.mark.parametrize("error", [NameError, ZeroDivisionError])
def test_other_exceptions_reach_the_caller_with_the_constraint_named(arity, error):
    def faulty(*values):
        raise error("boom")

    problem = Problem(LRGLSSolver(time_limit=1))
    problem.addVariables(range(arity), range(5))
    problem.addConstraint(Soft(faulty, name="the rule"))
    with pytest.raises(ConstraintError, match=f"the rule raised {error.__name__}.*boom"):
        problem.getSolution()


@pytest.mark.parametrize("weight", [-1, math.nan, math.inf, "3", None])
def test_a_bad_weight_names_the_constraint(weight):
    with pytest.raises(ModelError, match="weight of rest"):
        Soft(lambda a: a, weight, name="rest")


@pytest.mark.parametrize(
    ("constraint", "scope", "message"),
    [
        (Soft(lambda q: q, name="rule"), "q", "rule uses an unknown variable 'q'"),
        (Soft("a < e"), None, "a < e uses an unknown variable 'e'"),
        (Cost(lambda a: -a, name="rule"), "a", "of rule must not be negative"),
        (Cost(lambda a: None, name="rule"), "a", "of rule must be a finite number"),
    ],
)
def test_bad_constraints_are_named(constraint, scope, message):
    problem = ordered()
    problem.addConstraint(constraint, scope)
    with pytest.raises(ModelError, match=message):
        solve(problem)


@pytest.mark.parametrize(
    "text", ["a % b == c", "a**b==c", "-a == b - 5", "abs(a - b) == c", "1<a<3"]
)
def test_strings_have_pythons_meaning(text):
    problem = Problem()
    problem.addVariables("abc", [1, 2, 3, 4])
    problem.addConstraint(Soft(text))
    rows = [dict(zip("abc", x, strict=True)) for x in itertools.product([1, 2, 3, 4], repeat=3)]
    expected = [row for row in rows if eval(text, {}, row)]
    found = [r.assignment for r in solve_best(problem, len(expected) + 1) if r.cost == 0]
    assert sorted(found, key=str) == expected


@only_2
def test_the_hosts_reading_of_a_string_does_not_leak_into_solve():
    problem = Problem()
    problem.addVariables("abc", [2, 3, 4, 5])
    problem.addConstraint(["a != c", "a > 0 and b > 0"])
    problem.getSolution(), problem.getSolution()
    problem.addConstraint("a == c")
    assert solve(problem, relax=True).cost == 1
    problem.setSolver(LRGLSSolver())
    assert problem.getSolution() is None


def queens(size, solver):
    problem = Problem(solver)
    problem.addVariables(range(size), range(size))
    for i, j in itertools.combinations(range(size), 2):
        problem.addConstraint(lambda a, b, d=j - i: abs(a - b) not in (0, d), (i, j))
    return problem


def test_all_solutions_are_the_stock_solvers():
    def as_set(solutions):
        return sorted(tuple(sorted(solution.items())) for solution in solutions)

    stock = as_set(queens(7, None).getSolutions())
    problem = queens(7, LRGLSSolver(steps=10, rand=random.Random(1)))
    assert as_set(problem.getSolutions()) == as_set(problem.getSolutionIter()) == stock
    assert list(queens(3, LRGLSSolver()).getSolutionIter()) == []
    if HOST_2:
        assert problem.getSolutionsAsListDict(list(range(7)))[2] == len(stock)


def test_the_iterator_starts_with_local_search():
    first = list(itertools.islice(queens(30, LRGLSSolver()).getSolutionIter(), 3))
    assert len({tuple(solution.values()) for solution in first}) == 3


def test_the_best_few_are_distinct_and_in_order():
    results = solve_best(ordered(), 10)
    assert [float(result.cost) for result in results] == [3.5, 4, 4.5, 5, 5.5, 8.5]
    assert [result.status for result in results[:2]] == ["optimal", "feasible"]
    assert len({tuple(result.assignment.values()) for result in results}) == 6


def test_a_sudoku():
    clues = "..9748...7.........2.1.9.....7...24..64.1.59..98...3.....8.3.2.........6...2759.."
    problem = Problem(LRGLSSolver())
    for cell, clue in enumerate(clues):
        problem.addVariable(cell, range(1, 10) if clue == "." else [int(clue)])
    keys = (lambda c: c // 9, lambda c: c % 9, lambda c: c // 27 * 3 + c % 9 // 3)
    units = [[c for c in range(81) if key(c) == k] for key in keys for k in range(9)]
    for unit in units:
        problem.addConstraint(AllDifferentConstraint(), unit)
    solution = problem.getSolution()
    assert all(len({solution[c] for c in unit}) == 9 for unit in units)


def test_a_cryptarithm_in_one_lambda():
    def number(*digits):
        return int("".join(map(str, digits)))

    problem = Problem(LRGLSSolver())
    problem.addVariables("basel", range(10))
    problem.addVariables("gm", range(1, 10))
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(lambda e, l, s: (e + l) % 10 == s, "els")  # noqa: E741
    problem.addConstraint(
        lambda b, a, s, e, x, g, m: (
            number(b, a, s, e) + number(b, a, x, x) == number(g, a, m, e, s)
        ),
        "baselgm",
    )
    assert problem.getSolution() == dict(zip("baselgm", [7, 4, 8, 3, 5, 1, 9], strict=True))


def test_a_magic_square():
    problem, size = Problem(LRGLSSolver()), 5
    problem.addVariables(range(25), range(1, 26))
    problem.addConstraint(AllDifferentConstraint())
    lines = [range(i, 25, size) for i in range(size)] + [
        range(i, i + size) for i in range(0, 25, 5)
    ]
    for line in lines:
        problem.addConstraint(ExactSumConstraint(65), line)
    solution = problem.getSolution()
    assert {sum(solution[c] for c in line) for line in lines} == {65}
    assert len(set(solution.values())) == 25


def test_a_seed_gives_one_answer_under_any_hash_seed():
    program = f"""
from constraint import *
from lrgls_adapters.python_constraint import *
names = [f"v{{i}}" for i in range(9)]
problem = Problem(LRGLSSolver(seed=5))
problem.addVariables(names, range(12))
problem.addConstraint(AllDifferentConstraint(), set(names))
if {HOST_2}:
    problem.addConstraint(["v0 + v1 + v2 + v3 + v4 == 31", "v5 * 2 > v6 or v7 < v8 + v0 - v1"])
    problem.addConstraint("v3 < v8 - v2")
problem.addConstraint(Soft("v1 % 3 == v5 % 4"))
print(problem.getSolution())
"""
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "1234"
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("values", [[1, 1, 2], np.array([1, 1, 2]), [[1], [1], [2]]])
def test_a_repeated_value_gives_no_repeated_answer(values):
    problem = Problem(LRGLSSolver())
    problem.addVariables("ab", list(values))
    assert len(solve_best(problem, 9)) == len(list(problem.getSolutionIter())) == 4


@pytest.mark.parametrize("odd_one", [700.0, np.int64(700), Fraction(700), 701])
def test_a_long_domain_keeps_a_value_that_only_looks_like_part_of_a_range(odd_one):
    problem = Problem()
    problem.addVariable("a", [*range(700), odd_one, *range(701, 900)])
    problem.addConstraint(Cost(lambda a: int(a < 700) + int(a > odd_one)), ["a"])
    found = solve(problem).assignment["a"]
    assert (found, type(found)) == (odd_one, type(odd_one))
