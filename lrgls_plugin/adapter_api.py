"""What an adapter needs beyond the public API, for bulk input and for timing its translation.

docs/architecture.md describes these names. They may change between releases.
"""

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import (
    Costs,
    Exact,
    Number,
    exact,
    exact_weight,
    number_type,
    parse_costs,
    widest,
)
from lrgls_plugin.errors import missing_extra
from lrgls_plugin.limits import MAX_VARIABLES
from lrgls_plugin.model.blocks import Clauses, Label
from lrgls_plugin.model.draft import Draft, flatten
from lrgls_plugin.model.functions import Estimate, Function, over_distinct
from lrgls_plugin.model.values import ValueIndex
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.model.wide import (
    AllDifferent,
    AllEqual,
    ClauseGroup,
    Wide,
    linear,
    literal_sum,
    times,
    value_keys,
)
from lrgls_plugin.options import Options, parse_options
from lrgls_plugin.solver.repeated import least_violating, several_best
from lrgls_plugin.solver.run import run

__all__ = [
    "MAX_VARIABLES",
    "UNSET",
    "AllDifferent",
    "AllEqual",
    "ClauseGroup",
    "Clauses",
    "Clock",
    "Costs",
    "Draft",
    "Estimate",
    "Exact",
    "Function",
    "Label",
    "Number",
    "Options",
    "ValueIndex",
    "Vcsp",
    "Wide",
    "exact",
    "exact_weight",
    "flatten",
    "least_violating",
    "linear",
    "literal_sum",
    "missing_extra",
    "number_type",
    "over_distinct",
    "parse_costs",
    "parse_options",
    "run",
    "several_best",
    "times",
    "value_keys",
    "widest",
]
