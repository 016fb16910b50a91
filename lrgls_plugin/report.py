"""Lay out a short report for a terminal or a notebook, in which users' text stays text."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

SHOWN = 5  # violations
WIDTH = 100


def printable(text: str) -> str:
    """Names come from users and files: control codes must not reach the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def pairs(items: Iterable[tuple[Any, Any]]) -> str:
    return " ".join(f"{name}={value}" for name, value in itertools.islice(items, WIDTH))


class Section(NamedTuple):
    title: str
    rows: Sequence[tuple[str, str]]


class Report(NamedTuple):
    facts: Sequence[tuple[str, str]]
    sections: Sequence[Section]  # an empty one is left out

    def text(self) -> str:
        lines = [f"{key:11} {value}" for key, value in self.facts]
        for title, rows in self.sections:
            lines += [title] * bool(rows) + [f"  {key:>9} {value}" for key, value in rows]
        return "\n".join(map(clipped, lines))

    def html(self) -> str:
        def row(key: str, value: str) -> str:
            # The classes keep Jupyter from setting the text between two dollar signs as a formula.
            cell = '<td style="text-align: left" class="tex2jax_ignore mathjax_ignore">'
            return f"<tr><th>{escape(key)}</th>{cell}{escape(clipped(value))}</td></tr>"

        lines = [*itertools.starmap(row, self.facts)]
        for title, rows in self.sections:
            lines += [
                f'<tr><th colspan="2" style="text-align: left">{escape(title)}</th></tr>'
            ] * bool(rows)
            lines += itertools.starmap(row, rows)
        return f"<table>{''.join(lines)}</table>"


class Printed(ABC):
    """Shows its report in `print`, IPython and Jupyter."""

    def __init_subclass__(cls) -> None:
        # IPython would prefer a dataclass's own `__repr__` to an inherited method.
        cls._repr_pretty_ = Printed._repr_pretty_  # type: ignore[method-assign]

    @abstractmethod
    def _report(self) -> Report: ...

    def __str__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def clipped(line: str, width: int = WIDTH) -> str:
    line = printable(line[: width + 1])
    return line if len(line) <= width else line[: width - 4] + " ..."
