"""Arguments, errors and exit codes."""

import argparse
import os
import signal
import sys
import time
import warnings
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from lrgls_plugin.cli import commands
from lrgls_plugin.cli.output import complain, say
from lrgls_plugin.cli.warmup import warmup
from lrgls_plugin.errors import FormatWarning
from lrgls_plugin.formats.detect import PARSERS
from lrgls_plugin.options import METHODS

BAD_INPUT, INTERRUPTED = 2, 130


def launch() -> None:
    """The installed command. Its time limit runs from the start of the process to its end."""
    code = main(spent=time.thread_time())
    sys.stderr.flush()
    os._exit(code)  # taking a large model apart is slow


def main(arguments: Sequence[str] | None = None, spent: float = 0.0) -> int:
    args = _parser().parse_args(arguments, argparse.Namespace(spent=spent))
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FormatWarning)
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            code = args.command(args)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        code = BAD_INPUT
    except (ValueError, ImportError, MemoryError) as error:
        complain(str(error) or "out of memory")
        code = BAD_INPUT
    except KeyboardInterrupt:
        complain("interrupted before the search began")
        code = INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
    return code


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *arguments: Any, **options: Any) -> None:
        from importlib.metadata import version  # slow to import

        say(f"lrgls {version('lrgls-plugin')}\n")
        parser.exit()


def _cost(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lrgls", description="Find the best assignment within a time limit."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Any, summary: str, reads: bool = True) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(function.__name__, help=summary, description=summary)
        sub.set_defaults(command=function, evidence=None)
        if reads:
            sub.add_argument(
                "file", metavar="FILE", help="a model, maybe compressed; - is standard input"
            )
            sub.add_argument("--format", choices=PARSERS, help="default: by extension or content")
        return sub

    solve = command(commands.solve, "solve a wcsp, cfn, uai, wcnf or cnf file")
    maxsat = command(
        commands.maxsat, "solve a formula under the MaxSAT Evaluation's anytime protocol"
    )
    for sub in (solve, maxsat):
        sub.add_argument("--time-limit", type=float, metavar="S", help="seconds, reading included")
        sub.add_argument("--seed", type=int, default=0, metavar="N")
        sub.add_argument("--workers", type=int, metavar="N", help="default: all cores")
    solve.add_argument("--method", choices=METHODS, default="auto")
    solve.add_argument("--target-cost", type=_cost, metavar="C", help="stop at this cost or better")
    solve.add_argument("--prove", action="store_true", help="never stop on stagnation")
    solve.add_argument("--json", action="store_true", help="print one JSON object")
    solve.add_argument("--output", metavar="FILE", help="keep the best solution in this file")
    solve.add_argument("--initial", metavar="FILE", help="start from this solution")
    solve.add_argument("--plot", metavar="FILE", help="draw cost and bound over time")
    solve.add_argument("--scheduler", metavar="ADDRESS", help="search on this Dask cluster")
    check = command(commands.check, "verify a solution file against its model")
    check.add_argument("solution", metavar="SOLUTION")
    for sub in (solve, check):
        sub.add_argument(
            "--relax", action="store_true", help="each hard constraint costs 1 instead"
        )
        sub.add_argument("--evidence", metavar="FILE", help="observed values, for a uai file")
    command(warmup, "compile the kernels that are missing, if any", reads=False)
    return parser
