"""An automaton for each line."""

from cpsat.common import search
from ortools.sat.python import cp_model


def add_line(model, cells, clue):
    pattern = [0] + [value for run in clue for value in [1] * run + [0]]
    arcs = [(i, 0, i) for i, value in enumerate(pattern) if not value]
    arcs += [(i, value, i + 1) for i, value in enumerate(pattern[1:])]
    model.add_automaton(cells, 0, range(max(0, len(pattern) - 2), len(pattern)), arcs)


def solve(data, seconds):
    model = cp_model.CpModel()
    rows, columns = range(len(data["rows"])), range(len(data["columns"]))
    x = {(r, c): model.new_bool_var("") for r in rows for c in columns}
    for r, clue in enumerate(data["rows"]):
        add_line(model, [x[r, c] for c in columns], clue)
    for c, clue in enumerate(data["columns"]):
        add_line(model, [x[r, c] for r in rows], clue)
    solver = search(model, seconds)
    return solver and {key: solver.value(cell) for key, cell in x.items()}
