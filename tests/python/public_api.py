"""Every public name of the package. Run this file to write them to tests/python/public_api.txt."""

import dataclasses
import inspect
from pathlib import Path

import firstevent as fe

MODULES = [fe, fe.datasets, fe.distributed, fe.plot]
RECORD = Path(__file__).with_suffix(".txt")


def _members(cls):
    """The library's own methods and properties, without those of scikit-learn or tuple."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("firstevent.")]
    for name in sorted({name for base in own for name in vars(base) if name[0] != "_"}):
        member = getattr(cls, name, None)
        function = member.fget if isinstance(member, property) else member
        if inspect.isfunction(function) and function.__module__.startswith("firstevent."):
            yield name, member


def public():
    """Each function, class, method and property under its full name."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.ismodule(value):
                found[path] = value
            if inspect.isclass(value):
                found |= {f"{path}.{key}": member for key, member in _members(value)}
    return found


def is_record(value):
    return dataclasses.is_dataclass(value) or hasattr(value, "_fields")


def parameters(value):
    if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, Warning)):
        return []
    every = inspect.signature(value).parameters.values()
    return [p.replace(annotation=p.empty) for p in every if p.name != "self" and p.name[0] != "_"]


def lines():
    return [
        name if isinstance(value, property) else f"{name}{inspect.Signature(parameters(value))}"
        for name, value in public().items()
    ]


if __name__ == "__main__":
    RECORD.write_text("\n".join(lines()) + "\n")
