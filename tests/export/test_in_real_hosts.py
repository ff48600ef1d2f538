import importlib.util
import os
import shutil
import subprocess

import pytest

from tools.rig.export_cases import KINDS, ODD_NAME, ODD_SOURCES, case
from tools.rig.plugin_host import TOLERANCE
from tools.rig.real_hosts import compare_in_lv2apply, compare_in_pedalboard, debleed_in_pedalboard

needs_pedalboard = pytest.mark.skipif(
    not importlib.util.find_spec("pedalboard"), reason="install the extra 'vst'"
)
needs_lilv = pytest.mark.skipif(not shutil.which("lv2apply"), reason="install lilv-utils")


@needs_pedalboard
@pytest.mark.parametrize("kind", KINDS[:3])  # It needs as many channels out as in.
def test_pedalboard_renders_what_the_engine_does_at_every_rate(kind, built, tmp_path):
    error, report = compare_in_pedalboard(built(kind, "vst3"), case(kind), tmp_path)
    assert error < TOLERANCE
    first, second = case(kind).engine_at(48_000).sources[:2]
    assert report["name"] == case(kind).plugin.name
    assert report["shown"][f"{first} mute"] == "On"
    assert report["shown"][f"{second} gain"] == "-6.0 dB"


@needs_pedalboard
def test_pedalboard_gives_de_bleed_its_channels_and_keeps_what_it_learnt(built, tmp_path):
    error, first, again = debleed_in_pedalboard(built("de-bleed", "vst3"), tmp_path)
    assert error < TOLERANCE
    assert again > first + 3


@needs_lilv
@pytest.mark.parametrize("kind", KINDS)
def test_lv2apply_renders_what_the_engine_does_at_every_rate(kind, built, tmp_path):
    assert compare_in_lv2apply(built(kind, "lv2"), case(kind), tmp_path) < TOLERANCE


@pytest.mark.skipif(not shutil.which("sord_validate"), reason="install lv2-dev and sordi")
@pytest.mark.parametrize("kind", ["stereo", "own channels", "de-bleed"])
def test_lv2_validate_finds_no_error(kind, built, tmp_path):
    # Its script splits paths at spaces.
    files = [shutil.copy(each, tmp_path) for each in built(kind, "lv2").bundle.glob("*.ttl")]
    done = subprocess.run(["lv2_validate", *files], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Found 0 errors" in done.stdout


@needs_lilv
def test_lilv_reads_odd_names_as_text(built):
    stereo = built("stereo", "lv2")
    environment = os.environ | {"LV2_PATH": str(stereo.bundle.parent)}
    done = subprocess.run(["lv2info", stereo.plugin.uri], env=environment, capture_output=True)
    lines = [" ".join(line.split()) for line in done.stdout.decode().splitlines()]
    assert done.stderr == b""
    assert f"Name: {ODD_NAME}" in lines
    assert "Has latency: yes, reported by port 0" in lines
    for source in ODD_SOURCES:
        assert {f"Name: {source} solo", f"Name: {source} L"} <= set(lines)
