"""The flat form of a model as a graph, and the state of one search on it."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.graph.nodes import Op
from lrgls_plugin.kernels.signatures import (
    FloatRows,
    Floats,
    Int32Rows,
    Int32s,
    Int64Rows,
    Int64s,
    UInt32Rows,
    UInt32s,
)

# Kernels compare plain integers.
VARIABLE, CONSTANT, TABLE, SUM = map(int, (Op.VARIABLE, Op.CONSTANT, Op.TABLE, Op.SUM))
PRODUCT, DIVIDE, FLOOR_DIVIDE = map(int, (Op.PRODUCT, Op.DIVIDE, Op.FLOOR_DIVIDE))
MODULO, POWER, ABS, FLOOR, ROUND = map(int, (Op.MODULO, Op.POWER, Op.ABS, Op.FLOOR, Op.ROUND))
EXP, LOG, MINIMUM, MAXIMUM, PICK = map(int, (Op.EXP, Op.LOG, Op.MINIMUM, Op.MAXIMUM, Op.PICK))
FIRST, DISTINCT, WITHIN, EXCESS = map(int, (Op.FIRST, Op.DISTINCT, Op.WITHIN, Op.EXCESS))
CALL = len(Op)
TO_COST = -1  # in the place of a node: a term of the total cost

OP, DATA, WIDTH, CONSTRAINT = range(4)  # columns of Graph.nodes
USER, USER_OP, RANK = range(3)  # columns of Graph.users
OTHER, ROWS, STRIDE, TARGET = range(4)  # columns of Graph.pairs
COUNTER, KEYS = range(2)  # columns of Graph.key_edges
LOWER, UPPER, SCALE, WEIGHT = range(4)  # columns of Graph.limits
ADDRESS, MEMBER = range(2)  # columns of Graph.code
# Roles of a constraint. In the last two, a negative value says that the function raised.
HARD, SOFT, SOFT_CALL, COST_CALL = range(4)
# Entries of State.totals. The last three are changes since the move began.
COST, BROKEN, PENALTY, UNLOCKED, SLACK = range(5)
TRAIL, CHANGES, WORK, VIOLATED, HALT = range(5)  # entries of State.counters
LOCKED = -1.0  # the multiplier of a constraint that moves must keep


class Graph(NamedTuple):
    """Read-only. The variables are the first nodes, each node follows its arguments, and calls
    come last. Terms on one or two variables go straight into their sums, without a node."""

    size: Int64s  # per variable
    first_value: UInt32s  # (variables + 1,); a variable with a long range has no entries
    unary_cost: Floats  # per value
    first_term: UInt32s  # (values + 1,)
    term_sums: UInt32s  # by value: the sums that taking it adds to
    term_amounts: Floats
    first_pair: UInt32s  # (2 * variables + 1,): those of the cost, then the others
    pairs: UInt32Rows  # (edges, 4): each table on two variables, from either end
    pair_weights: Floats
    first_key: UInt32s  # (variables + 1,)
    key_edges: UInt32Rows  # (edges, 2): a DISTINCT node, and where `slots` has the variable's
    slots: UInt32s  # per value of such an edge: the entry of State.value that counts its key
    first_call: UInt32s  # (variables + 1,)
    calls: UInt32s  # nodes, by variable
    nodes: Int32Rows  # (nodes, 4); DATA is where its table or its counts start, or its call
    reals: FloatRows  # (nodes, 2): a constant, a range, or how much a DISTINCT guides
    first_arg: UInt32s  # (nodes + 1,)
    args: UInt32s
    first_user: UInt32s  # (nodes + 1,)
    users: Int32Rows  # (edges, 3)
    user_weights: Floats
    numbers: Floats  # all tables
    role: Int32s  # per constraint
    root: UInt32s  # per constraint: its node
    limits: FloatRows  # (constraints, 4)
    first_member: UInt32s  # (constraints + 1,)
    members: UInt32s  # variables, by constraint
    code: Int64Rows  # (calls, 2); the address is 0 where Python must be asked
    constant: float
    entries: int  # of State.value


class State(NamedTuple):
    x: Int64s
    value: Floats  # per node, then the counts of the DISTINCT nodes
    pending: Floats  # what a marked node is to become; equal to `value` between moves
    marked: Int64s  # a bit per node
    marked_words: Int64s  # a bit per word of `marked`
    trail: UInt32s  # the entries of `value` that the move has changed...
    trail_values: Floats  # ...and what they were
    changes: Int64Rows  # (changes, 2): a variable and its earlier value
    totals: Floats
    counters: Int64s
    multipliers: Floats  # per constraint, in units of `exchange`
    exchange: Floats  # (1,)
    distance: Floats  # per constraint: how far it was from holding when the move began
    violated: UInt32s  # the constraints whose distance is positive
    place: UInt32s  # per constraint, in `violated`
    holder: UInt32s  # per count of a key: the variable that last took it
    cache: Floats  # of Python's answers...
    cache_keys: Int64s  # ...and hashes of the questions
    heap: Int64s  # scratch, for machine code
    python: int  # the address of the callback


def empty_state(graph: Graph, python: int) -> State:
    variables, constraints, words = len(graph.size), len(graph.role), len(graph.nodes) // 64 + 1
    trail = 3 * trail_of_one_move(graph)
    cached = 2**18 if (graph.code[:, ADDRESS] == 0).any() else 1
    return State(
        x=np.zeros(variables, np.int64),
        value=np.zeros(graph.entries),
        pending=np.zeros(graph.entries),
        marked=np.zeros(words, np.int64),
        marked_words=np.zeros(words // 64 + 1, np.int64),
        trail=np.zeros(trail, np.uint32),
        trail_values=np.zeros(trail),
        changes=np.zeros((2 * variables + 8, 2), np.int64),
        totals=np.zeros(SLACK + 1),
        counters=np.zeros(HALT + 1, np.int64),
        multipliers=np.ones(constraints),
        exchange=np.ones(1),
        distance=np.zeros(constraints),
        violated=np.zeros(constraints, np.uint32),
        place=np.zeros(constraints, np.uint32),
        holder=np.zeros(graph.entries, np.uint32),
        cache=np.zeros(cached),
        cache_keys=np.zeros(cached, np.int64),
        heap=new_heap(),
        python=python,
    )


def trail_of_one_move(graph: Graph) -> int:
    """At most, if it changes each variable once."""
    return len(graph.nodes) + 2 * (len(graph.key_edges) + len(graph.users)) + 8
