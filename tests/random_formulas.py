"""Seeded random formulas, and brute force on them."""

import itertools
import random
from decimal import Decimal

from pysat.formula import WCNFPlus

from lrgls_adapters.pysat.translate import FormulaCopy

WEIGHTS = [
    lambda r: 1,
    lambda r: r.randint(1, 9),
    lambda r: r.randint(-5, 5),
    lambda r: Decimal(r.randint(0, 300)) / 100,
    lambda r: r.choice([1, 2, 2**63, 2**64 + 1]),
]


def random_formula(
    seed, variables=8, lengths=(0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 6), sums=True, weight=None
):
    r, formula = random.Random(seed), WCNFPlus()
    weight = weight or r.choice(WEIGHTS)

    def literals(count):
        return [r.choice([-1, 1]) * r.randint(1, variables) for _ in range(count)]

    for _ in range(r.randint(0, 2 * variables)):
        formula.append(literals(max(r.choice(lengths), 2)))
    for _ in range(r.randint(0, 4 * variables)):
        formula.append(literals(r.choice(lengths)), weight=1)
        formula.wght[-1] = weight(r)
    for _ in range(r.choice([0, 0, 1, 3]) if sums else 0):
        weights = [[r.randint(-2, 6) for _ in range(5)]] if r.random() < 0.5 else []
        formula.atms.append([literals(5), r.randint(1, 4), *weights])
    formula.nv = variables
    return formula


def host_cost(formula, model):
    """None if a hard constraint is broken."""
    true = set(model)
    for literals, limit, *weights in getattr(formula, "atms", ()):
        weights = weights[0] if weights else [1] * len(literals)
        if sum(w for w, literal in zip(weights, literals, strict=True) if literal in true) > limit:
            return None
    if any(true.isdisjoint(clause) for clause in formula.hard):
        return None
    return sum(w for w, c in zip(formula.wght, formula.soft, strict=True) if true.isdisjoint(c))


def all_costs(formula):
    models = itertools.product(*((-v, v) for v in range(1, formula.nv + 1)))
    return sorted(cost for model in models if (cost := host_cost(formula, model)) is not None)


def as_vcsp(formula):
    return FormulaCopy(formula).to_vcsp()
