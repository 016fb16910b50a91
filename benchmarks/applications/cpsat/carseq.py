"""A Boolean per place and car model, per place and option, and per overloaded window."""

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    kinds = data["models"]
    line = range(sum(kind["demand"] for kind in kinds))
    x = [{m: model.new_bool_var("") for m in range(len(kinds))} for _ in line]
    for row in x:
        model.add_exactly_one(row.values())
    for m, kind in enumerate(kinds):
        model.add(sum(row[m] for row in x) == kind["demand"])
    overloads = []
    for option, (most, window) in enumerate(data["stations"]):
        fitted = [m for m, kind in enumerate(kinds) if kind["options"][option]]
        has = [model.new_bool_var("") for _ in line]
        for place in line:
            model.add_exactly_one(~has[place], *(x[place][m] for m in fitted))
        model.add(sum(has) == sum(kinds[m]["demand"] for m in fitted))
        for first in range(len(line) - window + 1):
            overloads.append(model.new_bool_var(""))
            model.add(sum(has[first : first + window]) <= most + (window - most) * overloads[-1])
    model.minimize(sum(overloads))
    solver = search(model, seconds)
    return solver and {place: chosen(solver, x[place]) for place in line}
