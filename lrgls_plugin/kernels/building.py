"""Get a kernel's native code: load it if it is stored, and compile what is missing on all cores."""

import contextlib
import importlib
import logging
import os
import pickle
import queue
import shutil
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from lrgls_plugin import startup
from lrgls_plugin.kernels import store
from lrgls_plugin.kernels.fingerprint import key_of
from lrgls_plugin.kernels.jit import KERNELS, Variant
from lrgls_plugin.kernels.loader import load

_PACKAGE = Path(__file__).parents[1]
_log = logging.getLogger("lrgls")
_lock = threading.Lock()
_unsaved: dict[str, bytes] = {}  # by key: what no cache has taken


def address_of(variant: Variant) -> int:
    with _lock, startup.loading:
        if (code := _find(variant)) is None:
            # Its engine's other kernels will be needed next, and share much of their code with it.
            folder = Path(variant.kernel.function.__code__.co_filename).parent
            siblings = variants_in(folder.glob("*.py"))
            compile_missing([own for own in siblings if own.costs in (None, variant.costs)])
            code = _find(variant)
        assert code
        return load(code)


def _find(variant: Variant) -> bytes | None:
    return _unsaved.get(key_of(variant)) or store.find(key_of(variant))


def variants_in(files: Iterable[Path] | None = None) -> list[Variant]:
    """Of the kernels that these files of the package declare, or that any does."""
    modules = {
        ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts)
        for path in files or _PACKAGE.rglob("*.py")
        if "\n@kernel\n" in path.read_text(encoding="utf-8")
    }
    for module in sorted(modules):
        importlib.import_module(module)
    return [v for own in KERNELS if own.function.__module__ in modules for v in own.variants]


def compile_missing(variants: Sequence[Variant]) -> int:
    """Compile into the cache those that are stored nowhere. Returns their number."""
    missing = [variant for variant in variants if _find(variant) is None]
    if not missing:
        return 0
    if not startup.compiling.seconds:
        _log.warning("lrgls: compiling search kernels; `lrgls warmup` does all of them at once")
    had_unsaved = bool(_unsaved)
    with startup.compiling, startup.showing_progress(len(missing)) as advance:
        for variant, code in compiled(missing):
            if not store.keep(key_of(variant), code):
                _unsaved[key_of(variant)] = code
            advance()
    if _unsaved and not had_unsaved:
        _log.warning("lrgls: the kernels could not be saved; set LRGLS_CACHE_DIR to keep them")
    return len(missing)


def build_into(root: Path) -> None:
    """Compile every kernel into a copy of the package under this folder, for the wheel."""
    folder = root / store.BUILT.relative_to(_PACKAGE.parent)
    shutil.rmtree(folder, ignore_errors=True)  # an earlier build's
    for variant, code in compiled(variants_in()):
        store.save(key_of(variant), code, folder)


def compiled(variants: Sequence[Variant]) -> Iterator[tuple[Variant, bytes]]:
    """In the order in which they are done."""
    if not os.path.basename(sys.executable or "").lower().startswith("python"):
        from lrgls_plugin.kernels.compiler import object_code  # Python is embedded in a program

        yield from ((variant, object_code(variant)) for variant in variants)
        return
    done: queue.SimpleQueue[tuple[Variant, bytes] | Exception] = queue.SimpleQueue()
    jobs = _Jobs(variants)
    with contextlib.ExitStack() as children:
        for _ in range(min(_cores(), len(jobs.by_module))):
            child = children.enter_context(_Child())
            threading.Thread(target=child.work, args=(jobs, done), daemon=True).start()
        for _ in variants:
            if isinstance(outcome := done.get(), Exception):
                raise outcome
            yield outcome


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Jobs:
    """The kernels of one module go to one child, which prefers more from the same engine."""

    def __init__(self, variants: Sequence[Variant]) -> None:
        self.by_module: defaultdict[str, list[Variant]] = defaultdict(list)
        for variant in variants:
            self.by_module[variant.kernel.function.__module__].append(variant)
        self._lock, self._begun = threading.Lock(), set[str]()

    def take(self, engine: str) -> tuple[str, list[Variant]]:
        """The next job, with its engine."""

        def preference(module: str) -> tuple[bool, bool]:
            own = _engine_of(module)
            return own != engine, own in self._begun

        with self._lock:
            module = min(self.by_module, key=preference, default="")
            self._begun.add(_engine_of(module))
            return _engine_of(module), self.by_module.pop(module, [])


def _engine_of(module: str) -> str:
    return ".".join(module.split(".")[:3])


class _Child:
    """A compiler in its own process, whose settings leave the caller's use of Numba alone."""

    def __enter__(self) -> "_Child":
        settings = {"PYTHONPATH": os.pathsep.join([str(_PACKAGE.parent), *sys.path])}
        settings |= {"NUMBA_DISABLE_JIT": "0"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "lrgls_plugin.kernels.compiler"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        )
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:  # closes its pipes, and waits
            pass

    def work(self, jobs: _Jobs, done: "queue.SimpleQueue[Any]") -> None:
        engine, variants = jobs.take("")
        try:
            while variants:
                for variant in variants:
                    done.put((variant, self._compile(variant)))
                engine, variants = jobs.take(engine)
        except Exception as error:
            done.put(error)

    def _compile(self, variant: Variant) -> bytes:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        pickle.dump((variant.name, key_of(variant)), requests)
        requests.flush()
        try:
            answer = pickle.load(answers)
        except EOFError:
            answer = f"the compiler ended with status {self._process.wait()}"
        if isinstance(answer, str):
            raise RuntimeError(f"{variant.name} could not be compiled: {answer}")
        return answer
