"""Pins the public API. A program written against a release must keep working.

data/public-api.txt has a line for each public name and member. Lines may be added, and a function
may gain optional arguments; nothing else may change. `python -m tests.test_public_api` prints the
lines of today's code.
"""

import dataclasses
import inspect
from functools import cached_property
from importlib import import_module
from pathlib import Path

import rtsep

MODULES = ("rtsep", "rtsep.blind", "rtsep.errors", "rtsep.metrics", "rtsep.separators")
PINNED = Path(__file__).parent / "data" / "public-api.txt"


def signature_of(function):
    """Names, kinds and defaults. Annotations are left out, as they name private modules."""
    signature = inspect.signature(function)
    parameters = [x.replace(annotation=x.empty) for x in signature.parameters.values()]
    return str(inspect.Signature(parameters))


def is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] == "rtsep"


def members_of(kind):
    own = [base for base in kind.__mro__ if is_ours(base)]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    if any("__init__" in vars(base) for base in own) or issubclass(kind, tuple):
        yield signature_of(kind)
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        is_method = inspect.isroutine(member) and not isinstance(member, cached_property)
        yield f".{name}{signature_of(member) if is_method else ''}"


def public_api():
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path + (signature_of(value) if inspect.isfunction(value) else "")
            if inspect.isclass(value) and is_ours(value):
                yield from (path + member for member in members_of(value))
    # What a program reaches only through an instance.
    engine = rtsep.Engine(rtsep.Preset.load("speech"))
    yield from (f"rtsep.Engine().{name}" for name in sorted(vars(engine)) if name[0] != "_")
    members = members_of(type(engine.controls))
    yield from (f"rtsep.Engine().controls{member}" for member in members if member[0] == ".")


def test_the_public_api_is_the_pinned_one():
    assert list(public_api()) == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    print(*public_api(), sep="\n")
