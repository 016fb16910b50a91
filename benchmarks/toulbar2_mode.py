"""Run one mode of toulbar2: FILE MODE SECONDS. It logs improvements as it goes."""

import sys

import pytoulbar2

path, mode, seconds = sys.argv[1:]
problem = pytoulbar2.CFN(vns=-4 if mode == "vns" else None, verbose=0)
if mode == "incop":
    problem.Option.incop_cmd = "0 1 3 idwa 100000 cv v 0 200 1 0 0"
if mode == "pils":
    problem.Option.pils_cmd = "3 0 0.333 100 500 10000 0.1 0.5 0.1 0.1"
print("start", flush=True)
problem.Read(path)
problem.Solve(showSolutions=1, timeLimit=int(seconds))
