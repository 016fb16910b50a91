"""A Boolean per nurse, day and shift; run lengths as clauses."""

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    days, shifts = range(data["days"]), list(data["minutes"])
    x = {}
    for name, nurse in data["staff"].items():
        for day in days:
            x[name, day] = {s: model.new_bool_var("") for s in ["-", *shifts]}
            model.add_exactly_one(x[name, day].values())
        row = [x[name, day] for day in days]
        off = [cell["-"] for cell in row]
        work = [~literal for literal in off]
        for day in nurse["days_off"]:
            model.add(off[day] == 1)
        for s in shifts:
            model.add(sum(cell[s] for cell in row) <= nurse["max_shifts"][s])
            if data["not_after"][s]:
                for day in days[1:]:
                    model.add_at_most_one(
                        row[day - 1][s], *(row[day][t] for t in data["not_after"][s])
                    )
        minutes = sum(data["minutes"][s] * cell[s] for cell in row for s in shifts)
        model.add_linear_constraint(minutes, nurse["min_minutes"], nurse["max_minutes"])
        for day in range(len(days) - nurse["max_run"]):
            model.add_bool_or(off[day : day + nurse["max_run"] + 1])
        for inside, least in ((work, nurse["min_run"]), (off, nurse["min_rest"])):
            for day in days[1:]:
                for later in days[day + 1 : day + least]:
                    model.add_bool_or(inside[day - 1], ~inside[day], inside[later])
        weekends = [model.new_bool_var("") for _ in days[5::7]]
        for saturday, worked in zip(days[5::7], weekends, strict=True):
            model.add_max_equality(worked, work[saturday : saturday + 2])
        model.add(sum(weekends) <= nurse["max_weekends"])
    costs = [w * (1 - x[name, day][s]) for name, day, s, w in data["on_requests"]]
    costs += [w * x[name, day][s] for name, day, s, w in data["off_requests"]]
    for day, s, wanted, under, over in data["cover"]:
        short = model.new_int_var(0, wanted, "")
        spare = model.new_int_var(0, len(data["staff"]), "")
        model.add(sum(x[name, day][s] for name in data["staff"]) + short - spare == wanted)
        costs.append(under * short + over * spare)
    model.minimize(sum(costs))
    solver = search(model, seconds)
    return solver and {key: chosen(solver, cell) for key, cell in x.items()}
