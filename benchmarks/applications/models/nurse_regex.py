"""Nurse rostering: an Enum shift for each nurse and day, with regular expressions on the row."""

import re
from enum import Enum


class Shift(Enum):
    OFF = "-"
    EARLY = "E"
    DAY = "D"
    LATE = "L"


def text(row):
    return "".join(shift.value for shift in row)


def never(pattern):
    regex = re.compile(pattern)
    return lambda *row: regex.search(text(row)) is None


def build(data):
    from constraint import Problem

    from lrgls_adapters.python_constraint import Cost, Soft

    days = range(data["days"])
    too_soon = "|".join(a + b for a, later in data["not_after"].items() for b in later)
    problem = Problem()

    for name, nurse in data["staff"].items():
        row = [(name, day) for day in days]
        for day in days:
            problem.addVariable(
                (name, day), [Shift.OFF] if day in nurse["days_off"] else list(Shift)
            )
        problem.addConstraint(never(too_soon), row)
        problem.addConstraint(never(f"[EDL]{{{nurse['max_run'] + 1}}}"), row)
        if nurse["min_run"] > 1:
            problem.addConstraint(never(f"-[EDL]{{1,{nurse['min_run'] - 1}}}-"), row)
        if nurse["min_rest"] > 1:
            problem.addConstraint(never(f"[EDL]-{{1,{nurse['min_rest'] - 1}}}[EDL]"), row)

        def shift_limits(*row, nurse=nurse):
            return all(text(row).count(s) <= most for s, most in nurse["max_shifts"].items())

        def workload(*row, nurse=nurse):
            minutes = sum(data["minutes"].get(shift.value, 0) for shift in row)
            return nurse["min_minutes"] <= minutes <= nurse["max_minutes"]

        def weekends(*row, nurse=nurse):
            pairs = re.findall(".{5}(..)", text(row))
            return sum(pair != "--" for pair in pairs) <= nurse["max_weekends"]

        for rule in (shift_limits, workload, weekends):
            problem.addConstraint(rule, row)

    for name, day, code, weight in data["on_requests"]:
        problem.addConstraint(Soft(lambda s, asked=Shift(code): s is asked, weight), [(name, day)])
    for name, day, code, weight in data["off_requests"]:
        problem.addConstraint(
            Soft(lambda s, asked=Shift(code): s is not asked, weight), [(name, day)]
        )
    for day, code, wanted, under, over in data["cover"]:

        def cover(*column, shift=Shift(code), wanted=wanted, under=under, over=over):
            extra = column.count(shift) - wanted
            return over * extra if extra > 0 else -under * extra

        problem.addConstraint(Cost(cover), [(name, day) for name in data["staff"]])
    return problem


def price(data, assignment):
    return price_plan(data, {k: None if s.value == "-" else s.value for k, s in assignment.items()})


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
