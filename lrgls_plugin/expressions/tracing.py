"""Read functions such as `lambda *row: 10 <= sum(row) <= 20` as linear constraints or costs.

The function is called with symbolic arguments. That is exact only if it cannot tell them from
real values, so its code is inspected first; anything unusual leaves it a plain function.
"""

import builtins
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any

from lrgls_plugin.expressions.generators import traced_sum
from lrgls_plugin.expressions.purity import SCALARS, Inspector, integer
from lrgls_plugin.expressions.symbols import Row, Symbol, Trace
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Linear, linear


@dataclass
class Tracer:
    inspector: Inspector
    proceed: Callable[[], None] = lambda: None  # may raise, to give up

    def as_linear(self, alike: Sequence[Function]) -> list[Linear] | None:
        """Constraints that together mean what these predicates, of one `identity`, do."""
        example = alike[0]
        if not self._is_readable(example):
            return None
        try:
            trace = Trace(refused=-1)
            holds = bool(self._run(example, trace))
            # It is a conjunction only if each refusal ends the function at once, with a no.
            refusals = (self._run(example, Trace(rank)) for rank in range(len(trace.tests)))
            if not holds or (example.weight is not None and len(trace.tests) > 1) or any(refusals):
                return None
        except Exception:
            return None
        sums = [linear(0, None, list(terms.items()), low, high) for terms, low, high in trace.tests]
        return [
            Linear(
                tuple([c.scope[i] for i in s.scope]), c.label, c.weight, s.terms, s.lower, s.upper
            )
            for c in alike
            for s in sums
        ]

    def as_unary_costs(self, graded: Function) -> dict[int, list[int]] | None:
        """For each position in the scope, the cost of each value; they add up to the function."""
        if not self._is_readable(graded):
            return None
        try:
            trace = Trace(refused=-1)
            total = self._run(graded, trace)
            terms = {at: [int(integer(cost)) for cost in term] for at, term in total.terms.items()}
        except Exception:
            return None
        return None if trace.tests or total.limits or sum(map(min, terms.values())) < 0 else terms

    def _is_readable(self, constraint: Function) -> bool:
        domains = {id(domain): domain for domain in constraint.domains}.values()
        plain = all(type(value) in SCALARS for domain in domains for value in domain)
        return plain and self.inspector.is_transparent(constraint.unwrapped()[0])

    def _run(self, constraint: Function, trace: Trace) -> Any:
        """A copy of the function gets our `sum`, and a `Row` by keyword for its `*arguments`."""
        function, positions = constraint.unwrapped()
        symbols = [Symbol(trace, {at: constraint.domains[at]}) for at in positions]
        code, keywords = function.__code__, {}
        if code.co_flags & inspect.CO_VARARGS:
            name = code.co_varnames[code.co_argcount + code.co_kwonlyargcount]
            symbols, keywords[name] = symbols[: code.co_argcount], Row(symbols[code.co_argcount :])
            code = code.replace(
                co_flags=code.co_flags & ~inspect.CO_VARARGS,
                co_kwonlyargcount=code.co_kwonlyargcount + 1,
            )
        built_ins = vars(builtins) | {
            "sum": partial(traced_sum, trace, self.inspector, self.proceed)
        }
        names = function.__globals__ | {"__builtins__": built_ins}
        copy = FunctionType(code, names, None, function.__defaults__, function.__closure__)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy(*symbols, **keywords)
