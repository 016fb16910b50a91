"""Damage the sample files at random; each must be refused cleanly, or solved correctly."""

import random
import re
import sys
import tempfile
import warnings
from pathlib import Path

from random_models import solve_without
from samples import SAMPLES

from lrgls_plugin import FormatError, faults, read
from lrgls_plugin.errors import ProofWarning

WORDS = [
    "0",
    "1",
    "2",
    "3",
    "-1",
    "-2",
    "9",
    "70",
    "2147483648",
    "9" * 19,
    "-" + "9" * 25,
    "1.5",
    "1e99",
]
WORDS += [
    "",
    "h",
    "inf",
    "nan",
    "[",
    "]",
    "{",
    "}",
    "-",
    ".",
    "<=",
    "w",
    "\x00",
    "é",
    "\n",
    "p",
    "%",
]


def damaged(text, r):
    pieces = re.split(r"([\s,\[\]]+)", text)
    for _ in range(r.choice([1, 1, 1, 2, 4])):
        pieces[r.randrange(len(pieces)) // 2 * 2] = r.choice(
            WORDS[:7] if r.random() < 0.6 else WORDS
        )
    text = "".join(pieces)
    return text[: r.randrange(len(text))] if r.random() < 0.1 else text


def fuzz(rounds, path):
    """Returns how many files were solved."""
    solved = 0
    for seed in range(rounds):
        r = random.Random(seed)
        name = r.choice(list(SAMPLES))
        text = damaged(SAMPLES[name][0], r)
        path.with_name(name).write_text(text, encoding="utf-8")
        try:
            try:
                model = read(path.with_name(name))
            except FormatError as error:
                assert re.fullmatch(r".*:\d+: .*", str(error))
                continue
            # These two would settle such small files before any kernel ran.
            result = solve_without(
                model, "presolve cores tables" if "cnf" in name else "presolve", time_limit=0.01
            )
            evaluation = model.evaluate(result.assignment)
            assert result.cost == (evaluation.cost if evaluation.feasible else None)
            solved += 1
        except BaseException as error:
            error.add_note(f"seed {seed}, {name}: {text!r}")
            raise
    return solved


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", ProofWarning)
    faults.log.addFilter(lambda record: sys.exit(record.getMessage()))
    with tempfile.TemporaryDirectory() as folder:
        print(fuzz(int(sys.argv[1]), Path(folder, "file")))
