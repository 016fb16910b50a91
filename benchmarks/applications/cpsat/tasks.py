"""A Boolean per task and qualified worker; one constraint per worker and largest set of
simultaneous tasks."""

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    tasks, workers = data["tasks"], data["workers"]
    x = [{w: model.new_bool_var("") for w in workers if t in workers[w]} for t in range(len(tasks))]
    used = {w: model.new_bool_var("") for w in workers}
    for cell in x:
        model.add_exactly_one(cell.values())
    moments = sorted({start for start, _ in tasks})
    live = [{t for t, (start, end) in enumerate(tasks) if start <= now < end} for now in moments]
    for clique, following in zip(live, [*live[1:], set()], strict=True):
        if not clique <= following:
            for w in workers:
                model.add_at_most_one(~used[w], *(x[t][w] for t in sorted(clique) if w in x[t]))
    model.add(sum(used.values()) >= max(map(len, live)))
    model.minimize(sum(used.values()))
    solver = search(model, seconds)
    return solver and {t: chosen(solver, cell) for t, cell in enumerate(x)}
