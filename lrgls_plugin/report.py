"""Lay out a short report for a terminal or a notebook, in which users' text stays text."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

SHOWN = 10  # violations
WIDTH = 100


def printable(text: str) -> str:
    """Names come from users and files: control codes must not reach the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def pairs(items: Iterable[tuple[Any, Any]]) -> str:
    return " ".join(f"{name}={value}" for name, value in itertools.islice(items, WIDTH))


class Report(NamedTuple):
    facts: Sequence[tuple[str, str]]
    title: str  # of the rows
    rows: Sequence[tuple[str, str]]

    def text(self) -> str:
        lines = [f"{key:11} {value}" for key, value in self.facts]
        lines += [self.title] * bool(self.rows)
        lines += [f"  {key:>9} {value}" for key, value in self.rows]
        return "\n".join(map(_clipped, lines))

    def html(self) -> str:
        def row(key: str, value: str) -> str:
            # The classes keep Jupyter from setting the text between two dollar signs as a formula.
            cell = '<td style="text-align: left" class="tex2jax_ignore mathjax_ignore">'
            return f"<tr><th>{escape(key)}</th>{cell}{escape(_clipped(value))}</td></tr>"

        title = f'<tr><th colspan="2" style="text-align: left">{escape(self.title)}</th></tr>'
        facts, rows = ("".join(itertools.starmap(row, part)) for part in (self.facts, self.rows))
        return f"<table>{facts}{title * bool(rows)}{rows}</table>"


class Printed(ABC):
    """Shows its report in `print`, IPython and Jupyter."""

    @abstractmethod
    def _report(self) -> Report: ...

    def __str__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _clipped(line: str) -> str:
    line = printable(line[: WIDTH + 1])
    return line if len(line) <= WIDTH else line[: WIDTH - 4] + " ..."
