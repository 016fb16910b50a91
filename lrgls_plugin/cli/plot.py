"""Save the picture of a run to a file."""

from collections.abc import Callable
from pathlib import Path

from lrgls_plugin.errors import missing_extra
from lrgls_plugin.report import printable
from lrgls_plugin.result import Result


def plotter(path: str) -> Callable[[Result, str], None]:
    """Fails now, rather than after the search, if the picture could not be made."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise missing_extra("--plot", "plot") from error
    figure = Figure(figsize=(7, 4), dpi=130, layout="constrained")
    kind, kinds = Path(path).suffix[1:].lower() or "png", figure.canvas.get_supported_filetypes()
    if kind not in kinds:
        raise ValueError(f"{path}: a plot's extension must be one of {', '.join(kinds)}")

    def draw(result: Result, title: str) -> None:
        axes = result.plot(figure.add_subplot())
        axes.set_title(f"{printable(title)}: {result.status}", parse_math=False)
        figure.savefig(path, format=kind)

    return draw
