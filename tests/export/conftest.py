import importlib.util
from functools import cache

import pytest

from tools.rig.export_cases import plugin_of
from tools.rig.plugin_host import LV2_HEADERS, Host, build, build_host


@pytest.fixture(scope="session")
def linker():
    if not importlib.util.find_spec("ziglang"):
        pytest.skip("no linker: install the extra 'export'")


@pytest.fixture(scope="session")
def built(linker, tmp_path_factory):
    """`built(kind, format)`. Each is exported once."""

    @cache
    def make(kind, plugin_format):
        return build(plugin_of(kind), plugin_format, tmp_path_factory.mktemp("plugins"))

    return make


@pytest.fixture(scope="session")
def host(built, tmp_path_factory):
    """`host(format)` opens the stereo plug-in in the tests' own host."""
    if not LV2_HEADERS.exists():
        pytest.skip("install lv2-dev")
    program = build_host(tmp_path_factory.mktemp("host"))
    return lambda form, kind="stereo", **options: Host(program, built(kind, form), **options)
