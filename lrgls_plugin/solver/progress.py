"""Show a running search on standard error."""

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.live import Live
from rich.text import Text

from lrgls_plugin import startup
from lrgls_plugin.report import printable
from lrgls_plugin.result import by_priority
from lrgls_plugin.runtime.controller import Controller

_PERIOD = 0.2  # seconds


def describe(controller: Controller) -> str:
    progress, best = controller.progress(), controller.incumbent
    seconds, cost, bound = progress
    if controller.level is not None and best and cost is not None:
        costs = by_priority(controller.vcsp.costs(best.price))
        return f"{seconds:7.1f} s   best {costs}   searching priority {controller.level}"
    parts = [f"{seconds:7.1f} s", f"best {'none yet' if cost is None else cost}"]
    if bound is not None:
        parts.append(f"bound {bound}")
    if progress.gap is not None:
        parts.append(f"gap {progress.gap:.1%}")
    return "   ".join(parts)


def _cell_line(text: str) -> Callable[[str], None]:
    """Show a line in a notebook, and return what rewrites it. Rich would need widgets for that."""
    display = importlib.import_module("IPython.display").display
    handle = display({"text/plain": text}, raw=True, display_id=True)
    return lambda new: handle.update({"text/plain": new}, raw=True)


@contextmanager
def live_progress(controller: Controller) -> Iterator[None]:
    """One line that updates on a terminal or in a notebook; elsewhere a line for each change."""
    console, named = Console(stderr=True), set()

    def name_python_calls() -> None:
        """One line for each piece of code, however many constraints run it."""
        for call in controller.python_calls:
            if call[1:] not in named:
                named.add(call[1:])
                others = sum(other[1:] == call[1:] for other in controller.python_calls) - 1
                console.print(Text(printable(str(call)) + f", as are {others} more" * (others > 0)))

    def status() -> str:
        return startup.compile_status or describe(controller)

    is_live, done = console.is_terminal and not console.is_jupyter, threading.Event()
    line = Live(
        console=console,
        get_renderable=lambda: Text(status()),
        refresh_per_second=1 / _PERIOD,
        transient=True,
        redirect_stdout=False,
    )
    in_cell = _cell_line(status()) if console.is_jupyter else None

    def report() -> None:
        shown, last = None, False
        while not last:
            last = done.wait(_PERIOD)
            name_python_calls()
            now = describe(controller)
            if in_cell:
                in_cell(status())
            elif now.partition(" s")[2] != shown and not is_live:
                console.print(Text(now), soft_wrap=True)
                shown = now.partition(" s")[2]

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
