"""Every use of Numba's private interface. Each only saves time, and is skipped if it is gone."""

import contextlib
from typing import Any

import numba
from numba import types
from numba.core import cgutils, cpu

_QUICK_LOADING = (0, 68)  # the Numba release whose cache methods were checked


def known_options(**options: Any) -> dict[str, Any]:
    """Those of these compiler options that this Numba has."""
    known = getattr(cpu, "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


def load_without_compiler(dispatcher: Any) -> None:
    """Numba sets up its whole compiler before it reads a cache: a third of our start-up time."""
    if numba.version_info.short != _QUICK_LOADING:
        return
    with contextlib.suppress(AttributeError):
        cache = dispatcher._cache
        guard, load = cache._guard_against_spurious_io_errors, cache._load_overload

        def load_guarded(signature: Any, context: Any) -> Any:
            with guard():
                return load(signature, context)

        cache.load_overload = load_guarded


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
