"""One small file per format, with its optimum."""

from decimal import Decimal

WCSP = """# a comment
sample 3 3 5 50
2 3 3
0 4 0
1 0 0 1
0 3
-2 1 2 0 3
0 0 50
1 1 50
2 2 50
2 0 2 7 2
1 0 1
0 1 0
2 2 1 0 -1
"""
CFN = """{
 "problem": {"name": "sample", "mustbe": "<100.00"},
# a comment
 "variables": {"colour": ["red", "green"], "size": 3, "other": 3},
 "functions": {
  "base": {"scope": [], "costs": [-1.25]},
  "again": {"scope": ["colour", "other"], "costs": "fit"},
  "fit": {"scope": ["colour", "size"], "costs": [1.50, 2.00, 100.00, 0.75, 3.00, 4.00]},
  "few": {"scope": [1, 2], "defaultcost": 0.5, "costs": [0, 0, inf, 1, 1, -0.25]}
 }
}
"""
UAI = """MARKOV
2
2 3
2
1 0
2 0 1
2
 0.25 0.5
6
 1 0 0.125
 0 0.5 1e-3
"""
WCNF = """c a comment
p wcnf 4 5 20
20 1 2 0
20 -1 -2 0
3 1 0
4 2 -3 0
2 3 0
"""
NEW_WCNF = "c a comment\nh 1 2 0\nh -1 -2 0\n3 1 0\n4 2 -3 0\n2 3 0\n"
WCNF_PLUS = "p wcnf+ 3 5 10\n10 1 2 3 <= 2\n10 w 2*1 3*-2 >= 3\n1 1 0\n2 2 0\n3 3 0\n"
CNF = "c a comment\np cnf 3 3\n1 -2 0\n2 0\n-1 3 0\n"

SAMPLES = {
    "a.wcsp": (WCSP, 5),
    "a.cfn": (CFN, Decimal("2.5")),
    "a.uai": (UAI, Decimal("1.3862944")),
    "a.wcnf": (WCNF, 2),
    "new.wcnf": (NEW_WCNF, 2),
    "plus.wcnf": (WCNF_PLUS, 2),
    "a.cnf": (CNF, 0),
}
