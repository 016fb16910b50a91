"""The flat form of a model with wide constraints, and the state of one search on it."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.compiled.heap import new_heap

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

    size: np.ndarray  # per variable
    first_value: np.ndarray  # (variables + 1,)
    identity: np.ndarray  # per value: equal for equal values of different variables
    first_use: np.ndarray  # (variables + 1,)
    uses: np.ndarray  # slots, by variable
    kind: np.ndarray  # per constraint
    first_slot: np.ndarray  # (constraints + 1,)
    slots: np.ndarray  # (slots, 3)
    weight: np.ndarray  # of a condition: its cost, or FORBIDDEN; 0 where entries carry their costs
    base: np.ndarray  # where its entries start in `numbers`, or its counts in `takers`
    limits: np.ndarray  # (constraints, 4)
    key_count: np.ndarray  # per constraint: how many keys it has
    target: np.ndarray  # per constraint: the slot that a product is compared with
    code: np.ndarray  # (constraints, 2): its machine code's address, and its member
    supported: np.ndarray  # per constraint: whether its distance is that to a known solution
    numbers: np.ndarray  # table entries, terms, and factors
    keys: np.ndarray
    counts: int
    cached_rows: int


class State(NamedTuple):
    x: np.ndarray
    tally: np.ndarray  # a table's entry, a sum, a logarithm, keys in use, or steps to the support
    takers: np.ndarray  # per key; for a product, its factors of each sign
    support: np.ndarray  # per slot: a value of a tuple known to hold, or -1
    signature: np.ndarray  # per constraint: a hash of its values
    row_signature: np.ndarray  # per cached row: what it was computed for
    rows: np.ndarray  # (cached rows, largest domain)
    row: np.ndarray  # scratch: one constraint's measure for each value of a variable
    heap: np.ndarray  # scratch, for machine code
    side_work: np.ndarray  # (1,) done in callbacks and machine code since the kernel started
    halt: np.ndarray  # (1,) set by Python when its answers no longer mean anything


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
