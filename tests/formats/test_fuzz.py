import os
import subprocess
import sys
from pathlib import Path


def test_damaged_files_are_refused_or_solved_within_array_bounds():
    command = [sys.executable, str(Path(__file__).parents[1] / "fuzz.py"), "2000"]
    solved = subprocess.check_output(command, env={**os.environ, "NUMBA_BOUNDSCHECK": "1"})
    assert int(solved) > 300
