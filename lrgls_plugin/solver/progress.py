"""Show a running search on standard error."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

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
    console = Console(stderr=True)
    if console.is_terminal or console.is_jupyter:
        with Live(
            console=console,
            get_renderable=lambda: Text(describe(controller.progress())),
            refresh_per_second=1 / _PERIOD,
            transient=True,
            redirect_stdout=False,
        ):
            yield
        return
    done = threading.Event()

    def report() -> None:
        shown, last = None, False
        while not last:
            last = done.wait(_PERIOD)
            now = controller.progress()
            if now[1:] != shown:
                console.print(Text(describe(now)))
                shown = now[1:]

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
