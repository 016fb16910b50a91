"""Draw a run's cost and bound over time."""

from collections.abc import Callable
from pathlib import Path

from lrgls_plugin.errors import missing_extra
from lrgls_plugin.report import printable
from lrgls_plugin.result import Progress, Result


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
        axes = figure.add_subplot()
        history = [*result.history, Progress(result.seconds, result.cost, result.bound)]
        bound_name = "upper bound" if result.maximize else "lower bound"
        for column, name in ((1, "best"), (2, bound_name)):
            points = [
                (row.seconds, float(value)) for row in history if (value := row[column]) is not None
            ]
            if points:
                label = f"{name}: {history[-1][column]}"
                axes.step(*zip(*points, strict=True), where="post", label=label, linewidth=2)
        if result.cost is not None and result.bound is not None:
            # The first costs can be so poor that they would flatten everything after them.
            cost, bound = float(result.cost), float(result.bound)
            span = (cost - bound) or (abs(cost) / 10 or 1) * (-1 if result.maximize else 1)
            floor = bound - span * (0.05 if bound == 0 else 0.5)
            axes.set_ylim(*sorted((floor, cost + 2 * span)))
        axes.set(xlabel="seconds", ylabel="value" if result.maximize else "cost", xlim=(0, None))
        axes.set_title(f"{printable(title)}: {result.status}", parse_math=False)
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend()
        figure.savefig(path, format=kind)

    return draw
