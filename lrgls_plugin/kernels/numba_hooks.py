"""Every use of Numba's private interface. Each only saves time, and is skipped if it is gone."""

import contextlib
from typing import Any

import numba
from numba import types
from numba.core import cgutils, codegen, cpu
from numba.extending import models, register_model

_CHECKED = (0, 68)  # the release of Numba whose code libraries were read


def known_options(**options: Any) -> dict[str, Any]:
    """Those of these compiler options that this Numba has."""
    known = getattr(cpu, "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


def only_translate() -> None:
    """For a process that never runs what Numba compiles: have it stop at unoptimised LLVM code.

    It would optimise each helper again with each caller, and make machine code of them all.
    """
    if numba.version_info.short != _CHECKED:
        return
    with contextlib.suppress(AttributeError):
        library, context = codegen.JITCodeLibrary, cpu.CPUContext
        # Looking them up first leaves all of them alone if one is gone.
        assert library._optimize_final_module and library._finalize_final_module
        assert context.get_executable
        library._optimize_final_module = lambda self: None
        library._finalize_final_module = lambda self: setattr(self, "_finalized", True)
        context.get_executable = _finalised


def _finalised(context: Any, library: Any, *arguments: Any) -> Any:
    library.finalize()
    return [].append  # Numba only uses it as a key, and any new built-in will do


def pass_tuples_whole() -> None:
    """For the same process. Taking all arrays apart at each call is half of Numba's time."""
    if numba.version_info.short != _CHECKED:
        return

    class Whole(models.TupleModel):
        def get_argument_type(self) -> Any:
            return self.get_value_type()

        def as_argument(self, builder: Any, value: Any) -> Any:
            return value

        from_argument = as_argument

    register_model(types.NamedTuple)(Whole)


def widen_integers(dispatcher: Any) -> None:
    """Pass every integer as int64, or each mix of widths and literals would compile a copy."""
    if (resolve := getattr(dispatcher, "get_call_template", None)) is None:
        return

    def resolve_widened(args: Any, keywords: Any) -> Any:
        plain = map(types.unliteral, args)
        return resolve(
            [types.int64 if isinstance(a, types.Integer) else a for a in plain], keywords
        )

    dispatcher.get_call_template = resolve_widened


def check_bounds(context: Any, builder: Any, index: Any, length: Any) -> None:
    """Emit the check that NUMBA_BOUNDSCHECK asks for, in an intrinsic."""
    if getattr(context, "enable_boundscheck", False) and hasattr(cgutils, "do_boundscheck"):
        cgutils.do_boundscheck(context, builder, index, length)
