"""Ten exams, six sittings, two rooms: not every student can have a break between exams."""

from collections import Counter
from itertools import combinations

from constraint import InSetConstraint, Problem

from lrgls_adapters.python_constraint import LRGLSSolver, Soft

SITTINGS = [(day, time) for day in ("Mon", "Tue", "Wed") for time in ("morning", "afternoon")]
ROOMS = 2
GROUPS = [  # how many students, and their exams
    (40, ["algebra", "physics", "chemistry", "english"]),
    (25, ["algebra", "computing", "statistics", "english"]),
    (30, ["history", "french", "english", "economics"]),
    (15, ["biology", "chemistry", "statistics"]),
    (10, ["economics", "statistics", "algebra"]),
]

exams = sorted({exam for _, taken in GROUPS for exam in taken})
shared = Counter()
for students, taken in GROUPS:
    shared.update(dict.fromkeys(combinations(sorted(taken), 2), students))

problem = Problem(LRGLSSolver(time_limit=5))
problem.addVariables(exams, SITTINGS)
problem.addConstraint(lambda *sittings: max(Counter(sittings).values()) <= ROOMS, exams)
problem.addConstraint(Soft(InSetConstraint(SITTINGS[:2]), 20, "history early"), ["history"])
for pair, students in shared.items():
    problem.addConstraint(lambda a, b: a != b, pair)
    problem.addConstraint(Soft(lambda a, b: a[0] != b[0], students, "two exams in a day"), pair)

timetable = problem.getSolution()
result = problem.getSolver().result
for sitting in SITTINGS:
    print(f"{' '.join(sitting):14}", ", ".join(e for e in exams if timetable[e] == sitting))
print(f"\n{result.status}: cost {result.cost}, lower bound {result.lower_bound}")
for violation in result.violations:
    print(f"{violation.cost:4} {violation.name}: {' and '.join(violation.scope)}")
