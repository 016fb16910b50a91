"""Generalised assignment: an agent for each job, checked and priced with pandas .loc and groupby."""

import pandas as pd


def build(data):
    from constraint import Problem

    from lrgls_adapters.python_constraint import Cost

    capacity = pd.Series(data["capacity"])
    jobs = list(range(len(data["cost"][0])))
    rows = [(j, a, data["cost"][a][j], data["need"][a][j]) for j in jobs for a in capacity.index]
    offers = pd.DataFrame(rows, columns=["job", "agent", "cost", "need"]).set_index(
        ["job", "agent"]
    )

    def chosen(agents):
        return offers.loc[list(zip(jobs, agents))]

    def within_capacity(*agents):
        load = chosen(agents).groupby("agent")["need"].sum()
        return (load <= capacity[load.index]).all()

    problem = Problem()
    problem.addVariables(jobs, list(capacity.index))
    problem.addConstraint(within_capacity, jobs)
    problem.addConstraint(Cost(lambda *agents: chosen(agents)["cost"].sum()), jobs)
    return problem


def price(data, assignment):
    left = dict(enumerate(data["capacity"]))
    total = 0
    for job in range(len(data["cost"][0])):
        agent = assignment[job]
        left[agent] -= data["need"][agent][job]
        total += data["cost"][agent][job]
    return total if min(left.values()) >= 0 else None
