"""Turn huge weights back into the hard rules that their author meant.

Annealing freezes on such weights, where multipliers would find the price that each rule needs.
The result is only worth trying: it may have no solution, or lack the best one.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Exact
from lrgls_plugin.expressions.graph.builder import Builder
from lrgls_plugin.expressions.graph.distance import Distances, conjuncts, grain
from lrgls_plugin.expressions.graph.nodes import Node, Op, linear_form
from lrgls_plugin.expressions.reading import Meaning, Reading
from lrgls_plugin.expressions.routes import BackEnd, code_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Condition, Wide
from lrgls_plugin.transform.levels import as_rule
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.transform.wrappers import Wrappers

_HUGE = 30  # times what any other cost typically changes by
_GRADED = 10  # times that, for a cost by the unit, which is more often meant to be paid
_SAMPLES = 8  # for each piece of code


class Hardened(NamedTuple):
    vcsp: Vcsp
    least: Exact  # what breaking a new rule costs at least; 0 if that is unknown


def with_hard_constraints(vcsp: Vcsp, proceed: Callable[[], None]) -> Hardened | None:
    """Where whole constraints have such weights."""
    weights = {c: c.weight for c in vcsp.wide if isinstance(c, Condition | Function) and c.weight}
    by_code: defaultdict[int, list[Function]] = defaultdict(list)
    for c in vcsp.wide:
        if isinstance(c, Function) and c.graded and c.scope:
            by_code[code_of(c)].append(c)
    if (not weights and len(by_code) < 2) or vcsp.has_ceilings or vcsp.clauses:
        return None
    steps = {code: _steps(alike, proceed) for code, alike in by_code.items()}
    tables = [(0, high - low) for low, high in (block.costs.span for block in vcsp.dense)]
    huge = _huge([*((own, own) for own in {*weights.values()}), *steps.values(), *tables])
    if huge == math.inf:
        return None
    graded = {c for code, (least, _) in steps.items() if least >= huge for c in by_code[code]}
    wrappers = Wrappers()

    def hardened(c: Any) -> Wide:
        if c in graded:
            return as_rule(c, wrappers)
        return replace(c, weight=None) if weights.get(c, 0) >= huge else c

    return Hardened(replace(vcsp, wide=list(map(hardened, vcsp.wide))), 0 if graded else huge)


def _steps(alike: list[Function], proceed: Callable[[], None]) -> tuple[Any, Any]:
    """What they count as charging at least, or 0 if never seen free; and their typical change."""
    random, costs, changes = np.random.default_rng(0), list[Any](), list[Any]()
    for rank in range(_SAMPLES):
        proceed()
        c = alike[rank * len(alike) // _SAMPLES]
        row = c.samples(3, random)[rank % 3].tolist()
        pair: list[Any] = [c.true_cost(row)]
        at = random.integers(len(row))
        row[at] = int(random.integers(len(c.domains[at])))
        pair.append(c.true_cost(row))
        costs += pair
        changes += [abs(pair[0] - pair[1])] if None not in pair else []
    steps = sorted(filter(None, changes)) or sorted(filter(None, costs)) or [0]
    return min([steps[0], *filter(None, costs)]) * (0 in costs) / _GRADED, steps[len(steps) // 2]


def _huge(steps: Iterable[tuple[Any, Any]]) -> Any:
    """Of costs with a least and a typical step: the least above the highest wide gap, if any."""
    ranked, lighter, found = sorted(steps), 0, math.inf
    for least, typical in ranked:
        found = least if lighter and least >= _HUGE * lighter else found
        lighter = max(lighter, typical)
    return found


def with_hard_terms(rewritten: Rewritten) -> Rewritten | None:
    """Where a function adds them up with its costs. Only its graph changes."""
    costs = {
        own.reading.meaning: linear_form(cost)
        for own in rewritten.routes.values()
        if own.reading and (cost := own.reading.meaning.cost) and not cost.varies
    }
    factors = {abs(factor) for _, terms in costs.values() for factor in terms.values()}
    if (huge := _huge(zip(factors, factors, strict=True))) == math.inf:
        return None
    changed = {own: new for own, form in costs.items() if (new := _split(own, *form, huge))}
    routes = {
        c: BackEnd(Reading(changed[own.reading.meaning], own.reading.copy))
        for c, own in rewritten.routes.items()
        if own.reading and own.reading.meaning in changed
    }
    return replace(rewritten, routes=rewritten.routes | routes) if routes else None


def _split(meaning: Meaning, constant: Any, terms: dict[Node, Any], huge: Any) -> Meaning | None:
    builder, rules = Builder(), list(meaning.rules)
    light = [(factor, node) for node, factor in terms.items() if abs(factor) < huge]
    heavy = [(factor, node) for node, factor in terms.items() if abs(factor) >= huge]
    if not (light and heavy) or any(_HUGE * abs(f) * grain(node) > 3 * huge for f, node in light):
        return None
    for factor, node in heavy:
        # An excess that counts only under a test looks as if it could be negative.
        is_excess = node.op in (Op.PICK, Op.PRODUCT) and node.low < 0 < factor
        best = 0 if is_excess else node.low if factor > 0 else node.high
        truth = builder.compare("<=" if factor > 0 else ">=", node, best)
        rules += conjuncts(builder, truth) if isinstance(truth, Node) else ()
        constant += factor * best
    if not abs(constant) < huge:  # they cannot all be free
        return None
    distances = Distances(builder)
    added = [builder.constant(distances.of(*rule)[0]) for rule in rules[len(meaning.rules) :]]
    cost = builder.constant(builder.sum(light, constant))
    return replace(meaning, hard=meaning.hard + added, rules=rules, cost=cost, is_exact=False)
