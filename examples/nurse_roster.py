"""A week's roster with weighted wishes, and a report of those that had to give way."""

from itertools import pairwise

from constraint import Problem, SomeInSetConstraint, SomeNotInSetConstraint

from lrgls_adapters.python_constraint import LRGLSSolver, Soft

NURSES = [f"nurse {letter}" for letter in "ABCDEFG"]
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
COVER = {"day": 2, "late": 2, "night": 1}
WISHES = [  # who, when, what, and how much it matters
    ("nurse A", "Sat", "off", 5),
    ("nurse B", "Sat", "off", 3),
    ("nurse C", "Sat", "off", 4),
    ("nurse D", "Mon", "night", 2),
    ("nurse D", "Tue", "day", 1),
    ("nurse E", "Sun", "off", 2),
]

problem = Problem(LRGLSSolver(time_limit=3))
problem.addVariables([(nurse, day) for nurse in NURSES for day in DAYS], [*COVER, "off"])
for day in DAYS:
    for shift, needed in COVER.items():
        problem.addConstraint(SomeInSetConstraint([shift], needed), [(n, day) for n in NURSES])
for nurse in NURSES:
    week = [(nurse, day) for day in DAYS]
    problem.addConstraint(SomeNotInSetConstraint(["off"], 5, exact=True), week)
    for two_days in pairwise(week):
        problem.addConstraint(lambda a, b: a != "night" or b in ("night", "off"), two_days)
for nurse, day, shift, weight in WISHES:
    wish = Soft(lambda got, wanted=shift: got == wanted, weight, f"{nurse} wants {day} {shift}")
    problem.addConstraint(wish, [(nurse, day)])

roster = problem.getSolution()
result = problem.getSolver().result
print(" " * 8, *(f"{day:6}" for day in DAYS))
for nurse in NURSES:
    print(f"{nurse:8}", *(f"{roster[nurse, day]:6}" for day in DAYS))
print(f"\n{result.status}: cost {result.cost}")
for violation in result.violations:
    print(f"gave way: {violation.name}, but has {violation.values[0]} (weight {violation.cost})")
