"""Rebuild a syntax tree from bytecode, for a function whose source cannot be had.

It covers expressions, `if`, `for` and `while` on Python 3.11 to 3.14, and declines anything else.
"""

import ast
import dis
import inspect
import itertools
import sys
from types import CodeType
from typing import Any

from lrgls_plugin.expressions.unreadable import Unreadable

Stack = list[Any]
Loop = tuple[int, int] | None  # where `continue` and `break` go

_MAX_INSTRUCTIONS = 5000  # read in all; the two sides of a branch may share some
_IGNORED = """NOP RESUME PRECALL MAKE_CELL COPY_FREE_VARS EXTENDED_ARG TO_BOOL PUSH_NULL GET_ITER"""
_IGNORED += " NOT_TAKEN"
# Python 3.14 tests whether `all`, `any` or `tuple` is the built-in, and then loops by itself.
_SHORTCUT = ["COPY", "LOAD_COMMON_CONSTANT", "IS_OP"]
_SYMBOLS = "+ - * / // % ** @ & | ^ << >> == != < <= > >="
_OPERATORS = "Add Sub Mult Div FloorDiv Mod Pow MatMult BitAnd BitOr BitXor LShift RShift"
_OPERATORS += " Eq NotEq Lt LtE Gt GtE"
_NODES = {s: getattr(ast, n) for s, n in zip(_SYMBOLS.split(), _OPERATORS.split(), strict=True)}
_UNARY = {"UNARY_NOT": ast.Not, "UNARY_NEGATIVE": ast.USub, "UNARY_INVERT": ast.Invert}
_ADDING = {
    "LIST_APPEND": "append",
    "SET_ADD": "add",
    "LIST_EXTEND": "extend",
    "SET_UPDATE": "update",
}
_ASSERTION = ast.Name("AssertionError", ast.Load())
_SHADOWED = ast.Constant(...)  # what an inlined comprehension saves of its variable


def decompile(code: CodeType) -> ast.FunctionDef:
    definition = _Decompiler(code).definition()
    for node in ast.walk(definition):
        node.lineno = code.co_firstlineno  # type: ignore[attr-defined]
    return definition


def _name(name: str, store: bool = False) -> Any:
    return ast.Name(name, ast.Store() if store else ast.Load())


def _take(stack: Stack, count: int) -> list[Any]:
    taken = stack[len(stack) - count :]
    del stack[len(stack) - count :]
    return taken


def _field(part: ast.expr) -> ast.expr:
    """Text, as a part of an f-string."""
    return part if isinstance(part, ast.Constant) else ast.FormattedValue(part, -1, None)


class _Decompiler:
    def __init__(self, code: CodeType) -> None:
        self._code, self._instructions = code, list(dis.get_instructions(code))
        self._places = {instruction.offset: at for at, instruction in enumerate(self._instructions)}
        self._temporaries = (f"{code.co_name}.{n}" for n in itertools.count())
        self._left = _MAX_INSTRUCTIONS
        self._keywords: tuple[str, ...] = ()
        self._assigned: set[str] = set()
        jumps = (at for at, own in enumerate(self._instructions) if "BACKWARD" in own.opname)
        self._loop_ends = {self._target(at): at + 1 for at in jumps}  # by where each starts

    def definition(self) -> Any:
        code = self._code
        if any(instruction.opname == "PUSH_EXC_INFO" for instruction in self._instructions):
            raise Unreadable("it uses `try`")
        names = (ast.arg(name) for name in code.co_varnames)
        positional = list(itertools.islice(names, code.co_argcount))
        keyword_only = list(itertools.islice(names, code.co_kwonlyargcount))
        flags = inspect.CO_VARARGS, inspect.CO_VARKEYWORDS
        star, stars = (next(names) if code.co_flags & flag else None for flag in flags)
        signature = ast.arguments(
            [], positional, star, keyword_only, [None] * len(keyword_only), stars, []
        )
        self._assigned = {node.arg for node in ast.walk(signature) if isinstance(node, ast.arg)}
        body: list[Any] = []
        self._walk(0, len(self._instructions), [], None, body)
        return ast.FunctionDef(code.co_name, signature, body, [])

    def _decline(self) -> Unreadable:
        return Unreadable("its source is not available, and its bytecode is too involved")

    def _target(self, at: int) -> int:
        place = self._places[self._instructions[at].argval]
        while self._instructions[place].opname == "EXTENDED_ARG":
            place += 1
        return place

    def _spill(self, stack: Stack, body: list[Any]) -> None:
        """Evaluate all that is on the stack now, since a statement is about to follow."""
        for at, node in enumerate(stack):
            settled = (isinstance(node, ast.Name) and "." in node.id) or node is _ASSERTION
            if not (settled or isinstance(node, ast.Constant | ast.Slice)):
                name = next(self._temporaries)
                body.append(ast.Assign([_name(name, True)], node))
                stack[at] = _name(name)

    def _walk(self, at: int, stop: int, stack: Stack, loop: Loop, body: list[Any]) -> bool:
        """Add the statements up to `stop`. True if control can reach it."""
        while at < stop:
            instruction = self._instructions[at]
            name, self._left = instruction.opname, self._left - 1
            if self._left < 0:
                raise self._decline()
            if at in self._loop_ends and name != "FOR_ITER" and not (loop and loop[0] == at):
                at = self._while(at, stop, stack, body)
                continue
            if name == "RAISE_VARARGS" and instruction.arg == 1:
                error = stack.pop()
                self._spill(stack, body)
                body.append(ast.Raise(error, None))
                return False
            if name in ("RETURN_VALUE", "RETURN_CONST"):
                value = stack.pop() if name == "RETURN_VALUE" else ast.Constant(instruction.argval)
                body.append(ast.Return(value))
                return False
            if name == "FOR_ITER":
                at = self._for(at, stack, body)
            elif [own.opname for own in self._instructions[at : at + 3]] == _SHORTCUT:
                at = self._target(at + 3 + (self._instructions[at + 3].opname == "EXTENDED_ARG"))
            elif "JUMP" not in name:
                self._step(at, stack, body)
                at += 1
            elif "_IF_" not in name:
                return self._jump(at, self._target(at), stop, stack, loop, body)
            else:
                join = self._join_of(at, stop, loop)
                if not self._branch(at, join, stack, loop, body):
                    return False
                at = join
        if at > stop:
            raise self._decline()
        return True

    def _jump(self, at: int, to: int, stop: int, stack: Stack, loop: Loop, body: list[Any]) -> bool:
        if loop and to in loop:
            body.append(ast.Continue() if to == loop[0] else ast.Break())
            return False
        if to <= at:
            raise self._decline()
        if to > stop:  # the compiler has copied the way out, or shares it
            return self._walk(to, len(self._instructions), stack, None, body)
        return self._walk(to, stop, stack, loop, body)

    def _join_of(self, branch: int, stop: int, loop: Loop) -> int:
        """The first place that no jump after the branch passes."""
        join, at = branch + 1, branch
        while at < join <= stop:
            if self._instructions[at].opcode in dis.hasjrel and self._target(at) not in (
                loop or ()
            ):
                join = max(join, self._target(at))
            at += 1
        return min(join, stop)

    def _branch(self, at: int, join: int, stack: Stack, loop: Loop, body: list[Any]) -> bool:
        name = self._instructions[at].opname
        keeps = name.endswith("OR_POP")
        if keeps:
            self._spill(stack, body)
        test = stack.pop()
        self._spill(stack, body)
        jumping, staying = [*stack, test] if keeps else list(stack), list(stack)
        if name.endswith("NONE"):
            test = ast.Compare(
                test, [ast.IsNot() if "NOT" in name else ast.Is()], [ast.Constant(None)]
            )
        elif "FALSE" in name:
            test = ast.UnaryOp(ast.Not(), test)
        statement = ast.If(test, [], [])
        body.append(statement)
        jumped = self._jump(at, self._target(at), join, jumping, loop, statement.body)
        stayed = self._walk(at + 1, join, staying, loop, statement.orelse)
        if jumped and stayed:
            if len(jumping) != len(staying):
                raise self._decline()
            for depth, (one, other) in enumerate(zip(jumping, staying, strict=True)):
                if one is not other:
                    common = next(self._temporaries)
                    statement.body.append(ast.Assign([_name(common, True)], one))
                    statement.orelse.append(ast.Assign([_name(common, True)], other))
                    jumping[depth] = _name(common)
        stack[:] = jumping if jumped else staying
        return jumped or stayed

    def _for(self, at: int, stack: Stack, body: list[Any]) -> int:
        """Returns where to go on."""
        iterable, item, end = stack.pop(), next(self._temporaries), self._target(at)
        self._spill(stack, body)
        after = end
        if self._instructions[end].opname == "END_FOR":
            after += 1 + (dis.stack_effect(dis.opmap["END_FOR"]) == -1)
        statement = ast.For(_name(item, True), iterable, [], [])
        body.append(statement)
        if self._walk(
            at + 1, end, [*stack, ast.Constant(None), _name(item)], (at, after), statement.body
        ):
            raise self._decline()
        return after

    def _while(self, at: int, stop: int, stack: Stack, body: list[Any]) -> int:
        """Returns where to go on."""
        self._spill(stack, body)
        statement, end = ast.While(ast.Constant(True), [], []), self._loop_ends[at]
        jumps = [k for k in range(at, end) if self._instructions[k].opcode in dis.hasjrel]
        end = max(end, min(stop, max(map(self._target, jumps))))  # a way out may lie past the jump
        body.append(statement)
        if self._walk(at, end, list(stack), (at, end), statement.body):
            statement.body.append(ast.Break())
        return end

    def _step(self, at: int, stack: Stack, body: list[Any]) -> None:
        instruction = self._instructions[at]
        name = instruction.opname.replace("_BORROW", "")
        value, count = instruction.argval, instruction.arg or 0
        if name in _IGNORED.split():
            return
        if isinstance(value, tuple) and "FAST" in name:  # two instructions in one
            for kind, variable in zip(name.split("_")[::2], value, strict=True):
                self._variable(kind, variable, stack, body)
        elif name == "LOAD_FAST_AND_CLEAR" and value not in self._assigned:
            stack.append(_SHADOWED)
        elif name.endswith(("_FAST", "_FAST_CHECK", "_DEREF", "_CLOSURE")) or name == "LOAD_GLOBAL":
            self._variable(name.split("_")[0], value, stack, body)
        elif name.startswith("CALL") and name != "CALL_INTRINSIC_1":
            if name == "CALL_FUNCTION_EX" and sys.version_info >= (3, 14):  # any keywords?
                count = self._instructions[at - 1].opname != "PUSH_NULL"
            # A comprehension's iterable and an assertion's message are passed as `self` is.
            after_iterable = any(i.opname == "GET_ITER" for i in self._instructions[at - 2 : at])
            has_owner = after_iterable or (len(stack) > 1 and stack[-2] is _ASSERTION)
            self._call(name, count or int(has_owner and name == "CALL"), stack)
        elif (node := self._expression(instruction, stack)) is not None:
            stack.append(node)
        else:
            if name == "MAKE_FUNCTION" and len(stack) > 1 and isinstance(stack[-2], ast.Tuple):
                stack[-2] = self._closure(at, stack[-2])
            if name not in ("POP_TOP", "YIELD_VALUE", "KW_NAMES"):
                self._spill(stack, body)
            self._statement(instruction, stack, body)

    def _closure(self, at: int, cells: ast.Tuple) -> ast.expr:
        """A tuple of cells is never evaluated: some of its variables may have no value yet."""
        code = self._instructions[at - 1].argval
        return ast.Constant(None) if code.co_freevars else cells

    def _variable(self, kind: str, name: str, stack: Stack, body: list[Any]) -> None:
        if kind == "LOAD":
            stack.append(_name(name))
        elif kind != "STORE" or name in self._code.co_freevars:
            raise Unreadable("it assigns to a variable outside itself")
        elif (value := stack.pop()) is _SHADOWED:
            self._assigned.discard(name)
        else:
            self._spill(stack, body)
            self._assigned.add(name)
            body.append(ast.Assign([_name(name, True)], value))

    def _call(self, name: str, count: int, stack: Stack) -> None:
        if name == "CALL_FUNCTION_EX" and not count:
            function, rest = _take(stack, 2)
            stack.append(ast.Call(function, [ast.Starred(rest, ast.Load())], []))
            return
        if name not in ("CALL", "CALL_KW"):
            raise self._decline()
        names, self._keywords = stack.pop().value if name == "CALL_KW" else self._keywords, ()
        keywords = list(map(ast.keyword, names, _take(stack, len(names))))
        function, *arguments = _take(stack, 1 + count - len(names))
        stack.append(ast.Call(function, arguments, keywords))

    def _expression(self, instruction: dis.Instruction, stack: Stack) -> Any:
        name, value, count = instruction.opname, instruction.argval, instruction.arg or 0
        if name == "LOAD_CONST" and isinstance(value, slice):
            ends = (value.start, value.stop, value.step)
            return ast.Slice(*[None if end is None else ast.Constant(end) for end in ends])
        if name in ("LOAD_CONST", "LOAD_SMALL_INT", "RETURN_GENERATOR"):
            return ast.Constant(value)
        if name == "LOAD_ASSERTION_ERROR" or (name == "LOAD_COMMON_CONSTANT" and not count):
            return _ASSERTION
        if name.startswith("FORMAT_") and not (name == "FORMAT_VALUE" and count & 3):
            has_form = name == "FORMAT_WITH_SPEC" or count & 4
            form = ast.JoinedStr([_field(stack.pop())]) if has_form else None
            return ast.JoinedStr([ast.FormattedValue(stack.pop(), -1, form)])
        if name == "BUILD_STRING":
            return ast.JoinedStr(list(map(_field, _take(stack, count))))
        if name in ("LOAD_ATTR", "LOAD_METHOD"):
            return ast.Attribute(stack.pop(), value, ast.Load())
        if name in _UNARY:
            return ast.UnaryOp(_UNARY[name](), stack.pop())
        if name == "BINARY_OP" and instruction.argrepr in _NODES:
            left, right = _take(stack, 2)
            return ast.BinOp(left, _NODES[instruction.argrepr](), right)
        if name in ("COMPARE_OP", "IS_OP", "CONTAINS_OP"):
            kinds = {"IS_OP": (ast.Is, ast.IsNot), "CONTAINS_OP": (ast.In, ast.NotIn)}
            left, right = _take(stack, 2)
            return ast.Compare(
                left, [kinds[name][count]() if name in kinds else _NODES[value]()], [right]
            )
        if name in ("BINARY_SLICE", "BUILD_SLICE"):
            part = ast.Slice(*_take(stack, count or 2))
            return part if name == "BUILD_SLICE" else ast.Subscript(stack.pop(), part, ast.Load())
        if name == "BINARY_SUBSCR" or (name == "BINARY_OP" and instruction.argrepr == "[]"):
            owner, key = _take(stack, 2)
            return ast.Subscript(owner, key, ast.Load())
        if name in ("BUILD_TUPLE", "BUILD_LIST", "BUILD_SET"):
            parts = _take(stack, count)
            kind = {"BUILD_TUPLE": ast.Tuple, "BUILD_LIST": ast.List}.get(name)
            return kind(parts, ast.Load()) if kind else ast.Set(parts)
        if name == "BUILD_MAP":
            parts = _take(stack, 2 * count)
            return ast.Dict(parts[::2], parts[1::2])
        if name == "BUILD_CONST_KEY_MAP":
            return ast.Dict(list(map(ast.Constant, stack.pop().value)), _take(stack, count))
        if name == "LIST_TO_TUPLE" or instruction.argrepr == "INTRINSIC_LIST_TO_TUPLE":
            return ast.Tuple([ast.Starred(stack.pop(), ast.Load())], ast.Load())
        if name == "SET_FUNCTION_ATTRIBUTE" and count == 8:  # the closure, which scoping supplies
            return _take(stack, 2)[1]
        return None

    def _statement(self, instruction: dis.Instruction, stack: Stack, body: list[Any]) -> None:
        name, count = instruction.opname, instruction.arg or 0
        if name == "POP_ITER":
            stack.pop()
        elif name in ("POP_TOP", "YIELD_VALUE"):
            value = stack.pop()
            self._spill(stack, body)
            body.append(ast.Expr(value if name == "POP_TOP" else ast.Yield(value)))
            stack += [ast.Constant(None)] * (name == "YIELD_VALUE")
        elif name == "KW_NAMES":
            self._keywords = self._code.co_consts[count]
        elif name == "COPY":
            stack.append(stack[-count])
        elif name == "SWAP":
            stack[-1], stack[-count] = stack[-count], stack[-1]
        elif name == "BINARY_OP":
            (left, right), result = _take(stack, 2), next(self._temporaries)
            body.append(ast.Assign([_name(result, True)], left))
            body.append(
                ast.AugAssign(_name(result, True), _NODES[instruction.argrepr[:-1]](), right)
            )
            stack.append(_name(result))
        elif name in _ADDING:
            value = stack.pop()
            body.append(
                ast.Expr(
                    ast.Call(ast.Attribute(stack[-count], _ADDING[name], ast.Load()), [value], [])
                )
            )
        elif name in ("MAP_ADD", "STORE_SUBSCR"):
            if name == "MAP_ADD":
                (key, value), owner = _take(stack, 2), stack[-count]
            else:
                value, owner, key = _take(stack, 3)
            body.append(ast.Assign([ast.Subscript(owner, key, ast.Store())], value))
        elif name == "UNPACK_SEQUENCE":
            names = list(itertools.islice(self._temporaries, count))
            body.append(
                ast.Assign([ast.Tuple([_name(n, True) for n in names], ast.Store())], stack.pop())
            )
            stack += map(_name, reversed(names))
        elif name == "MAKE_FUNCTION" and count in (0, 8):
            definition = _Decompiler(_take(stack, 1 + (count == 8))[-1].value).definition()
            definition.name = next(self._temporaries)
            body.append(definition)
            stack.append(_name(definition.name))
        else:
            raise self._decline()
