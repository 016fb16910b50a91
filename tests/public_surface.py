"""The public names, arguments and flags, as plain data that a release can store."""

import dataclasses
import enum
import importlib
import inspect

from lrgls_plugin.cli.main import _parser
from lrgls_plugin.options import Options

MODULES = ["lrgls_plugin", "lrgls_adapters.python_constraint", "lrgls_adapters.pysat"]


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [f"{p.kind.name.lower()} {p.replace(annotation=p.empty)}" for p in found]


def members(cls):
    if issubclass(cls, enum.Enum):
        return {member.name: [member.value] for member in cls}
    own = [base for base in cls.__mro__ if base.__module__.startswith("lrgls")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    found = {"bases": [base.__name__ for base in cls.__mro__ if base.__module__ == "builtins"]}
    found["fields"] = list(getattr(cls, "_fields", []))
    built_by_users = not dataclasses.is_dataclass(cls) and "__init__" in names
    for name in sorted(n for n in names if n[0] != "_" or (n == "__init__" and built_by_users)):
        member = getattr(cls, name, None)
        found[name] = parameters(member) if inspect.isfunction(member) else []
    return found


def surface():
    found = {"options": parameters(Options)}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": shape for member, shape in members(thing).items()}
            else:
                found[path] = parameters(thing)
    for command, parser in _parser()._subparsers._group_actions[0].choices.items():
        found[f"lrgls {command}"] = [a.dest for a in parser._actions if not a.option_strings]
        for action in parser._actions:
            found |= {
                f"lrgls {command} {f}": [*(action.choices or ())] for f in action.option_strings
            }
    return found
