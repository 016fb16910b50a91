"""The commands that read a model."""

import errno
import math
import os
import signal
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from lrgls_plugin.cli.plot import plotter
from lrgls_plugin.clock import Clock, stop_on_signals
from lrgls_plugin.errors import missing_extra
from lrgls_plugin.formats.detect import read_draft
from lrgls_plugin.formats.solution import read_solution, solution_text, write_atomically
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.report import SHOWN
from lrgls_plugin.result import Result, Status, violation_report
from lrgls_plugin.solver.run import run

FEASIBLE, NOT_FEASIBLE = 0, 1
_PROTOCOL = {
    Status.OPTIMAL: ("OPTIMUM FOUND", 30),
    Status.INFEASIBLE: ("UNSATISFIABLE", 20),
    Status.FEASIBLE: ("SATISFIABLE", 10),
    Status.UNKNOWN: ("UNKNOWN", 0),
}


def solve(args: Namespace) -> int:
    for path in filter(None, (args.output, args.plot)):
        _check_writable(path, args.file)
    draw = plotter(args.plot) if args.plot else None

    def save(result: Result) -> None:
        write_atomically(args.output, solution_text(result))

    with ExitStack() as stack:
        executor, workers = _cluster(args.scheduler, stack) if args.scheduler else (None, _cores())
        options = Options(
            time_limit=args.time_limit,
            seed=args.seed,
            workers=workers if args.workers is None else args.workers,
            method=args.method,
            target_cost=args.target_cost,
            on_improvement=save if args.output else None,
            progress=sys.stderr.isatty(),
            executor=executor,
        )
        vcsp, clock = _read_on_the_clock(args, options)
        start = read_solution(args.initial, vcsp).x if args.initial else None
        with stop_on_signals(clock, signal.SIGINT, signal.SIGTERM):
            result = run(vcsp, options, clock, start)
            if args.json:
                sys.stdout.write(solution_text(result))
            else:
                print(result)
            sys.stdout.flush()
            if args.output:
                save(result)
    if draw:
        draw(result, Path(args.file).name)
    return FEASIBLE if result.feasible else NOT_FEASIBLE


def maxsat(args: Namespace) -> int:
    """With no time limit, searches until it has a proof or gets a signal."""
    options = Options(
        time_limit=math.inf if args.time_limit is None else args.time_limit,
        seed=args.seed,
        workers=_cores() if args.workers is None else args.workers,
        on_improvement=lambda result: print(f"o {result.cost}", flush=True),
    )
    try:
        vcsp, clock = _read_on_the_clock(args, options)
    except KeyboardInterrupt:
        print("s UNKNOWN")
        return _PROTOCOL[Status.UNKNOWN][1]
    if (vcsp.sizes != 2).any():
        raise ValueError(f"{args.file} is not a Boolean model; use `lrgls solve`")
    with stop_on_signals(clock, signal.SIGINT, signal.SIGTERM):
        result = run(vcsp, options, clock, fallback="on demand")
        verdict, code = _PROTOCOL[result.status]
        digits = (result._indices.astype(np.uint8) + ord("0")).tobytes().decode()
        sys.stdout.write(f"s {verdict}\n" + (f"v {digits}\n" if result.feasible else ""))
        sys.stdout.flush()
    return code


def check(args: Namespace) -> int:
    vcsp = read_draft(args.file, args.format).finish()
    x, claimed = read_solution(args.solution, vcsp)
    if UNSET in x:
        missing = vcsp.names[int(x.argmin())]
        raise ValueError(f"{args.solution} gives no value to variable {missing!r}")
    broken, cost, _ = vcsp.price(x)
    truthful = claimed is None or claimed == vcsp.number(cost)
    if broken:
        print(f"not feasible: hard constraints broken: {broken}")
    else:
        print(
            f"feasible, cost {vcsp.number(cost)}"
            + ("" if truthful else f", but the file says {claimed}")
        )
    if violations := vcsp.violations(x, SHOWN):
        print(violation_report(violations).text())
    return FEASIBLE if truthful and not broken else NOT_FEASIBLE


def _read_on_the_clock(args: Namespace, options: Options) -> tuple[Vcsp, Clock]:
    clock = Clock(options.time_limit, args.spent)
    vcsp = read_draft(args.file, args.format).finish()
    clock.reserve(clock.elapsed())  # checking and printing the answer grow with the model too
    return vcsp, clock


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_writable(path: str, model_path: str) -> None:
    """Before the search, so that no result is lost to a typing error."""
    target = Path(path).resolve()
    if target == Path(model_path).resolve():
        raise ValueError(f"{path} is the model; it would be overwritten")
    if target.is_dir():
        raise OSError(errno.EISDIR, "is a folder", path)
    is_device = target.exists() and not target.is_file()
    if not os.access(target if is_device else target.parent, os.W_OK):
        raise OSError(errno.EACCES, "its folder is missing or read-only", path)


def _cluster(address: str, stack: ExitStack) -> tuple[Any, int]:
    """An executor, and how many searches it can run at once."""
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    client = stack.enter_context(Client(address, timeout=10))
    return client.get_executor(), max(sum(client.nthreads().values()), 1)
