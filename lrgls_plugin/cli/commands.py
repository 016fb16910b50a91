"""The commands that read a model."""

import errno
import math
import os
import signal
import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lrgls_plugin.cli.output import complain, say
from lrgls_plugin.cli.plot import plotter
from lrgls_plugin.clock import Clock, Stopped, stop_on_signals
from lrgls_plugin.costs import Costs
from lrgls_plugin.errors import missing_extra
from lrgls_plugin.formats.detect import read_draft
from lrgls_plugin.formats.solution import read_solution, solution_text, write_atomically
from lrgls_plugin.model.draft import Draft
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.report import SHOWN, Report
from lrgls_plugin.result import Result, Status, costliest
from lrgls_plugin.solver.run import run
from lrgls_plugin.solver.unsearched import unsearched, warn_if_out_of_time
from lrgls_plugin.transform.levels import with_unit_weights

FEASIBLE, NOT_FEASIBLE = 0, 1
_GRACE = 0.1  # seconds past the limit, within which a file may still be read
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
            prove=args.prove,
            progress=sys.stderr.isatty(),
            executor=executor,
        )
        clock = Clock(options.time_limit, args.spent)
        if (draft := _read_in_time(args, clock)) is None:
            nothing = Draft().finish()
            result = unsearched(nothing, lambda: nothing, clock)
            say(solution_text(result) if args.json else f"{result}\n")
            return NOT_FEASIBLE
        vcsp = _model(draft, args.relax)
        start = read_solution(args.initial, vcsp).x if args.initial else None
        with stop_on_signals(clock, signal.SIGINT, signal.SIGTERM):
            result = run(vcsp, options, clock, start)
            say(solution_text(result) if args.json else f"{result}\n")
            if args.output:
                save(result)
    if draft.is_cnf and result.status == Status.INFEASIBLE:
        complain("no assignment satisfies every clause; --relax minimises the false ones")
    if draw:
        draw(result, Path(args.file).name)
    return FEASIBLE if result.feasible else NOT_FEASIBLE


def maxsat(args: Namespace) -> int:
    """With no time limit, searches until it has a proof or gets a signal."""
    options = Options(
        time_limit=math.inf if args.time_limit is None else args.time_limit,
        seed=args.seed,
        workers=_cores() if args.workers is None else args.workers,
        on_improvement=lambda result: not say(f"o {result.cost}\n"),
    )
    clock, draft = Clock(options.time_limit, args.spent), None
    with suppress(KeyboardInterrupt):
        draft = _read_in_time(args, clock)
    if draft is None:
        warn_if_out_of_time(clock)
        say("s UNKNOWN\n")
        return _PROTOCOL[Status.UNKNOWN][1]
    if draft.is_cnf:  # the Evaluation's older sets give unweighted MaxSAT this way
        (block,) = draft.clauses
        ones = Costs(np.ones(len(block), np.int64), np.zeros(len(block), bool))
        draft.clauses = [replace(block, weights=ones)]
    vcsp = draft.finish()
    if (vcsp.sizes != 2).any():
        raise ValueError(f"{args.file} is not a Boolean model; use `lrgls solve`")
    with stop_on_signals(clock, signal.SIGINT, signal.SIGTERM):
        result = run(vcsp, options, clock, fallback="on demand")
        verdict, code = _PROTOCOL[result.status]
        lines = f"s {verdict}\n"
        if result.feasible:
            lines += f"v {(result._indices.astype(np.uint8) + ord('0')).tobytes().decode()}\n"
        say(lines)
    return code


def check(args: Namespace) -> int:
    vcsp = _model(read_draft(args.file, args.format, args.evidence), args.relax)
    x, claimed = read_solution(args.solution, vcsp)
    if UNSET in x:
        missing = vcsp.names[int(x.argmin())]
        raise ValueError(f"{args.solution} gives no value to variable {missing!r}")
    broken, cost, _ = vcsp.price(x)
    truthful = claimed is None or claimed == vcsp.number(cost)
    verdict = f"not feasible: hard constraints broken: {broken}"
    if not broken:
        verdict = f"feasible, cost {vcsp.number(cost)}"
        verdict += "" if truthful else f", but the file says {claimed}"
    say(
        "\n".join(
            filter(None, (verdict, Report((), [costliest(vcsp.violations(x, SHOWN))]).text()))
        )
        + "\n"
    )
    return FEASIBLE if truthful and not broken else NOT_FEASIBLE


def _model(draft: Draft, relax: bool) -> Vcsp:
    return with_unit_weights(draft.finish()) if relax else draft.finish()


def _read_in_time(args: Namespace, clock: Clock) -> Draft | None:
    def ring(number: int, frame: object) -> None:
        raise Stopped

    is_timed = clock.remaining() < 1e6 and bool(clock.limit) and hasattr(signal, "setitimer")
    if is_timed:
        previous = signal.signal(signal.SIGALRM, ring)
        signal.setitimer(signal.ITIMER_REAL, max(clock.remaining(), 0) + _GRACE)
    try:
        draft = read_draft(args.file, args.format, args.evidence)
    except Stopped as late:
        args.half_read = late  # freeing what it refers to would take a while
        clock.stop("time_limit")
        return None
    finally:
        if is_timed:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)
    clock.reserve(clock.elapsed())  # checking and printing the answer grow with the model too
    return draft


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
    return client, max(sum(client.nthreads().values()), 1)
