"""A workshop's day: a start time for each operation, so that the last job ends soonest."""

from itertools import combinations, pairwise

from constraint import Problem

from lrgls_adapters.python_constraint import Cost, solve

JOBS = {  # the machines that each job visits, in order, and for how many minutes
    "table": {"saw": 45, "lathe": 70, "glue": 30, "paint": 55},
    "chair": {"lathe": 50, "saw": 25, "glue": 45, "paint": 30},
    "shelf": {"saw": 60, "paint": 40, "glue": 20},
    "stool": {"saw": 20, "lathe": 55, "paint": 25, "glue": 35},
    "frame": {"paint": 35, "saw": 30, "glue": 50},
}
minutes = {(job, machine): length for job in JOBS for machine, length in JOBS[job].items()}

problem = Problem()
problem.addVariables(list(minutes), range(600))
for job, route in JOBS.items():
    for first, second in pairwise((job, machine) for machine in route):
        problem.addConstraint(lambda a, b, d=minutes[first]: a + d <= b, [first, second])
for x, y in combinations(minutes, 2):
    if x[1] == y[1]:
        problem.addConstraint(
            lambda a, b, d=minutes[x], e=minutes[y]: a + d <= b or b + e <= a, [x, y]
        )


def makespan(*starts):
    return max(start + length for start, length in zip(starts, minutes.values(), strict=True))


problem.addConstraint(Cost(makespan), list(minutes))

result = solve(problem, time_limit=4)
for (job, machine), start in sorted(result.assignment.items(), key=lambda i: (i[0][1], i[1])):
    print(f"{machine:6} {job:6} {start:4} to {start + minutes[job, machine]:4}")
print(f"{result.status}: {result.cost} minutes, and at least {result.lower_bound}")
