"""Show a running search on standard error."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.live import Live
from rich.text import Text

from lrgls_plugin import startup
from lrgls_plugin.report import printable
from lrgls_plugin.result import Progress
from lrgls_plugin.runtime.controller import Controller

_PERIOD = 0.2  # seconds


def describe(progress: Progress) -> str:
    seconds, cost, bound = progress
    parts = [f"{seconds:7.1f} s", f"best {'none yet' if cost is None else cost}"]
    if bound is not None:
        parts.append(f"bound {bound}")
    if progress.gap is not None:
        parts.append(f"gap {progress.gap:.1%}")
    return "   ".join(parts)


@contextmanager
def live_progress(controller: Controller) -> Iterator[None]:
    """One line that updates on a terminal; elsewhere a line for each change."""
    console, named = Console(stderr=True), set()

    def name_python_calls() -> None:
        """One line for each piece of code, however many constraints run it."""
        for call in controller.python_calls:
            if call[1:] not in named:
                named.add(call[1:])
                others = sum(other[1:] == call[1:] for other in controller.python_calls) - 1
                console.print(Text(printable(str(call)) + f", as are {others} more" * (others > 0)))

    is_live, done = console.is_terminal or console.is_jupyter, threading.Event()
    line = Live(
        console=console,
        get_renderable=lambda: Text(startup.compile_status or describe(controller.progress())),
        refresh_per_second=1 / _PERIOD,
        transient=True,
        redirect_stdout=False,
    )

    def report() -> None:
        shown, last = None, False
        while not last:
            last = done.wait(_PERIOD)
            name_python_calls()
            now = controller.progress()
            if now[1:] != shown and not is_live:
                console.print(Text(describe(now)))
                shown = now[1:]

    reporter = threading.Thread(target=report, daemon=True)
    with line if is_live else nullcontext():
        reporter.start()
        startup.displays += 1
        try:
            yield
        finally:
            startup.displays -= 1
            done.set()
            reporter.join()
