import importlib.util
from functools import cache
from types import SimpleNamespace

import pytest

from rtsep import Preset
from rtsep.export.plugin import new_plugin
from rtsep.learning.adaptive import separator_for
from tests.support import trio
from tests.support.exported import ODD_NAME, ODD_SOURCES
from tools.rig.plugin_host import Host, build, build_host, noise


@pytest.fixture(scope="session")
def linker():
    if not importlib.util.find_spec("ziglang"):
        pytest.skip("no linker: install the extra 'export'")


@pytest.fixture(scope="session")
def case():
    """`case(kind)` has a `separator`, its `plugin`, and `audio` for it."""

    @cache
    def make(kind):
        if kind == "mono":
            name, separator, audio = "drums", separator_for(Preset.load("drums")), noise(12_000, 1)
        else:
            name, separator = ODD_NAME, separator_for(trio.train(ODD_SOURCES))
            audio = trio.MIX[:12_000] + noise(12_000, 2) / 10
        plugin = new_plugin(name, separator, audio.shape[1])
        return SimpleNamespace(separator=separator, plugin=plugin, audio=audio)

    return make


@pytest.fixture(scope="session")
def built(linker, case, tmp_path_factory):
    """`built(kind, format)`. Each is exported once."""

    @cache
    def make(kind, plugin_format):
        return build(case(kind).plugin, plugin_format, tmp_path_factory.mktemp("plugins"))

    return make


@pytest.fixture(scope="session")
def host(built, tmp_path_factory):
    """`host(format)` opens the stereo plug-in in the tests' own host."""
    program = build_host(tmp_path_factory.mktemp("host"))
    return lambda form, kind="stereo", under=(): Host(program, built(kind, form), under)
