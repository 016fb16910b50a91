"""The usual mixed-integer model: output, on, start and stop for each generator and hour."""

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    hours, mw, costs = range(data["hours"]), {}, []
    for u, unit in enumerate(data["units"]):
        on, starts = [model.new_bool_var("") for _ in hours], []
        model.add(on[0] == unit["on_at_first"])
        for h in hours:
            mw[u, h] = model.new_int_var(0, unit["most"][h], "")
            model.add(mw[u, h] <= unit["most"][h] * on[h])
            model.add(mw[u, h] >= unit["least"][h] * on[h])
            costs.append(unit["price"][h] * mw[u, h])
        for h in hours[1:]:
            start, stop = model.new_bool_var(""), model.new_bool_var("")
            model.add(start - stop == on[h] - on[h - 1])
            model.add_at_most_one(start, stop)
            model.add(mw[u, h] - mw[u, h - 1] <= unit["ramp"] + unit["most"][h] * start)
            model.add(mw[u, h - 1] - mw[u, h] <= unit["ramp"] + unit["most"][h - 1] * stop)
            for later in on[h + 1 : h + 1 + unit["rest"]]:
                model.add_implication(stop, ~later)
            starts.append(start)
            costs.append(unit["start_cost"] * start + unit["stop_cost"] * stop)
        model.add(sum(starts) <= unit["max_starts"])
    for h in hours:
        shed = [model.new_int_var(0, load["demand"][h], "") for load in data["loads"]]
        supply = sum(mw[u, h] for u in range(len(data["units"])))
        model.add(supply + sum(shed) == sum(load["demand"][h] for load in data["loads"]))
        costs += [
            load["penalty"] * amount for load, amount in zip(data["loads"], shed, strict=True)
        ]
    model.minimize(sum(costs))
    solver = search(model, seconds)
    return solver and {key: solver.value(output) for key, output in mw.items()}
