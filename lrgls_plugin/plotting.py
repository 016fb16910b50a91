"""Draw a run's cost and bound over time."""

from collections.abc import Sequence
from typing import Any

from lrgls_plugin.errors import missing_extra


def new_axes() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise missing_extra("plot()", "plot") from error
    return pyplot.subplots(figsize=(7, 4), layout="constrained")[1]


def draw_history(axes: Any, history: Sequence[tuple[Any, ...]], maximize: bool) -> None:
    """Each row has the seconds, the cost and the bound. The last has the final ones."""
    _, cost, bound = history[-1]
    for column, name in ((1, "best"), (2, "upper bound" if maximize else "lower bound")):
        if points := [(row[0], float(row[column])) for row in history if row[column] is not None]:
            label = f"{name}: {history[-1][column]}"
            axes.step(*zip(*points, strict=True), where="post", label=label, linewidth=2)
    if cost is not None and bound is not None:
        # The first costs can be so poor that they would flatten everything after them.
        cost, bound = float(cost), float(bound)
        found = [row for row in history if row[1] is not None]
        halfway = [row[1] for row in found if row[0] <= (found[0][0] + found[-1][0]) / 2][-1]
        span = max(cost - bound, (float(halfway) - cost) / 1.5, key=abs)
        span = span or (abs(cost) / 10 or 1) * (-1 if maximize else 1)
        floor = bound - span * (0.05 if bound == 0 else 0.5)
        axes.set_ylim(*sorted((floor, cost + 2 * span)))
    axes.set(xlabel="seconds", ylabel="value" if maximize else "cost", xlim=(0, None))
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend()
