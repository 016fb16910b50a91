"""Find the values on which a wrong reading would show: each side of each test, and each limit."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lrgls_plugin.expressions.graph.builder import Builder, Truth
from lrgls_plugin.expressions.graph.distance import Distances
from lrgls_plugin.expressions.graph.nodes import Node, Op, evaluate, in_order
from lrgls_plugin.expressions.graph.parts import Copy
from lrgls_plugin.model.functions import Function

Test = tuple[Truth, Node]  # when the function makes a test, and the test's outcome

_MAX_GOALS = 64
_TRIALS = 16  # per goal and step
_MAX_STEPS, _PATIENCE = 40, 8
_MAX_CELLS = 4_000_000  # nodes times rows, of one evaluation


def telling_rows(
    constraint: Function,
    tests: Sequence[Test],
    copy: Copy,
    budget: int,
    proceed: Callable[[], None],
) -> np.ndarray:
    """Rows of value indices, from hill climbing on the graph for about `budget` nodes."""
    builder, random = Builder(), np.random.default_rng(0)
    distances = Distances(builder)
    wishes = [wish for wish in dict.fromkeys(_wishes(builder, tests)) if isinstance(wish, Node)]
    wishes = wishes[:: len(wishes) // _MAX_GOALS + 1]
    goals = [builder.constant(distances.of(wish, True)[0]) for wish in wishes]
    if not goals:
        return constraint.samples(_TRIALS, random)
    nodes, sizes = len(in_order(goals)), np.array(list(map(len, constraint.domains)))
    trials = max(min(_TRIALS, _MAX_CELLS // (nodes * len(goals))), 1)
    rows, left = constraint.samples(len(goals) * trials, random), np.full(len(goals), np.inf)
    best, idle = rows[: len(goals)].copy(), 0
    for _ in range(max(min(budget // nodes, _MAX_STEPS), 1)):
        proceed()
        values = evaluate(goals, copy.indices(dict(enumerate(rows.T))))
        apart = np.array([np.broadcast_to(value, len(rows)) for value in values])
        nearest = apart.min(1)
        idle = 0 if (nearest < left).any() else idle + 1
        taken = nearest <= left
        best[taken], left[taken] = rows[apart.argmin(1)[taken]], nearest[taken]
        if not left.any() or idle >= _PATIENCE:
            break
        rows = _varied(best[random.choice(np.flatnonzero(left), len(rows))], sizes, random)
    return np.unique(best, axis=0)


def _wishes(builder: Builder, tests: Sequence[Test]) -> Iterator[Truth]:
    for reached, outcome in tests:
        yield builder.both(reached, outcome)
        yield builder.both(reached, builder.negate(outcome))
        test = outcome.args[0] if outcome.op is Op.NOT else outcome
        if test.op is Op.WITHIN and test.args[0].kind is not float:
            lower, upper = test.data
            for edge in filter(math.isfinite, (lower - 1, lower, upper, upper + 1)):
                yield builder.both(reached, builder.within(test.args[0], edge, edge))


def _varied(rows: np.ndarray, sizes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In each row, few or many values take a step of any length, all in one direction."""
    count, arity = rows.shape
    changed = random.random(rows.shape) < arity ** -random.random((count, 1)) / 4
    changed[np.arange(count), random.integers(arity, size=count)] = True
    steps = (sizes ** random.random(rows.shape)).astype(np.int64)
    moved = np.clip(rows + steps * random.choice([-1, 1], (count, 1)), 0, sizes - 1)
    anywhere = random.integers(sizes, size=rows.shape)
    return np.where(changed, np.where(random.random((count, 1)) < 0.3, anywhere, moved), rows)
