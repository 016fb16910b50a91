"""A PySAT solver in a process of its own, where it cannot hold this process's GIL.

This file is also the child's program, so it imports nothing from the package.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from functools import partial
from typing import Any

from pysat.solvers import Solver

_UNANSWERED = ("append_formula", "conf_budget", "set_phases")


class ChildSolver:
    """Passes method calls on. The child ends by itself if this process dies."""

    def __init__(self, name: str) -> None:
        if not os.path.basename(sys.executable or "").lower().startswith("python"):
            raise ChildProcessError("Python is embedded in another program")
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )

    def __getattr__(self, method: str) -> Any:
        return partial(self._call, method)

    def _call(self, method: str, *arguments: Any) -> Any:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        try:
            pickle.dump((method, arguments), requests)
            if method in _UNANSWERED:
                return None
            requests.flush()
            return pickle.load(answers)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise ChildProcessError("the SAT oracle's process has ended") from error

    def delete(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:  # closes the pipes, and waits
            pass


def _serve(name: str) -> None:
    solver = Solver(name=name)
    while True:
        method, arguments = pickle.load(sys.stdin.buffer)
        answer = getattr(solver, method)(*arguments)
        if method not in _UNANSWERED:
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
