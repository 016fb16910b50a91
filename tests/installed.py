"""Check an installed wheel: with an empty home it solves at once, without Numba or any writing.

Run it with that installation's Python, outside the checkout's root.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import lrgls_plugin

ROOT = Path(__file__).resolve().parents[1]
NO_NUMBA = "raise ImportError('an installed package must not need Numba')"


def commands(folder):
    model, random = lrgls_plugin.Model(), np.random.default_rng(0)
    model.add_variables(range(40), 6)
    for _ in range(300):
        model.add_table(random.choice(40, 2, False).tolist(), random.integers(9, size=(6, 6)))
    lrgls_plugin.write_wcsp(model, folder / "tables.wcsp")
    literals = random.integers(1, 200, (2000, 3)) * random.choice([-1, 1], (2000, 3))
    (folder / "clauses.wcnf").write_text("".join(f"1 {a} {b} {c} 0\n" for a, b, c in literals))
    yield ["-m", "lrgls_plugin", "warmup"]
    for name in ("tables.wcsp", "clauses.wcnf"):
        yield ["-m", "lrgls_plugin", "solve", str(folder / name), "--time-limit", "1"]
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL):
        yield ["-c", code]
    yield [str(ROOT / "examples" / "exam_timetable.py")]


def main(folder):
    package, home = Path(lrgls_plugin.__file__).parent, folder / "home"
    home.mkdir()
    (folder / "numba.py").write_text(NO_NUMBA)
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "PYTHONPATH": str(folder)}
    before = set(package.rglob("*.o"))
    for command in commands(folder):
        done = subprocess.run(
            [sys.executable, *command], cwd=home, env=environment, capture_output=True, text=True
        )
        assert done.stdout and not done.stderr and not done.returncode, (command, done.stderr)
    assert before and set(package.rglob("*.o")) == before and not list(home.iterdir())
    print(f"The wheel's {len(before)} kernels were enough")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
