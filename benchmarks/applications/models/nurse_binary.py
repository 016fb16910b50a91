"""Nurse rostering: x[nurse, day, shift] in {0, 1} and linear rules, as in a MIP or CP-SAT model."""


def build(data):
    from constraint import MaxSumConstraint, MinSumConstraint, Problem

    from lrgls_adapters.python_constraint import Cost

    days, shifts = range(data["days"]), list(data["minutes"])
    k = len(shifts)
    problem = Problem()

    def x(name, some_days):
        return [(name, d, s) for d in some_days for s in shifts]

    for name, nurse in data["staff"].items():
        problem.addVariables(x(name, days), [0, 1])
        for d in days:
            problem.addConstraint(
                MaxSumConstraint(0 if d in nurse["days_off"] else 1), x(name, [d])
            )
        for d in days[1:]:
            for s in shifts:
                for t in data["not_after"][s]:
                    problem.addConstraint(MaxSumConstraint(1), [(name, d - 1, s), (name, d, t)])
        for s, most in nurse["max_shifts"].items():
            problem.addConstraint(MaxSumConstraint(most), [(name, d, s) for d in days])
        minutes = [data["minutes"][s] for _, _, s in x(name, days)]
        problem.addConstraint(MaxSumConstraint(nurse["max_minutes"], minutes), x(name, days))
        problem.addConstraint(MinSumConstraint(nurse["min_minutes"], minutes), x(name, days))

        run = nurse["max_run"]
        for d in range(len(days) - run):
            problem.addConstraint(MaxSumConstraint(run), x(name, range(d, d + run + 1)))
        for short in range(1, nurse["min_run"]):
            for d in range(len(days) - short - 1):
                problem.addConstraint(
                    lambda *v, short=short: sum(v[:k]) + short - sum(v[k:-k]) + sum(v[-k:]) >= 1,
                    x(name, range(d, d + short + 2)),
                )
        for short in range(1, nurse["min_rest"]):
            for d in range(len(days) - short - 1):
                problem.addConstraint(
                    lambda *v: 2 - sum(v[:k]) + sum(v[k:-k]) - sum(v[-k:]) >= 1,
                    x(name, range(d, d + short + 2)),
                )

        weekends = [(name, "weekend", saturday) for saturday in days[5::7]]
        problem.addVariables(weekends, [0, 1])
        for weekend, saturday in zip(weekends, days[5::7]):
            problem.addConstraint(
                lambda w, *v: sum(v) <= 2 * w, [weekend, *x(name, [saturday, saturday + 1])]
            )
        problem.addConstraint(MaxSumConstraint(nurse["max_weekends"]), weekends)

    for name, d, s, weight in data["on_requests"]:
        problem.addConstraint(Cost(lambda v, w=weight: w * (1 - v)), [(name, d, s)])
    for name, d, s, weight in data["off_requests"]:
        problem.addConstraint(Cost(lambda v, w=weight: w * v), [(name, d, s)])
    for d, s, wanted, under, over in data["cover"]:
        column = [(name, d, s) for name in data["staff"]]
        problem.addConstraint(Cost(lambda *v, n=wanted, w=under: w * max(0, n - sum(v))), column)
        problem.addConstraint(Cost(lambda *v, n=wanted, w=over: w * max(0, sum(v) - n)), column)
    return problem


def price(data, assignment):
    plan = {}
    for name in data["staff"]:
        for day in range(data["days"]):
            taken = [s for s in data["minutes"] if assignment[name, day, s]]
            if len(taken) > 1:
                return None
            plan[name, day] = taken[0] if taken else None
    return price_plan(data, plan)


def price_plan(data, plan):
    for name, nurse in data["staff"].items():
        row = [plan[name, day] for day in range(data["days"])]
        worked = {day: shift for day, shift in enumerate(row) if shift is not None}
        pattern = "".join("." if shift is None else "W" for shift in row)
        banned = ["W" * (nurse["max_run"] + 1)]
        banned += ["." + "W" * k + "." for k in range(1, nurse["min_run"])]
        banned += ["W" + "." * k + "W" for k in range(1, nurse["min_rest"])]
        total = sum(data["minutes"][shift] for shift in worked.values())
        if (
            any(text in pattern for text in banned)
            or total not in range(nurse["min_minutes"], nurse["max_minutes"] + 1)
            or worked.keys() & set(nurse["days_off"])
            or len({day // 7 for day in worked if day % 7 >= 5}) > nurse["max_weekends"]
            or any(row.count(shift) > nurse["max_shifts"][shift] for shift in worked.values())
            or any(worked.get(day + 1) in data["not_after"][s] for day, s in worked.items())
        ):
            return None
    cost = sum(w for name, day, s, w in data["on_requests"] if plan[name, day] != s)
    cost += sum(w for name, day, s, w in data["off_requests"] if plan[name, day] == s)
    for day, shift, wanted, under, over in data["cover"]:
        extra = sum(plan[name, day] == shift for name in data["staff"]) - wanted
        cost += max(over * extra, -under * extra)
    return cost
