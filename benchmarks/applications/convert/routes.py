"""The routes and the shops. Each function takes a file's bytes and the instance's name."""

from .text import column, coordinates, field, lines, numbers, section, take


def fleet_size(instance):
    """The number that ends an instance's name, as in lr105-k14."""
    return int(instance.rsplit("-k", 1)[1])


def vrptw(raw, _):
    _, (vans, capacity), *rows = lines(raw)
    sites = [
        {"x": x, "y": y, "demand": q, "opens": 10 * a, "closes": 10 * b, "service": 10 * s}
        for _, x, y, q, a, b, s in rows
    ]
    return {"vans": vans, "capacity": capacity, "sites": sites}


def pickup(raw, instance):
    (_, capacity, _), *rows = lines(raw)
    return {
        "vans": fleet_size(instance),
        "capacity": capacity,
        "stops": [{"at": r[1:3], "load": r[3], "window": r[4:6], "service": r[6]} for r in rows],
        "requests": [[row[0], row[8]] for row in rows if row[8]],
    }


def orienteering(raw, _):
    scores = column(raw, b"NODE_SCORE_SECTION")
    return {"places": coordinates(raw), "scores": scores, "budget": field(raw, b"COST_LIMIT")}


def ordering(raw, _):
    _, *rows = section(raw, b"EDGE_WEIGHT_SECTION")
    return {
        "changeover": [[max(cost, 0) for cost in row] for row in rows],
        "precedences": [[j, i] for i, row in enumerate(rows) for j, c in enumerate(row) if c < 0],
    }


def drilling(raw, _):
    return {"points": coordinates(raw)}


def openshop(raw, _):
    return {"times": lines(raw)[1:]}


def blocking(raw, _):
    stream = numbers(raw)
    jobs, machines = take(stream, 2)
    return {"jobs": [take(stream, machines, 2) for _ in range(jobs)]}


def modes(raw, _):
    rows, (limits,), tasks = iter(section(raw, b"N2")), section(raw, b"N 2"), []
    for _, count, _, *successors in section(raw, b" successors"):
        ways = [{"days": r[-5], "crews": r[-4:-2], "spends": r[-2:]} for r in take(rows, count)]
        tasks.append({"modes": ways, "successors": [j - 1 for j in successors]})
    return {"tasks": tasks, "crews": limits[:2], "budgets": limits[2:]}


def lags(raw, _):
    _, *rows, capacities = lines(raw)
    links, tasks = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    return {
        "durations": [row[2] for row in tasks],
        "needs": [row[3:] for row in tasks],
        "capacities": capacities,
        "lags": [[a, rest[k], rest[n + k]] for a, _, n, *rest in links for k in range(n)],
    }
