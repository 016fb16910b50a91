"""Regular expressions on text that a function puts together, by a backtracking machine.

Python turns a pattern into steps. The rest is compiled and not called, like the prelude.
"""

import functools
import importlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lrgls_plugin.expressions.unreadable import Unreadable

LETTER, FORK, JUMP, MARK, AGAIN, AT_START, AT_END, DONE = range(8)
_MAX_STEPS, _MAX_CLASSES = 2000, 60
_LETTERS = ("LITERAL", "NOT_LITERAL", "ANY", "IN")
_ANCHORS = {"AT_BEGINNING": AT_START, "AT_BEGINNING_STRING": AT_START}
_ANCHORS |= {"AT_END": AT_END, "AT_END_STRING": AT_END}


class _Machine:
    def __init__(self, pattern: "re.Pattern[str]") -> None:
        self._parser, self._compiler = map(importlib.import_module, ("re._parser", "re._compiler"))
        self._tree, self._flags = self._parser.parse(pattern.pattern, pattern.flags), pattern.flags
        self.steps: list[list[int]] = []  # a kind and two numbers
        self.classes: dict[str, re.Pattern[str]] = {}
        self._add_all(self._tree)
        self._add(DONE)

    def _add(self, kind: int, number: int = 0) -> list[int]:
        if len(self.steps) > _MAX_STEPS or len(self.classes) > _MAX_CLASSES:
            raise Unreadable("its regular expression is too long")
        self.steps.append([kind, number, 0])
        return self.steps[-1]

    def _add_all(self, items: Any) -> None:
        for item in items:
            name, data = str(item[0]), item[1]
            if name in _LETTERS:
                alone = self._parser.SubPattern(self._tree.state, [item])
                self.classes.setdefault(str(item), self._compiler.compile(alone, self._flags))
                self._add(LETTER, 1 << list(self.classes).index(str(item)))
            elif name == "BRANCH":
                self._add_branches(data[1])
            elif name == "SUBPATTERN" and not (data[1] or data[2]):
                self._add_group(data[0], data[3])
            elif name in ("MAX_REPEAT", "MIN_REPEAT") and data[2].getwidth()[0]:
                self._add_repeat(name == "MAX_REPEAT", *data)
            elif name == "GROUPREF" and not self._flags & re.IGNORECASE:
                self._add(AGAIN, 2 * data)
            elif name == "AT" and str(data) in _ANCHORS and not self._flags & re.MULTILINE:
                self._add(_ANCHORS[str(data)])
            else:
                raise Unreadable(
                    "its regular expression looks around, or repeats what may be empty"
                )

    def _add_group(self, number: int | None, items: Any) -> None:
        if number:
            self._add(MARK, 2 * number)
        self._add_all(items)
        if number:
            self._add(MARK, 2 * number + 1)

    def _add_branches(self, branches: Any) -> None:
        jumps = []
        for branch in branches[:-1]:
            fork = self._add(FORK, len(self.steps) + 1)
            self._add_all(branch)
            jumps.append(self._add(JUMP))
            fork[2] = len(self.steps)
        self._add_all(branches[-1])
        for jump in jumps:
            jump[1] = len(self.steps)

    def _add_repeat(self, is_greedy: bool, least: int, most: int, items: Any) -> None:
        for _ in range(least):
            self._add_all(items)
        forks, is_endless = [], most == self._parser.MAXREPEAT
        for _ in range(1 if is_endless else most - least):
            forks.append(self._add(FORK, len(self.steps) + 1))
            self._add_all(items)
        if is_endless:
            self._add(JUMP, forks[0][1] - 1)
        for fork in forks:
            fork[1:] = [fork[1], len(self.steps)][:: 1 if is_greedy else -1]


_machine_of = functools.lru_cache(256)(_Machine)


# The compiler makes tables of these two.
def steps_of(pattern: Any) -> Any:
    return tuple([number for step in _machine_of(pattern).steps for number in step])


def classes_of(pattern: Any, letter: Any) -> Any:
    """A bit for each class of the pattern that has the letter."""
    classes = _machine_of(pattern).classes.values()
    return sum(1 << at for at, own in enumerate(classes) if own.match(letter))


class Match(NamedTuple):
    string: Any
    marks: Any  # where each group starts and ends

    def start(self, group: Any = 0) -> Any:
        return self.marks[2 * group]

    def end(self, group: Any = 0) -> Any:
        return self.marks[2 * group + 1]

    def span(self, group: Any = 0) -> Any:
        return self.start(group), self.end(group)

    def group(self, group: Any = 0) -> Any:
        return self.string[self.start(group) : self.end(group)]

    def __getitem__(self, group: Any) -> Any:
        return self.group(group)


def _marks(pattern: Any, classes: Any, text: Any, first: Any, last: Any, is_whole: Any) -> Any:
    """Of the first match that starts from `first` to `last`. Without one, the first is -1."""
    steps, marks = steps_of(pattern), [-1] * (2 * pattern.groups + 2)
    # A step and a place to go on from; or, for a mark, -1 - its number and what it was.
    pending = [(0, first)]
    while pending:
        step, at = pending.pop()
        if step < 0:
            marks[-1 - step] = at
        elif step == 0 and at == first:
            marks[0], first = at, first + 1
            if first <= last:
                pending.append((0, first))
        while step >= 0:
            kind, number = steps[3 * step], steps[3 * step + 1]
            if kind == LETTER:
                step = step + 1 if at < len(classes) and classes[at] & number else -1
                at += 1
            elif kind == FORK:
                pending.append((steps[3 * step + 2], at))
                step = number
            elif kind == JUMP:
                step = number
            elif kind == MARK:
                pending.append((-1 - number, marks[number]))
                marks[number], step = at, step + 1
            elif kind == AGAIN:
                again = text[marks[number] : marks[number + 1]]
                step = step + 1 if marks[number + 1] >= 0 and text.startswith(again, at) else -1
                at += len(again)
            elif kind != DONE:
                step = step + 1 if at == (0 if kind == AT_START else len(classes)) else -1
            elif is_whole and at < len(classes):
                step = -1
            else:
                marks[1] = at
                return marks
    marks[0] = -1
    return marks


def _first(pattern: Any, text: Any, last: Any, is_whole: Any) -> Any:
    classes = [classes_of(pattern, letter) for letter in text]
    marks = _marks(pattern, classes, text, 0, last, is_whole)
    return Match(text, marks) if marks[0] >= 0 else None


def _finditer(pattern: Any, text: Any) -> Iterator[Any]:
    classes, at = [classes_of(pattern, letter) for letter in text], 0
    while at <= len(classes):
        marks = _marks(pattern, classes, text, at, len(classes), False)
        if marks[0] < 0:
            return
        at = max(marks[1], marks[0] + 1)
        yield Match(text, marks)


def _findall(pattern: Any, text: Any) -> Any:
    return [found.group(min(pattern.groups, 1)) for found in _finditer(pattern, text)]


METHODS: dict[str, Any] = {
    "search": lambda pattern, text: _first(pattern, text, len(text), False),
    "match": lambda pattern, text: _first(pattern, text, 0, False),
    "fullmatch": lambda pattern, text: _first(pattern, text, 0, True),
    "finditer": _finditer,
    "findall": _findall,
}
FUNCTIONS: dict[Any, Any] = {
    re.search: lambda pattern, text, flags=0: re.compile(pattern, flags).search(text),
    re.match: lambda pattern, text, flags=0: re.compile(pattern, flags).match(text),
    re.fullmatch: lambda pattern, text, flags=0: re.compile(pattern, flags).fullmatch(text),
    re.finditer: lambda pattern, text, flags=0: re.compile(pattern, flags).finditer(text),
    re.findall: lambda pattern, text, flags=0: re.compile(pattern, flags).findall(text),
}
