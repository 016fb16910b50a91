"""Each kind of move is offered where it fits, and changes what its name says."""

import itertools
from collections import Counter

import numpy as np
import pytest
from random_models import solve_without

from lrgls_plugin import Model
from lrgls_plugin.engines.graph import neighbourhood as kinds
from lrgls_plugin.engines.graph import techniques
from lrgls_plugin.engines.graph.annealer import Annealer
from lrgls_plugin.engines.graph.annealing import Climate, anneal

ROWS, COLUMNS, VALUES = 3, 8, 9
OTHERS = "tables repair backtracking encoding relaxation propagation patterns feasibility"


@pytest.fixture(scope="module")
def annealer():
    """On a grid whose columns must differ, which has room for every kind of move."""
    model, made = Model(), []
    model.add_variables(range(ROWS * COLUMNS), VALUES)
    grid = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS)
    for row in grid.tolist():
        model.add_cost_function(row, lambda *own: max(own) + own[0])
    for column in grid.T.tolist():
        for pair in itertools.combinations(column, 2):
            model.add_table(pair, np.where(np.eye(VALUES), np.inf, 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            techniques, "_annealing", lambda s: iter(made.append(Annealer(s, s.rewritten)) or ())
        )
        solve_without(model, OTHERS)
    made[0].search.context.controller.clock.reason = None
    return made[0]


def moves_of(annealer, kind):
    """Grids before and after single moves from feasible ones. All moves are accepted."""
    near, walk, state = annealer._near, annealer._walk, annealer.state
    numbers = np.flatnonzero(near.kinds[:, kinds.KIND] == kind)
    on_rows = np.diff(near.first_row)[near.kinds[numbers, kinds.FAMILY]] == ROWS
    walk.tickets[:], random = numbers[on_rows.argmax()], np.random.default_rng(0)
    for _ in range(300):
        before = np.array([random.permutation(VALUES)[:ROWS] for _ in range(COLUMNS)]).T
        annealer.start_at(before.ravel(), keep_invariants=False)
        climate = Climate(1e30, 1.0, 1.0, 10**9, 1.0)
        anneal(annealer.graph, state, near, annealer._move, walk, climate, annealer._rng, 1)
        if ((after := state.x.reshape(ROWS, COLUMNS)) != before).any():
            yield before, after.copy()


def stretch(before, after):
    """The two versions of the one row that has changed, from its first change to its last."""
    (row,) = np.flatnonzero((before != after).any(1))
    changed = np.flatnonzero(before[row] != after[row])
    return [grid[row, changed[0] : changed[-1] + 1].tolist() for grid in (before, after)]


def is_feasible(grid):
    return all(len(set(column)) == ROWS for column in grid.T.tolist())


def count(before, after):
    return int((before != after).sum())


def keeps_rows(before, after):
    return (np.sort(before) == np.sort(after)).all()


def keeps_sums(before, after):
    return (before.sum(1) == after.sum(1)).all()


def is_reversal(old, new):
    return new == old[::-1]


def is_rotation(old, new):
    return any(new == old[k:] + old[:k] for k in range(len(old)))


def is_relabelling(before, after):
    pairs = set(zip(*stretch(before, after), strict=True))
    return (
        len({old for old, _ in pairs}) == len(pairs)
        and len({p for p in pairs if p[0] != p[1]}) <= 2
    )


# What each move of a kind does, and what some of them do that a simpler kind cannot.
EFFECTS = {
    "CHANGE": (lambda a, b: count(a, b) == 1, lambda a, b: True),
    "PAIR": (lambda a, b: count(a, b) == 2, lambda a, b: a.sum() != b.sum()),
    "SWAP": (lambda a, b: count(a, b) == 2 and keeps_rows(a, b), lambda a, b: True),
    "TRANSFER": (lambda a, b: True, lambda a, b: keeps_sums(a, b) and not keeps_rows(a, b)),
    "REVERSE": (lambda a, b: is_reversal(*stretch(a, b)), lambda a, b: count(a, b) > 3),
    "SHIFT": (keeps_rows, lambda a, b: count(a, b) > 4 and is_rotation(*stretch(a, b))),
    "EXCHANGE": (keeps_rows, lambda a, b: count(a, b) == 4),
    "FILL": (lambda a, b: len(set(stretch(a, b)[1])) == 1, lambda a, b: count(a, b) > 2),
    "RELABEL": (is_relabelling, lambda a, b: count(a, b) > 2),
    "SWAP_ROWS": (lambda a, b: keeps_rows(a.T, b.T), lambda a, b: count(a, b) > 4),
    "SWAP_COLUMNS": (keeps_rows, lambda a, b: count(a, b) == 2 * ROWS),
    "KEMPE": (lambda a, b: is_feasible(b), lambda a, b: count(a, b) == 2),
    "CHANGE_CHAIN": (lambda a, b: True, lambda a, b: count(a, b) > 1 and is_feasible(b)),
    "SWAP_CHAIN": (lambda a, b: count(a, b) >= 2, lambda a, b: count(a, b) > 2 and is_feasible(b)),
    "COLUMN_CHAIN": (keeps_rows, lambda a, b: count(a, b) > 2 and is_feasible(b)),
    "REGROUP": (lambda a, b: stretch(a, b), lambda a, b: count(a, b) > 2),
}  # fmt: skip


def test_every_kind_of_move_is_described(annealer):
    offered = Counter(annealer._near.kinds[:, kinds.KIND].tolist())
    assert offered.keys() == {getattr(kinds, name) for name in EFFECTS} == {*range(len(EFFECTS))}


@pytest.mark.parametrize("name", EFFECTS)
def test_a_move_has_the_effect_of_its_kind(name, annealer):
    always, sometimes = EFFECTS[name]
    moves = list(moves_of(annealer, getattr(kinds, name)))
    assert all(itertools.starmap(always, moves)) and any(itertools.starmap(sometimes, moves))
