import copy
import random
import threading
from fractions import Fraction

import numpy as np
import pytest
from pysat.examples import hitman, optux, primer
from pysat.examples.genhard import PHP
from pysat.examples.rc2 import RC2
from pysat.formula import CNF, WCNF, Atom, CNFPlus, WCNFPlus
from random_formulas import WEIGHTS, all_costs, host_cost, random_formula

from lrgls_adapters.pysat import LRGLS
from lrgls_plugin import ModelError


@pytest.mark.parametrize("seed", range(150))
def test_agrees_with_brute_force(seed):
    formula = random_formula(seed)
    before, costs = copy.deepcopy(vars(formula)), all_costs(formula)
    with LRGLS(formula, seed=seed) as solver:
        model = solver.compute()
    assert vars(formula) == before
    assert solver.result.status == ("optimal" if costs else "infeasible")
    if costs:
        assert list(map(abs, model)) == list(range(1, formula.nv + 1))
        assert solver.cost == host_cost(formula, model) == costs[0]
        assert sum(formula.wght[index] for index in solver.falsified()) == solver.cost
    else:
        assert (model, solver.cost) == (None, None)


@pytest.mark.parametrize("seed", range(25))
def test_agrees_with_rc2(seed):
    formula = random_formula(seed, 30, (1, 2, 2, 3, 3), sums=False, weight=WEIGHTS[seed % 2])
    with LRGLS(formula, time_limit=30) as ours, RC2(formula.copy()) as theirs:
        feasible = theirs.compute() is not None
        assert ours.solve() == feasible
        assert ours.cost == (theirs.cost if feasible else None)
        assert ours.found_optimum() == feasible


def small():
    formula = WCNF()
    formula.append([-1, -2])
    formula.extend([[1], [2], [3]], weights=[3, 2, 1])
    return formula


def test_edge_formulas():
    assert LRGLS(WCNF()).compute() == []
    assert LRGLS(CNF(from_clauses=[[]])).compute() is None
    assert LRGLS(CNF(from_clauses=[[-5], [2, 2], [3, -3]])).compute()[1::3] == [2, -5]
    counting = CNFPlus()
    counting.extend([[1, 2], [2, 3], [1, 3]])
    counting.append([[1, 2, 3], 1], is_atmost=True)
    assert LRGLS(counting).compute() is None


def test_float_weights_sum_exactly():
    formula = WCNF()
    formula.extend([[1], [2], [-1], [-2]], weights=[0.1, 0.2, 5.0, 5.0])
    solver = LRGLS(formula)
    assert (solver.compute(), solver.cost) == ([-1, -2], 0.3)


def test_clauses_added_between_calls():
    solver = LRGLS(small(), solver="g4", adapt=True, exhaust=True, minz=True, trim=0, verbose=0)
    assert (solver.compute(), solver.cost, solver.falsified()) == ([1, -2, 3], 2, [1])
    solver.add_clause([-1, 4])
    solver.add_clause([-4], weight=Fraction(5, 2))
    solver.add_clause([[2, 3], 1])
    assert (solver.compute(), solver.cost, solver.falsified()) == ([-1, 2, -3, -4], 4, [0, 2])
    assert solver.result.violations[0][:2] == ("soft clause 0", (1,))


def test_assumptions_last_for_one_call():
    solver = LRGLS(small())
    assert (solver.compute(assumptions=[2]), solver.cost) == ([-1, 2, 3], 3)
    assert not solver.solve([1, 2])
    assert solver.solve() and (solver.get_model(), solver.cost) == ([1, -2, 3], 2)


def test_a_group_costs_its_weight_once():
    solver = LRGLS(small())
    solver.add_group([[-1], [-3], [2, 3]], weight=1.5, name="wishes")
    assert (solver.compute(), solver.cost) == ([1, -2, 3], 3.5)
    solver.add_group([[-1], [-3]], weight=1)
    assert (solver.compute(), solver.cost) == ([-1, 2, -3], 4)


def test_a_starting_model_is_kept_if_there_is_no_time():
    assert LRGLS(small(), initial=[-1, 2, 3], time_limit=0).compute() == [-1, 2, 3]


@pytest.mark.parametrize("block", [0, 1, -1])
def test_enumeration_gives_what_rc2_gives(block):
    formula = small()
    formula.append([-3, 2], weight=5)
    ours, theirs = LRGLS(formula), RC2(formula.copy())
    costs = [ours.cost for _ in ours.enumerate(block)]
    assert costs == [theirs.cost for _ in theirs.enumerate(block)]


def test_interrupt_from_another_thread():
    solver = LRGLS(PHP(14), time_limit=60, expect_interrupt=True)
    threading.Timer(0.5, solver.interrupt).start()
    assert solver.compute(expect_interrupt=True) is None
    assert (solver.result.status, solver.result.stopped_by) == ("unknown", "interrupt")
    solver.clear_interrupt()
    solver.add_clause([])
    assert not solver.solve() and solver.result.status == "infeasible"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.append([1, 0]), r"hard clause 1 \[1, 0\] has the literal 0"),
        (lambda f: f.soft[2].append("x"), "soft clause 2 .* must hold integer literals"),
        (lambda f: f.hard.append([2**40]), "hard clause 1 .* variables go from 1 to"),
        (lambda f: f.wght.__setitem__(1, float("nan")), r"weight of soft clause 1 \[2\]"),
        (lambda f: f.wght.__setitem__(1, -float("inf")), r"weight of soft clause 1 \[2\]"),
        (lambda f: f.wght.__setitem__(1, "2"), r"weight of soft clause 1 \[2\]"),
        (lambda f: f.wght.pop(), "3 soft clauses but 2 weights"),
    ],
)
def test_bad_formulas_name_the_clause(spoil, message):
    formula = small()
    spoil(formula)
    with pytest.raises(ModelError, match=message):
        LRGLS(formula)


def test_a_refused_clause_changes_nothing():
    solver = LRGLS(small())
    for clause, weight in (([9, 0], 1), ([9], "heavy"), ([[9, 8], 1, [1]], None)):
        with pytest.raises(ModelError):
            solver.add_clause(clause, weight)
    assert solver.compute() == [1, -2, 3]


def test_variables_that_nothing_mentions_are_false_and_never_varied():
    formula = WCNF()
    formula.extend([[-3, -700], [3, 700]])
    formula.append([3], weight=1)
    solver = LRGLS(formula, initial=[5, 6], seed=4)
    assert [[k for k in model if k > 0] for model in solver.enumerate()] == [[3], [700]]


def test_pysats_own_programs_run_on_it(monkeypatch):
    formula = WCNF()
    formula.extend([[1], [-1], [2], [-1, -2], [-2, 3], [-3]], weights=[1, 2, 3, 1, 2, 1])
    logic = (Atom(1) & Atom(2)) | (~Atom(1) & Atom(3))

    def answers():
        sets = hitman.Hitman(bootstrap_with=["ab", "bc", "cd"])
        sets.hit("de")
        found = sets.enumerate(), optux.OptUx(formula).enumerate()
        primes = primer.Primer(logic, implicates=False).enumerate()
        return [sorted(map(sorted, own)) for own in (*found, primes)]

    expected = answers()
    for module, name in ((hitman, "RC2"), (hitman, "RC2Stratified"), (optux, "RC2")):
        monkeypatch.setattr(module, name, LRGLS)
    assert answers() == expected and all(expected)


def test_the_members_that_programs_read():
    solver = LRGLS(small())
    solver.add_clause([-2, 9])
    assert solver.vmap.e2i.keys() == solver.vmap.i2e.keys() == {1, 2, 3, 9}
    assert solver.solve() and not solver.interrupted
    assert solver.oracle.accum_stats()["propagations"] > 0 < solver.oracle.time_accum()
    solver.oracle.set_phases([-1, 2, -3, 9])
    solver.oracle.interrupt()
    assert solver.interrupted and solver.compute()[:3] == [-1, 2, -3]


def test_an_infinite_weight_is_hard_and_arrays_serve_as_lists():
    formula = small()
    formula.append(np.array([-1]), weight=np.inf)
    solver = LRGLS(formula, initial=np.array([1, 2]))
    solver.add_clause(np.array([4, 5]), weight=float("inf"))
    solver.add_clause([np.array([2, 3, 4]), np.int64(2), np.array([2, 1, 1])])
    solver.add_group(np.array([[-4], [-5]]), weight=np.int32(1))
    assert solver.compute(assumptions=np.array([5])) == [-1, 2, -3, -4, 5]
    assert (solver.cost, type(solver.cost), solver.falsified()) == (5, int, [0, 2])


def test_changes_can_cost():
    solver = LRGLS(small(), initial=[-1, 2, -3], change_cost=0.75)
    assert (solver.compute(), solver.cost) == ([-1, 2, 3], 3.75)


@pytest.mark.parametrize("seed", range(10))
def test_a_small_cover_is_proved_by_default(seed):
    r, formula = random.Random(seed), WCNF()
    formula.extend([r.sample(range(1, 41), 3) for _ in range(40)])
    formula.extend([[-v] for v in range(1, 41)], weights=[r.randint(1, 9) for _ in range(40)])
    ours, theirs = LRGLS(formula), RC2(formula.copy())
    assert ours.compute() and theirs.compute()
    assert ours.found_optimum() and ours.cost == theirs.cost


def test_a_wide_at_most_constraint_is_kept_from_the_start():
    formula, items = WCNFPlus(), list(range(1, 20_001))
    formula.append([items, 1000], is_atmost=True)
    formula.extend([[item] for item in items], weights=[1 + item % 7 for item in items])
    assert LRGLS(formula, target_cost=sum(formula.wght) - 6000).solve()


@pytest.mark.parametrize("seed", range(6))
def test_a_series_of_calls_stays_optimal_as_clauses_are_added(seed):
    r, formula = random.Random(seed), WCNF()
    formula.extend([[-v] for v in range(1, 15)], weights=[r.randint(1, 40) for _ in range(14)])
    formula.append([3, -4], weight=7)
    with LRGLS(formula) as solver:
        for step in range(14):
            clause = [v * r.choice([1, 1, 1, -1]) for v in r.sample(range(1, 17), 3)]
            weight = 9 if step == 8 else None
            solver.add_clause(clause, weight)
            formula.append(clause, weight)
            with RC2(formula.copy()) as exact:
                exact.compute()
                assert solver.compute() is not None
                assert (solver.cost, solver.found_optimum()) == (exact.cost, True)
