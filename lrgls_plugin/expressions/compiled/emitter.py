"""Write LLVM's assembly language: blocks, variables, checked arithmetic and memory."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from lrgls_plugin.expressions.compiled.heap import HEAP_WORDS
from lrgls_plugin.expressions.compiled.types import NOTHING, Type, Types, Value, width

Test = str | bool  # a register of one bit, or a truth that is known

RAISED, UNKNOWN = "raised", "unknown"  # labels, for when Python would raise or must be asked
_MAX_LINES = 40_000
_CHECKED = {"add": "sadd", "sub": "ssub", "mul": "smul"}


class Dead(Exception):
    """The code that would follow cannot be reached."""


class TooLong(Exception):
    """The function has grown past what LLVM compiles quickly."""


@dataclass
class Handler:
    """An `except` clause."""

    errors: Any
    label: str
    is_reached: bool = False


class Emitter:
    def __init__(self, types: Types) -> None:
        self.types = types
        self.declarations: set[str] = set()
        self.variables: dict[Hashable, str] = {}
        self.lines: list[str] = []
        self.loop_depth = 0
        self.handlers: tuple[Handler, ...] = ()  # of the `try` statements around, innermost first
        self._names = itertools.count()

    def emit(self, instruction: str) -> str:
        register = f"%r{next(self._names)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def new_label(self) -> str:
        if len(self.lines) > _MAX_LINES:
            raise TooLong
        return f"b{next(self._names)}"

    def place(self, label: str) -> None:
        """Start a block, into which the current one falls."""
        self.lines += [f"br label %{label}", f"{label}:"]

    def _target(self, label: str) -> str:
        """Only Python knows whether a `try` catches an error that has not been named."""
        return UNKNOWN if label == RAISED and self.handlers else label

    def jump(self, label: str) -> None:
        self.lines += [f"br label %{self._target(label)}", f"{self.new_label()}:"]

    def jump_if(self, test: Test, label: str) -> None:
        if test is True:
            self.jump(label)
            raise Dead
        if test:
            following, label = self.new_label(), self._target(label)
            self.lines += [f"br i1 {test}, label %{label}, label %{following}", f"{following}:"]

    def raise_if(self, test: Test, *errors: type) -> None:
        """Python would raise one of these errors."""
        first, *others = (
            next((h for h in self.handlers if issubclass(error, h.errors)), None)
            for error in errors
        )
        if first and all(other is first for other in others):
            first.is_reached |= bool(test)
            self.jump_if(test, first.label)
        else:
            self.jump_if(test, RAISED)

    @contextmanager
    def handling(self, handlers: tuple[Handler, ...]) -> Iterator[None]:
        outer, self.handlers = self.handlers, handlers
        try:
            yield
        finally:
            self.handlers = outer

    @contextmanager
    def region(self) -> Iterator[str]:
        """Gives the label of its end, which is placed even if the code inside is cut short."""
        end = self.new_label()
        try:
            yield end
        except Dead:
            self.jump(RAISED)
        self.place(end)

    def branch(
        self, test: Test, if_true: Callable[[], object], if_false: Callable[[], object]
    ) -> None:
        if isinstance(test, bool):
            (if_true if test else if_false)()
            return
        with self.region() as end:
            with self.region() as otherwise:
                self.jump_if(self.negate(test), otherwise)
                if_true()
                self.jump(end)
            if_false()

    def loop(self, body: Callable[[str], object]) -> None:
        """Repeats until the body jumps to the label that it is given."""
        head = self.new_label()
        self.place(head)
        self.loop_depth += 1
        with self.region() as end:
            rounds = self.emit(f"add i64 {self.get('rounds')}, 1")
            self.set("rounds", rounds)
            self.jump_if(self.compare("sgt", rounds, self.get("last round")), UNKNOWN)
            body(end)
            self.jump(head)
        self.loop_depth -= 1

    def count(self, end: Callable[[], str], body: Callable[[str], object]) -> None:
        """Runs the body for 0, 1, 2... while that is under `end()`."""
        counter = self.new_label()
        self.set(counter, "0")

        def step(done: str) -> None:
            at = self.get(counter)
            self.jump_if(self.compare("sge", at, end()), done)
            self.set(counter, self.emit(f"add i64 {at}, 1"))
            body(at)

        self.loop(step)

    # Variables. LLVM turns them into registers.

    def _variable(self, key: Hashable) -> str:
        return self.variables.setdefault(key, f"%v{len(self.variables)}")

    def get(self, key: Hashable) -> str:
        return self.emit(f"load i64, i64* {self._variable(key)}")

    def set(self, key: Hashable, word: str) -> None:
        self.lines.append(f"store i64 {word}, i64* {self._variable(key)}")

    # Words

    def compare(self, relation: str, a: object, b: object) -> str:
        return self.emit(f"icmp {relation} i64 {a}, {b}")

    def negate(self, test: Test) -> Test:
        return not test if isinstance(test, bool) else self.emit(f"xor i1 {test}, true")

    def both(self, a: Test, b: Test) -> Test:
        if isinstance(a, bool) or isinstance(b, bool):
            return (a and b) if isinstance(a, bool) else (b and a)
        return self.emit(f"and i1 {a}, {b}")

    def choose(self, test: Test, a: object, b: object) -> str:
        return self.emit(f"select i1 {test}, i64 {a}, i64 {b}")

    def plain(self, operation: str, a: object, b: object) -> str:
        return self.emit(f"{operation} i64 {a}, {b}")

    def checked(self, operation: str, a: str, b: str) -> str:
        function = f"{{i64, i1}} @llvm.{_CHECKED[operation]}.with.overflow.i64"
        self.declarations.add(f"declare {function}(i64, i64)")
        pair = self.emit(f"call {function}(i64 {a}, i64 {b})")
        self.jump_if(self.emit(f"extractvalue {{i64, i1}} {pair}, 1"), UNKNOWN)
        return self.emit(f"extractvalue {{i64, i1}} {pair}, 0")

    def as_double(self, word: str) -> str:
        return self.emit(f"bitcast i64 {word} to double")

    def as_word(self, double: str) -> str:
        return self.emit(f"bitcast double {double} to i64")

    def on_doubles(self, function: str, *doubles: str) -> str:
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(doubles))})")
        return self.emit(f"call double @{function}({', '.join(f'double {d}' for d in doubles)})")

    # Memory

    def _pointer(self, address: object, offset: object) -> str:
        base = self.emit(f"inttoptr i64 {address} to i64*")
        return self.emit(f"getelementptr i64, i64* {base}, i64 {offset}")

    def load(self, address: object, offset: object, constant: bool = False) -> str:
        invariant = ", !invariant.load !0" * constant
        return self.emit(f"load i64, i64* {self._pointer(address, offset)}{invariant}")

    def store(self, address: object, offset: object, word: object) -> None:
        self.lines.append(f"store i64 {word}, i64* {self._pointer(address, offset)}")

    def _offsets(self, index: str, count: int) -> list[str]:
        first = self.plain("mul", index, count)
        return [self.plain("add", first, word) for word in range(count)]

    def read(self, address: object, index: str, kind: Type, constant: bool = False) -> Value:
        if kind is NOTHING:
            raise Dead
        return Value(
            kind,
            tuple(self.load(address, at, constant) for at in self._offsets(index, width(kind))),
        )

    def write(self, address: str, index: str, value: Value) -> None:
        for offset, word in zip(self._offsets(index, len(value.words)), value.words, strict=True):
            self.store(address, offset, word)

    def allocate(self, words: object) -> str:
        top = self.get("top")
        self.set("top", after := self.plain("add", top, words))
        self.jump_if(self.compare("ugt", after, HEAP_WORDS), UNKNOWN)
        return self.plain("add", "%heap", self.plain("shl", top, 3))
