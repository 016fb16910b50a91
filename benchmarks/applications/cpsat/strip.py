"""Two intervals for each piece, no overlap in two dimensions, and a cumulative along the roll."""

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    width, pieces = data["width"], data["pieces"]
    shortest = -(-sum(w * h for w, h in pieces) // width)
    length = model.new_int_var(shortest, 2 * shortest, "")
    corner, across, along = {}, [], []
    for i, (w, h) in enumerate(pieces):
        x = corner[f"x{i}"] = model.new_int_var(0, width - w, "")
        y = corner[f"y{i}"] = model.new_int_var(0, 2 * shortest - h, "")
        across.append(model.new_fixed_size_interval_var(x, w, ""))
        along.append(model.new_fixed_size_interval_var(y, h, ""))
        model.add(y + h <= length)
    model.add_no_overlap_2d(across, along)
    model.add_cumulative(along, [w for w, _ in pieces], width)
    model.minimize(length)
    solver = search(model, seconds)
    return solver and {name: solver.value(variable) for name, variable in corner.items()}
