"""An encoding in which a literal switches each hard constraint on, so that cores can name them."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence

from lrgls_plugin.costs import Exact
from lrgls_plugin.model.blocks import Label
from lrgls_plugin.model.wide import Linear, Wide
from lrgls_plugin.transform.automata import TooLarge
from lrgls_plugin.transform.cardinality import at_most
from lrgls_plugin.transform.circuits import circuit
from lrgls_plugin.transform.encoding import Encoding
from lrgls_plugin.transform.formula import at_most_parts
from lrgls_plugin.transform.rewriting import Rewritten


class SwitchedEncoding(Encoding):
    """Constraints with one label share a switch. Those that are left out have none."""

    def __init__(self, rewritten: Rewritten) -> None:
        super().__init__(rewritten.vcsp, soft=False)
        self.switches: defaultdict[Label, int] = defaultdict(self._fresh)
        self._routes = rewritten.routes

    def _extend(self, clauses: Sequence[Sequence[int]], weights: list[Exact | float]) -> None:
        if self._label is not None:
            off = -self.switches[self._label]
            clauses = [[*clause, off] for clause in clauses]
        super()._extend(clauses, weights)

    def _add_wide(self, constraint: Wide) -> None:
        route = self._routes.get(constraint)
        if route and route.reading:
            meaning = route.reading.meaning
            variables = [self._literals[variable] for variable in constraint.scope]
            with contextlib.suppress(TooLarge):
                self._add(circuit(meaning.rules * meaning.is_exact, variables, self._fresh))
        else:
            super()._add_wide(constraint)

    def _add_literal_sum(self, constraint: Linear) -> None:
        for literals, coefficients, limit in at_most_parts(constraint):
            self._add(at_most(literals, coefficients, limit, self._fresh) if limit >= 0 else [[]])
