"""VST3 inserts, through the real pedalboard and a plug-in that is built here."""

import platform
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rtsep import RtsepError
from rtsep.inserts import external
from tests.support.plugins import compile_library, delayed, mixer_with, noise

pytest.importorskip("pedalboard")


@pytest.fixture(scope="module")
def vst3(tmp_path_factory):
    bundle = tmp_path_factory.mktemp("vst3") / "Late, Gain.vst3"
    binary = bundle / "Contents" / f"{platform.machine()}-linux" / "Late, Gain.so"
    compile_library("late_gain.c", binary)
    return bundle


@pytest.mark.parametrize("channels", [1, 2])
def test_a_vst3_changes_its_source_and_leaves_both_aligned_from_any_thread(vst3, channels):
    with ThreadPoolExecutor(1) as pool:
        mixer = pool.submit(mixer_with, f"a={vst3},gain=0.25", channels=channels).result()
    stems = noise(3000, channels)
    result = np.hstack([mixer.render(part)[0] for part in np.split(stems, [7, 300, 301], axis=1)])
    wanted = delayed(stems * [[[0.25]], [[1]]], mixer.latency)
    np.testing.assert_allclose(result, wanted, atol=1e-7)

    mixer.controls.set("a/late-gain/gain", 0)
    assert not mixer.render(stems)[0][0, 1000:].any()


def test_a_vst3_that_dies_ends_the_work_with_a_message(vst3):
    mixer = mixer_with(f"a={vst3}")
    mixer.render(noise(1000))
    with pytest.raises(RtsepError, match=r"Gain.vst3: it crashed \(SIGKILL\)"):
        mixer.render(1000 * noise(1000))  # so loud that this plug-in kills itself


def test_a_vst3_is_refused_live(vst3):
    with pytest.raises(RtsepError, match="'rtsep process' only"):
        mixer_with(f"a={vst3}", live=True)


def test_the_plugins_command_shows_its_parameters(vst3, command):
    assert "gain Gain 1 0 to 1" in " ".join(command("plugins", vst3).out.split())


def test_a_path_that_holds_no_plugin_is_refused(tmp_path):
    with pytest.raises(RtsepError, match="no plug-in at"):
        mixer_with(f"a={tmp_path}/x.vst3")
    (tmp_path / "x.vst3").mkdir()
    with pytest.raises(RtsepError, match=r"cannot use .*x\.vst3"):
        mixer_with(f"a={tmp_path}/x.vst3")


def test_without_pedalboard_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(external, "find_spec", lambda _name: None)
    with pytest.raises(RtsepError, match=r"GPL.*rtsep\[vst\]"):
        mixer_with("a=Reverb.component")
