"""What an adapter needs beyond the public API, for bulk input and for timing its translation.

docs/architecture.md describes these names. They may change between releases.
"""

from lrgls_plugin.clock import Clock, Part
from lrgls_plugin.costs import (
    Costs,
    Exact,
    Number,
    checked_priority,
    exact,
    exact_weight,
    joined,
    number_type,
    parse_costs,
    widest,
)
from lrgls_plugin.errors import missing_extra
from lrgls_plugin.gauge import work_of
from lrgls_plugin.limits import MAX_VARIABLES
from lrgls_plugin.model.blocks import Clauses, Label
from lrgls_plugin.model.draft import Draft, flatten
from lrgls_plugin.model.evaluation import evaluation_of
from lrgls_plugin.model.functions import REWARD, Estimate, Function, over_distinct
from lrgls_plugin.model.misses import difference_miss, sum_miss
from lrgls_plugin.model.values import ValueIndex, ValueIndices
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
from lrgls_plugin.modelling import miss_function
from lrgls_plugin.options import Options, parse_options
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.solver.repeated import several_best
from lrgls_plugin.solver.run import find_conflict, run
from lrgls_plugin.solver.unsearched import unsearched
from lrgls_plugin.transform.levels import hard_part

__all__ = [
    "MAX_VARIABLES",
    "REWARD",
    "UNSET",
    "AllDifferent",
    "AllEqual",
    "ClauseGroup",
    "Clauses",
    "Clock",
    "Controller",
    "Costs",
    "Draft",
    "Estimate",
    "Exact",
    "Function",
    "Label",
    "Number",
    "Options",
    "Part",
    "ValueIndex",
    "ValueIndices",
    "Vcsp",
    "Wide",
    "checked_priority",
    "difference_miss",
    "evaluation_of",
    "exact",
    "exact_weight",
    "find_conflict",
    "flatten",
    "hard_part",
    "joined",
    "linear",
    "literal_sum",
    "miss_function",
    "missing_extra",
    "number_type",
    "over_distinct",
    "parse_costs",
    "parse_options",
    "run",
    "several_best",
    "sum_miss",
    "times",
    "unsearched",
    "value_keys",
    "widest",
    "work_of",
]
