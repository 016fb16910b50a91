"""Seeded python-constraint problems with every kind of wrapper, and their brute-force twins."""

import itertools
import math
import random
from fractions import Fraction

import constraint as host

from lrgls_adapters.python_constraint import Cost, Hard, Reward, Soft


class Twin:
    def __init__(self, r, solver=None):
        self.problem, self.terms = host.Problem(solver), []
        self.domains = {name: r.sample(range(-1, 5), r.randint(2, 4)) for name in "abcde"}
        for name, values in self.domains.items():
            self.problem.addVariable(name, values)

    def add(self, constraint, scope, priority, price):
        """A priority of None is hard."""
        self.problem.addConstraint(constraint, scope)
        self.terms.append((constraint.name, scope, priority, price))

    def assignments(self):
        rows = itertools.product(*self.domains.values())
        return [dict(zip(self.domains, row, strict=True)) for row in rows]

    @property
    def levels(self):
        return sorted({term[2] for term in self.terms} - {None}, reverse=True) or [0]

    def broken(self, x):
        return {
            name for name, scope, _, price in self.terms if price(*map(x.get, scope)) == math.inf
        }

    def price(self, x):
        """The number of broken hard constraints, then the cost at each priority."""
        costs = dict.fromkeys(self.levels, 0)
        for _, scope, priority, price in self.terms:
            if priority is not None and (cost := price(*map(x.get, scope))) != math.inf:
                costs[priority] += cost
        return len(self.broken(x)), *costs.values()

    def best(self):
        return min(map(self.price, self.assignments()))


def measured(r):
    """A constraint with a measure, and by how much it misses."""
    k, chosen = r.randint(0, 5), {1, 2}
    return r.choice([
        (host.MaxSumConstraint(k), lambda *v: max(sum(v) - k, 0)),
        (host.MinSumConstraint(k + 0.5), lambda *v: max(Fraction(2 * k + 1, 2) - sum(v), 0)),
        (host.ExactSumConstraint(k), lambda *v: abs(sum(v) - k)),
        (host.AllDifferentConstraint(), lambda *v: len(v) - len(set(v))),
        (host.SomeInSetConstraint(chosen, 2), lambda *v: max(2 - sum(x in chosen for x in v), 0)),
        (lambda *v: len(set(v)) == len(v), lambda *v: len(v) - len(set(v))),
        (lambda *v: 2 * sum(v) < k, lambda *v: max(2 * sum(v) - k + 1, 0)),
        (lambda *v: 1 <= v.count(1) + v.count(2) <= 1, lambda *v: abs(v.count(1) + v.count(2) - 1)),
        (lambda *v: all(x >= k - 2 for x in v), lambda *v: sum(max(k - 2 - x, 0) for x in v)),
    ])  # fmt: skip


def random_problem(seed, hard=(0, 3), priced=(2, 6), solver=None):
    r = random.Random(seed)
    twin, priorities = Twin(r, solver), r.choice([[0], [0, 1], [-1, 2, 5]])
    for rank in range(r.randint(*hard)):
        constraint, miss = measured(r)
        scope = r.sample("abcde", r.randint(1, 4))
        rule = Hard(constraint, name=f"rule {rank}")
        twin.add(rule, scope, None, lambda *v, miss=miss: math.inf if miss(*v) else 0)
    for rank in range(r.randint(*priced)):
        add_priced(twin, r, f"wish {rank}", r.choice(priorities))
    return twin


def add_priced(twin, r, name, priority):
    scope, weight = r.sample("abcde", r.randint(1, 4)), r.choice([1, 3, 1000, Fraction(1, 3)])
    (constraint, miss), salt = measured(r), r.randrange(100)
    amount = r.choice([
        lambda *v: weight * (hash((salt, *v)) % 5),
        lambda *v: weight * abs(sum(v) - 3),
        lambda *v: max(v) - min(v),
    ])  # fmt: skip
    wrapper, price = r.choice([
        (Soft(constraint, weight, name, priority=priority), lambda *v: weight * bool(miss(*v))),
        (Soft(constraint, weight, name, priority=priority, per_unit=True),
         lambda *v: weight * miss(*v)),
        (Cost(amount, name, priority=priority), amount),
        (Reward(lambda *v: amount(*v) - 2, name, priority=priority), lambda *v: 2 - amount(*v)),
    ])  # fmt: skip
    twin.add(wrapper, scope, priority, price)
