"""The list of what a reading may do and still support a bound, a proof or a conflict.

Whatever is not listed here only guides the search, so a new step of the reader proves nothing
until it is added. docs/proofs.md has the same list in words.
"""

import ast
import collections
import dataclasses
import datetime
import itertools
import math
import operator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.purity import is_generated
from lrgls_plugin.expressions.graph.nodes import Op

SYNTAX = {
    *(ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Expr, ast.Pass, ast.FunctionDef, ast.Lambda),
    *(ast.If, ast.For, ast.While, ast.Break, ast.Continue, ast.Return, ast.Assert, ast.Raise),
    *(ast.Constant, ast.Name, ast.Attribute, ast.Subscript, ast.Slice, ast.Call),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp),
    *(ast.Tuple, ast.List, ast.Set, ast.Dict, ast.JoinedStr, ast.FormattedValue),
    *(ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp),
}
FUNCTIONS = {
    *(abs, min, max, sum, len, all, any, bool, int, divmod),
    *(list, tuple, set, dict, sorted, collections.Counter, collections.defaultdict),
    *(range, enumerate, zip, reversed, map, filter),
    *(itertools.pairwise, itertools.combinations, itertools.product, itertools.chain),
    itertools.chain.from_iterable,
    *(operator.add, operator.sub, operator.mul, operator.getitem),
    *(operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge),
}
# Python computes these itself, as long as no argument is a computed number or container.
ON_TABLES = {isinstance, float, round, math.floor, math.ceil, math.sqrt, math.exp, math.log}
ON_TABLES |= {math.fabs, math.dist}
METHODS = {"append", "extend", "add", "count", "index", "copy", "get", "keys", "values", "items"}
METHODS |= {"union", "intersection", "difference", "issubset", "issuperset", "isdisjoint"}
OPS = {
    *(Op.VARIABLE, Op.CONSTANT, Op.TABLE, Op.PICK, Op.FIRST, Op.DISTINCT),
    *(Op.SUM, Op.PRODUCT, Op.DIVIDE, Op.FLOOR_DIVIDE, Op.MODULO, Op.ABS, Op.MINIMUM, Op.MAXIMUM),
    *(Op.WITHIN, Op.EXCESS, Op.NOT, Op.AND, Op.OR),
}
NUMBERS = {bool, int, float}
NUMPY_NUMBERS = {np.int64, np.float64}  # in sums and comparisons; see `fidelity`

_ATOMS = {str, bytes, type(None), datetime.date, datetime.timedelta}
_COMPARABLE_NUMBERS = NUMBERS | NUMPY_NUMBERS | {Decimal, Fraction}


def numbers_in_key(value: Any) -> set[type] | None:
    """The types of the numbers in a value whose `==` agrees with its hash. None for any other."""
    kind: Any = type(value)
    if kind in _ATOMS or kind.__eq__ is object.__eq__:
        return set()
    if kind in _COMPARABLE_NUMBERS:
        is_nan = value.is_nan() if kind is Decimal else value != value
        return None if is_nan else {kind}
    if kind in (datetime.datetime, datetime.time):
        return None if value.tzinfo else set()
    if kind.__eq__ is tuple.__eq__ or kind is frozenset:
        parts = value
    elif dataclasses.is_dataclass(kind) and is_generated(kind.__eq__):
        fields = dataclasses.fields(kind)
        if not all(field.compare for field in fields):
            return None
        parts = [getattr(value, field.name) for field in fields]
    else:
        return None
    found = list(map(numbers_in_key, parts))
    return None if None in found else set().union(*filter(None, found))
