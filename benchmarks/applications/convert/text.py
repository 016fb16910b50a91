"""Pick numbers out of the public files."""

import re


def numbers(text):
    return map(int, re.findall(rb"-?\d+" if isinstance(text, bytes) else r"-?\d+", text))


def take(stream, rows, columns=None):
    return [take(stream, columns) if columns else next(stream) for _ in range(rows)]


def lines(raw):
    """The numbers of each line that has some."""
    return [row for line in raw.splitlines() if (row := list(numbers(line)))]


def section(raw, title):
    """The lines of numbers between a title and the next word."""
    return lines(re.split(rb"[A-Z]", raw.split(title)[1])[0])


def field(raw, name):
    return int(re.search(name + rb"\s*:\s*(\d+)", raw)[1])


def column(raw, title):
    return [value for _, value in section(raw, title)]


def coordinates(raw):
    return [row[1:] for row in section(raw, b"NODE_COORD_SECTION")]
