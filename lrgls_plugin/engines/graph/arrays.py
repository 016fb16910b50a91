"""The flat form of a model as a graph, and the state of one search on it."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.nodes import Op

# Kernels compare plain integers.
VARIABLE, CONSTANT, TABLE, SUM, PRODUCT, DIVIDE, FLOOR_DIVIDE, MODULO = map(int, list(Op)[:8])
POWER, ABS, FLOOR, ROUND, EXP, LOG, MINIMUM, MAXIMUM, PICK, FIRST = map(int, list(Op)[8:18])
DISTINCT, WITHIN, EXCESS = map(int, list(Op)[18:21])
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

    size: np.ndarray  # per variable
    first_value: np.ndarray  # (variables + 1,); a variable with a long range has no entries
    unary_cost: np.ndarray  # per value
    first_term: np.ndarray  # (values + 1,)
    term_sums: np.ndarray  # by value: the sums that taking it adds to
    term_amounts: np.ndarray
    first_pair: np.ndarray  # (2 * variables + 1,): those of the cost, then the others
    pairs: np.ndarray  # (edges, 4): each table on two variables, from either end
    pair_weights: np.ndarray
    first_key: np.ndarray  # (variables + 1,)
    key_edges: np.ndarray  # (edges, 2): a DISTINCT node, and where `slots` has the variable's
    slots: np.ndarray  # per value of such an edge: the entry of State.value that counts its key
    first_call: np.ndarray  # (variables + 1,)
    calls: np.ndarray  # nodes, by variable
    nodes: np.ndarray  # (nodes, 4); DATA is where its table or its counts start, or its call
    reals: np.ndarray  # (nodes, 2): a constant, a range, or how much a DISTINCT guides
    first_arg: np.ndarray  # (nodes + 1,)
    args: np.ndarray
    first_user: np.ndarray  # (nodes + 1,)
    users: np.ndarray  # (edges, 3)
    user_weights: np.ndarray
    numbers: np.ndarray  # all tables
    role: np.ndarray  # per constraint
    root: np.ndarray  # per constraint: its node
    limits: np.ndarray  # (constraints, 4)
    first_member: np.ndarray  # (constraints + 1,)
    members: np.ndarray  # variables, by constraint
    code: np.ndarray  # (calls, 2); the address is 0 where Python must be asked
    constant: float
    entries: int  # of State.value


class State(NamedTuple):
    x: np.ndarray
    value: np.ndarray  # per node, then the counts of the DISTINCT nodes
    pending: np.ndarray  # what a marked node is to become; equal to `value` between moves
    marked: np.ndarray  # a bit per node
    marked_words: np.ndarray  # a bit per word of `marked`
    trail: np.ndarray  # the entries of `value` that the move has changed...
    trail_values: np.ndarray  # ...and what they were
    changes: np.ndarray  # (changes, 2): a variable and its earlier value
    totals: np.ndarray
    counters: np.ndarray
    multipliers: np.ndarray  # per constraint, in units of `exchange`
    exchange: np.ndarray  # (1,)
    distance: np.ndarray  # per constraint: how far it was from holding when the move began
    violated: np.ndarray  # the constraints whose distance is positive
    place: np.ndarray  # per constraint, in `violated`
    holder: np.ndarray  # per count of a key: the variable that last took it
    cache: np.ndarray  # of Python's answers...
    cache_keys: np.ndarray  # ...and hashes of the questions
    heap: np.ndarray  # scratch, for machine code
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
