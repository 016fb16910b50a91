import itertools
import re

import numpy as np
import pytest
from public_rules import RULES

from lrgls_plugin import Model
from lrgls_plugin.clock import Clock
from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.compiled.program import Program
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.transform.rewriting import rewrite_functions


@pytest.mark.parametrize(
    ("rule", "domain", "arity", "is_cost"),
    RULES,
    ids=[f"line {rule.__code__.co_firstlineno}" for rule, *_ in RULES],
)
def test_it_is_not_left_to_python(rule, domain, arity, is_cost, untabulated):
    """A reading and machine code are both dropped if they disagree with the rule on samples."""
    model = Model()
    model.add_variables(range(arity), domain)
    (model.add_cost_function if is_cost else model.add_predicate)(range(arity), rule)
    rewritten = rewrite_functions(model._draft.finish().observed(), Clock())
    assert not (calls := rewritten.python_calls()), calls[0].reason


PATTERNS = ["ab|b+c", r"(.)\1{2}", "^a.*?c$", "a{2,3}(b|cc)?", "[^a](a[bc])+", "(?i)A+B", "c*"]


@pytest.mark.parametrize("how", ["search", "match", "fullmatch", "finditer"])
def test_regular_expressions_match_where_python_does(how):
    def spans(pattern, *letters):
        found = getattr(pattern, how)("".join(letters))
        if how == "finditer":
            return sum(7 * own.start() + own.end() + len(own[0]) for own in found)
        return 0 if found is None else 1 + 10 * found.start() + found.end()

    model = Model()
    model.add_variables(range(6), "abc")
    model.add_variable("pattern", list(map(re.compile, PATTERNS)))
    model.add_cost_function(["pattern", *range(6)], spans)
    (function,) = model._draft.finish().wide
    program, heap = Program([function], Purity(), lambda: None), new_heap()
    for *letters, pattern in itertools.product(*[range(3)] * 6, range(len(PATTERNS))):
        x = np.array([*letters, pattern])
        assert program(x, 0, heap) == function.cost(x[list(function.scope)].tolist())
