"""A project with least and greatest delays between starts (RCPSP/max); the last task is the end.

A lag [a, b, d] says that b starts at least d after a. A negative d limits how late a may be.
"""


def build(data):
    from constraint import Problem

    from lrgls_adapters.python_constraint import Cost

    durations, needs = data["durations"], data["needs"]
    tasks = range(len(durations))
    horizon = sum(max([durations[i]] + [d for a, _, d in data["lags"] if a == i]) for i in tasks)

    def resources_suffice(*starts):
        for resource, capacity in enumerate(data["capacities"]):
            events = []
            for i in tasks:
                events.append((starts[i], needs[i][resource]))
                events.append((starts[i] + durations[i], -needs[i][resource]))
            level = 0
            for _, change in sorted(events):
                level += change
                if level > capacity:
                    return False
        return True

    problem = Problem()
    problem.addVariable(0, [0])
    problem.addVariables(tasks[1:], range(horizon + 1))
    for a, b, lag in data["lags"]:
        problem.addConstraint(lambda first, second, lag=lag: second - first >= lag, (a, b))
    problem.addConstraint(resources_suffice, tasks)
    problem.addConstraint(Cost(lambda end: end), [tasks[-1]])
    return problem


def price(data, assignment):
    durations = data["durations"]
    start = [assignment[i] for i in range(len(durations))]
    if start[0] or min(start) < 0 or any(start[a] + d > start[b] for a, b, d in data["lags"]):
        return None
    for moment in start:
        running = [i for i, s in enumerate(start) if s <= moment < s + durations[i]]
        for r, capacity in enumerate(data["capacities"]):
            if sum(data["needs"][i][r] for i in running) > capacity:
                return None
    return start[-1]
