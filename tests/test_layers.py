import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import rtsep

PACKAGE = Path(rtsep.__file__).parent
# From the top down.
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"ui", "separators", "api"},
    {"live", "studio", "export"},
    {"multitrack"},
    {"batch"},
    {"control", "inserts", "learning"},
    {"blind", "training"},
    {"engine"},
    {"preset"},
    {"audiofile", "metrics", "nmf", "spatial", "synth", "timing"},
    {"dsp"},
    {"native"},
    {"util"},
    {"errors"},
]


def depth(name):
    return next(index for index, layer in enumerate(LAYERS) if name in layer)


def dotted_names(source, package):
    """What a module imports, and what it takes from a bare `import rtsep`."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, names, level):
                origin = resolve_name("." * level + (module or ""), package)
                yield from (f"{origin}.{alias.name}" for alias in names)
            case ast.Attribute(ast.Name("rtsep"), name):
                yield f"rtsep.{name}"


def packages_used(source, package):
    """A public name counts as the package that defines it."""
    used = {name.split(".")[1] for name in dotted_names(source, package) if name[:6] == "rtsep."}
    return {
        getattr(rtsep, name).__module__.split(".")[1] if name in rtsep.__all__ else name
        for name in used - {"__version__"}
    }


@pytest.mark.parametrize(
    "source",
    [
        "import rtsep.api",
        "import os, rtsep.api as api",
        "from rtsep import api",
        "from rtsep import Engine, __version__",
        "lazy from rtsep.api import Engine",
        "from ..api import Engine",
        "def late():\n    import rtsep\n    return rtsep.Engine",
    ],
)
def test_every_kind_of_import_is_seen(source):
    assert packages_used(source, "rtsep.dsp") == {"api"}


def test_imports_point_down():
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), imported)
        for path in PACKAGE.rglob("*.py")
        for imported in packages_used(
            path.read_text("utf-8"), ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        )
    }
    assert ("cli", "engine") in edges
    sideways = {(a, b) for a, b in edges if a != b and depth(a) == depth(b)}
    assert {(a, b) for a, b in edges if depth(a) > depth(b)} | sideways == set()


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("from rtsep import *", {"sounddevice", "supriya_midi", "av", "textual"}),
        ("from rtsep.cli.main import main; main([])", {"numpy", "numba", "rich"}),
    ],
)
def test_starting_loads_no_more_than_it_needs(statement, unwanted):
    script = f"{statement}; import sys; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "rtsep" in loaded
    assert not loaded & unwanted
