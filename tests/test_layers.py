import ast
import subprocess
import sys
from pathlib import Path

import pytest

import rtsep

PACKAGE = Path(rtsep.__file__).parent
# From the top down.
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"ui", "separators", "api"},
    {"live", "batch", "studio", "export"},
    {"bleed"},
    {"control", "inserts", "learning"},
    {"blind", "training"},
    {"engine"},
    {"preset"},
    {"audiofile", "metrics", "nmf", "spatial", "timing"},
    {"dsp", "synth"},
    {"native"},
    {"util"},
    {"errors"},
]


def depth(name):
    return next(index for index, layer in enumerate(LAYERS) if name in layer)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rtsep."):
            yield node.module.split(".")[1]


def test_imports_point_down():
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), imported)
        for path in PACKAGE.rglob("*.py")
        for imported in imports(path)
    }
    assert ("cli", "engine") in edges
    sideways = {(a, b) for a, b in edges if a != b and depth(a) == depth(b)}
    assert {(a, b) for a, b in edges if depth(a) > depth(b)} | sideways == set()


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("from rtsep import *", {"sounddevice", "rtmidi", "av", "textual"}),
        ("from rtsep.cli.main import main; main([])", {"numpy", "numba", "rich"}),
    ],
)
def test_starting_loads_no_more_than_it_needs(statement, unwanted):
    script = f"{statement}; import sys; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "rtsep" in loaded
    assert not loaded & unwanted
