"""The flat form of a model with wide constraints, and the state of one search on it."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.kernels.signatures import Bools, FloatRows, Floats, Int64Rows, Int64s

TABLE, SUM, PRODUCT, DISTINCT, EQUAL, COMPILED, CALL = range(7)
# Columns of System.limits. A total within TOLERANCE of a limit is left to Python to judge.
LOWER, UPPER, TOLERANCE, GRAIN = range(4)
# The numbers of a product per value.
LOGARITHM, SIGN, TARGET_VALUE = range(3)
# Columns of System.slots. DATA is a table's stride, or else where the slot's values start.
VARIABLE, CONSTRAINT, DATA = range(3)
FORBIDDEN = -1.0


class System(NamedTuple):
    """Read-only. A slot is one place in a constraint's scope. Costs are above each one's floor."""

    size: Int64s  # per variable
    first_value: Int64s  # (variables + 1,)
    identity: Int64s  # per value: equal for equal values of different variables
    first_use: Int64s  # (variables + 1,)
    uses: Int64s  # slots, by variable
    kind: Int64s  # per constraint
    first_slot: Int64s  # (constraints + 1,)
    slots: Int64Rows  # (slots, 3)
    weight: Floats  # of a condition: its cost, or FORBIDDEN; 0 where entries carry their costs
    base: Int64s  # where its entries start in `numbers`, or its counts in `takers`
    limits: FloatRows  # (constraints, 4)
    key_count: Int64s  # per constraint: how many keys it has
    target: Int64s  # per constraint: the slot that a product is compared with
    code: Int64Rows  # (constraints, 2): its machine code's address, and its member
    supported: Bools  # per constraint: whether its distance is that to a known solution
    numbers: Floats  # table entries, terms, and factors
    keys: Int64s
    counts: int
    cached_rows: int


class State(NamedTuple):
    x: Int64s
    tally: Floats  # a table's entry, a sum, a logarithm, keys in use, or steps to the support
    takers: Int64s  # per key; for a product, its factors of each sign
    support: Int64s  # per slot: a value of a tuple known to hold, or -1
    signature: Int64s  # per constraint: a hash of its values
    row_signature: Int64s  # per cached row: what it was computed for
    rows: FloatRows  # (cached rows, largest domain)
    row: Floats  # scratch: one constraint's measure for each value of a variable
    heap: Int64s  # scratch, for machine code
    side_work: Int64s  # (1,) done in callbacks and machine code since the kernel started
    halt: Bools  # (1,) set by Python when its answers no longer mean anything


def empty_state(system: System) -> State:
    widest = int(system.size.max())
    return State(
        x=np.zeros(len(system.size), np.int64),
        tally=np.zeros(len(system.kind)),
        takers=np.zeros(system.counts, np.int64),
        support=np.full(len(system.slots), -1, np.int64),
        signature=np.zeros(len(system.kind), np.int64),
        row_signature=np.zeros(system.cached_rows, np.int64),
        rows=np.zeros((system.cached_rows, widest)),
        row=np.zeros(widest),
        heap=new_heap(),
        side_work=np.zeros(1, np.int64),
        halt=np.zeros(1, bool),
    )
