"""An interval per task, whose length and demands follow its mode, under cumulative limits."""

from cpsat.common import chosen, search
from models.modes import modes_of
from ortools.sat.python import cp_model


def solve(data, seconds):
    model, tasks = cp_model.CpModel(), data["tasks"]
    horizon = sum(max(mode["days"] for mode in task["modes"]) for task in tasks)
    picks = [{mode: model.new_bool_var("") for mode in modes_of(task)} for task in tasks]

    def follows(pick, values):
        value = model.new_int_var_from_domain(cp_model.Domain.from_values(values), "")
        model.add(value == sum(v * on for v, on in zip(values, pick.values(), strict=True)))
        return value

    starts, ends = ([model.new_int_var(0, horizon, "") for _ in tasks] for _ in range(2))
    spans = []
    for i, pick in enumerate(picks):
        model.add_exactly_one(pick.values())
        days = follows(pick, [mode.days for mode in pick])
        spans.append(model.new_interval_var(starts[i], days, ends[i], ""))
        for j in tasks[i]["successors"]:
            model.add(ends[i] <= starts[j])
    for k, size in enumerate(data["crews"]):
        model.add_cumulative(spans, [follows(p, [m.crews[k] for m in p]) for p in picks], size)
    for k, size in enumerate(data["budgets"]):
        model.add(sum(m.spends[k] * on for pick in picks for m, on in pick.items()) <= size)
    model.minimize(starts[-1])
    solver = search(model, seconds)
    if not solver:
        return None
    answer = {f"start{i}": solver.value(start) for i, start in enumerate(starts)}
    return answer | {f"mode{i}": chosen(solver, pick) for i, pick in enumerate(picks)}
