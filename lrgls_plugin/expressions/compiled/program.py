"""Compile all constraints that run one piece of code into one machine function."""

import ctypes
import inspect
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from lrgls_plugin.expressions.compiled.calls import Calls
from lrgls_plugin.expressions.compiled.compiler import Closure, Rest
from lrgls_plugin.expressions.compiled.emitter import RAISED, UNKNOWN, TooLong
from lrgls_plugin.expressions.compiled.heap import LISTS, MAX_ROUNDS, OMITTED, ROUNDS
from lrgls_plugin.expressions.compiled.types import EVER_NEW, FLOAT, INT, Types, Value
from lrgls_plugin.expressions.front.calling import unwrap
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.functions import Function
from lrgls_plugin.watchdog import on_own_thread, shielded

_MAX_PASSES = 25
_LATE_ENTRIES = 1_000_000  # of tables that later passes add, as a loop's types widen
_QUICK_LINES = 3000  # that LLVM compiles in well under the time by which a limit may be passed
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_LLVM = threading.Lock()  # its context is shared by the whole process


class Program:
    """`double f(int64 *x, int64 member, int64 *heap)`, on the value indices of all variables.

    It returns the member's cost or its distance from holding, -1 where the function would raise,
    and NaN where Python must be asked. It adds the rounds of its loops to the heap's count.
    Its answers only guide: no proof rests on them.
    """

    def __init__(
        self, members: Sequence[Function], purity: Purity, proceed: Callable[[], None]
    ) -> None:
        self._members, self._types = members, Types()
        self._functions, self._positions = zip(*map(Function.unwrapped, members), strict=True)
        code = self._settled_code(purity, proceed)
        self.left_out = code.left_out
        link = partial(_link, self, _module(code))
        self.address = on_own_thread(link, proceed) if len(code.lines) > _QUICK_LINES else link()
        self._function = _SIGNATURE(self.address)

    def __call__(self, x: np.ndarray, member: int, heap: np.ndarray) -> float:
        heap[ROUNDS] = 0
        return self._function(x.ctypes.data, member, heap.ctypes.data)

    def _settled_code(self, purity: Purity, proceed: Callable[[], None]) -> Calls:
        for done in range(_MAX_PASSES):
            proceed()
            if done == 1:
                self._types.room = _LATE_ENTRIES + 2 * sum(map(len, self._types.memory))
            self._types.widened, code = False, Calls(self._types, purity, proceed)
            try:
                with code.region():
                    self._write(code)
            except TooLong:
                raise Unreadable("it is too long to compile") from None
            except RecursionError:
                raise Unreadable("it nests too deeply") from None
            except Exception:
                if self._types.room < 0 or not self._types.widened:  # else its types were stale
                    raise
            if not self._types.widened:
                return code
        raise Unreadable(EVER_NEW)

    def _write(self, code: Calls) -> None:
        code.set("top", str(LISTS))
        code.set("last round", code.plain("sub", MAX_ROUNDS, code.load("%heap", ROUNDS)))
        function = code.select("%member", self._functions, "functions")
        closure, graded = code.closure(function), self._members[0].graded
        arguments = self._arguments(code, closure)
        if not graded:
            closure = code.distance_function(closure, code.types.known(True))
        result = code.number(code.call(closure, arguments, {}))
        if result is None:
            raise code.left_out or Unreadable("it does not always return a number")
        double = code.as_double(code.convert(result, FLOAT).words[0])
        if any((member.factor, member.offset) != (1, 0) for member in self._members):
            double = self._priced(code, double)
        code.jump_if(code.emit(f"fcmp ult double {double}, 0.0"), UNKNOWN)
        code.jump_if(code.emit(f"fcmp ogt double {double}, 1.0e300"), RAISED)
        _leave(code, double)

    def _priced(self, code: Calls, answer: str) -> str:
        pricing = np.array([(m.factor, m.offset) for m in self._members], float)
        factor, offset = (
            code.as_double(code.load(self._types.store(column.view(np.int64)), "%member", True))
            for column in pricing.T.copy()
        )
        product = code.emit(f"fmul double {answer}, {factor}")
        return code.emit(f"fadd double {product}, {offset}")

    def _arguments(self, code: Calls, closure: Closure) -> list[Any]:
        signature = closure.definition.args
        arity = len(self._positions[0])
        named = len(signature.posonlyargs) + len(signature.args) - len(closure.bound)
        named = max(named, 0) if signature.vararg else arity
        arguments: list[Any] = [self._argument(code, slice(at, at + 1))(0) for at in range(named)]
        if signature.vararg:
            fetch = self._argument(code, slice(named, None))
            counts = code.types.remember(
                "counts", lambda: [len(own) - named for own in self._positions]
            )
            count = code.integer(code.select("%member", counts, "count"))
            kept = code.plain("sub", count, code.load("%heap", OMITTED))
            code.jump_if(code.compare("slt", kept, 0), UNKNOWN)
            arguments.append(Rest(code.filled(kept, fetch)))
        return arguments

    def _argument(self, code: Calls, which: slice) -> Callable[[Any], Value]:
        """Code for these arguments of the member, by their place among them."""
        key = ("arguments", which.start, which.stop)
        starts, slots, values = code.types.remember(key, lambda: self._slots(which))

        def fetch(place: Any) -> Value:
            slot = code.plain(
                "add", code.load(starts, "%member", True), code.plain("mul", place, 3)
            )
            variable, first, step = (
                code.load(slots, code.plain("add", slot, k), True) for k in range(3)
            )
            index = code.load("%x", variable)
            if values is None:
                return Value(INT, (code.plain("add", first, code.plain("mul", step, index)),))
            return code.select(code.plain("add", first, index), values, key)

        return fetch

    def _slots(self, which: slice) -> tuple[int, int, list[Any] | None]:
        """Per argument: its variable, and its range's start and step or its place in the values."""
        rows = [
            [(m.scope[at], m.domains[at]) for at in positions[which]]
            for m, positions in zip(self._members, self._positions, strict=True)
        ]
        domains = {id(domain): domain for row in rows for _, domain in row}
        ranges = all(
            isinstance(d, range) and max(abs(d[0]), abs(d[-1])) < 2**62 for d in domains.values()
        )
        values: list[Any] = []
        places = {}
        for number, domain in domains.items():
            places[number] = (domain.start, domain.step) if ranges else (len(values), 0)
            values += () if ranges else domain
        words = [word for row in rows for v, domain in row for word in (v, *places[id(domain)])]
        starts = 3 * np.cumsum([0, *map(len, rows)])
        return self._types.store(starts), self._types.store(words), None if ranges else values


def program_key(constraint: Function) -> Any:
    """Equal for constraints that one program can serve."""
    function, positions = constraint.unwrapped()
    plain, bound, keywords = unwrap(function)
    code = getattr(plain, "__code__", None)
    arity = None if code and code.co_flags & inspect.CO_VARARGS else len(positions)
    return id(code or plain), len(bound), *keywords, arity, constraint.graded


def _leave(code: Calls, result: str) -> None:
    code.store("%heap", ROUNDS, code.plain("add", code.load("%heap", ROUNDS), code.get("rounds")))
    code.lines += [f"ret double {result}", f"{code.new_label()}:"]


def _module(code: Calls) -> str:
    for label, result in ((RAISED, "-1.0"), (UNKNOWN, "0x7FF8000000000000")):
        code.place(label)
        # Past a breach the function itself has returned, so what happens then is no failure of it.
        breached = code.get("breached")
        is_past, distance = code.compare("ne", breached, 0), code.as_double(breached)
        _leave(code, code.emit(f"select i1 {is_past}, double {distance}, double {result}"))
    variables = [
        f"{name} = alloca i64\nstore i64 0, i64* {name}" for name in code.variables.values()
    ]
    opening = "define double @evaluate(i64 %x, i64 %member, i64 %heap) {"
    return "\n".join(
        [*code.declarations, opening, *variables, *code.lines, "unreachable", "}", "!0 = !{}"]
    )


@shielded
def _link(owner: Program, text: str) -> int:
    """Returns the address of the code, which lives as long as its owner."""
    with _LLVM:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine(opt=1, jit=True)
        context = llvm.create_context()
        module = llvm.parse_assembly(text, context)
        try:
            module.verify()
        except RuntimeError:  # a function or a generator was made in one branch and used after it
            _release(module, context)
            raise Unreadable("it chooses between functions or generators") from None
        # A whole pipeline takes ten times as long as these few passes, and gains no speed.
        manager = llvm.create_new_module_pass_manager()
        manager.add_simplify_cfg_pass()
        manager.add_sroa_pass()
        manager.add_sccp_pass()
        manager.add_aggressive_dce_pass()
        manager.add_simplify_cfg_pass()
        passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options())
        manager.run(module, passes)
        _free(manager)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        weakref.finalize(owner, _release, engine, context).atexit = False
        return engine.get_function_address("evaluate")


def _free(manager: Any) -> None:
    """llvmlite's `close` reaches an empty method first, and so leaks the whole pipeline."""
    if dispose := getattr(llvm.newpassmanagers.NewPassManager, "_dispose", None):
        dispose(manager)
        manager.detach()


def _release(code: Any, context: Any) -> None:
    """In this order. The garbage collector keeps to none, and LLVM would crash."""
    code.close()
    context.close()
