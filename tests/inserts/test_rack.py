"""The rack, with plug-ins built to be late, to fail and to ask for everything."""

import gc
import sys
import threading

import numpy as np
import pytest

from rtsep import RtsepError, RtsepWarning
from rtsep.engine.pipeline import run_block
from rtsep.inserts.probe import ProbeRequest, probe
from tests.support.plugins import RATE, build_bundle, delayed, mixer_with, needs_lv2, noise
from tools.rig.jack_server import wait_until

pytestmark = needs_lv2
FADE = RATE // 100
CHAINS = ("a=late,knob=100", "a=late,knob=300", "b=late,knob=70", "master=late,knob=33")


@pytest.fixture(scope="module", autouse=True)
def lv2_path(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LV2_PATH", build_bundle(tmp_path_factory.mktemp("lv2")))
        # Passes are remembered, so one child here spares the tests one each.
        mixer_with(*CHAINS, "a=spoilt", "a=dirty", "a=fragile", "a=demanding,knob=3")
        yield


def steady(frames):
    return np.full((2, frames, 1), 0.5, np.float32)


def largest_step(*pieces):
    return abs(np.diff(np.concatenate(pieces), axis=0)).max()


@pytest.mark.parametrize("block", [1, 100, 257, 3000])
def test_chains_on_sources_and_master_leave_everything_aligned(block):
    mixer, stems = mixer_with(*CHAINS, channels=2), noise(3000, 2)
    assert mixer.latency == 100 + 300 + 33
    pieces = [mixer.render(stems[:, at : at + block]) for at in range(0, 3000, block)]
    late_stems, remix = (np.concatenate(part, axis=-2) for part in zip(*pieces, strict=True))
    np.testing.assert_array_equal(late_stems, delayed(stems, 433))
    np.testing.assert_array_equal(remix, delayed(stems.sum(axis=0), 433))


@pytest.mark.parametrize("bypass", ["master/bypass", "a/late_2/bypass", "master/late/bypass"])
def test_no_bypass_moves_the_sound_in_time(bypass):
    mixer, stems = mixer_with(*CHAINS), noise(3000)
    before = mixer.render(stems[:, :1000])[1]
    mixer.controls.set(bypass, 1)
    remix = np.concatenate([before, mixer.render(stems[:, 1000:])[1]])
    np.testing.assert_allclose(remix, delayed(stems.sum(axis=0), 433), atol=1e-6)


def test_sources_realign_when_a_knob_changes_the_latency():
    mixer, stems = mixer_with(*CHAINS), noise(4000)
    mixer.render(stems)
    mixer.controls.set("b/late/knob", 1000)
    with pytest.warns(RtsepWarning, match=r"grown to 21\.5 ms\. Every source is delayed"):
        later = mixer.render(stems)[0]
    assert mixer.latency == 1033
    np.testing.assert_array_equal(later[:, 1600:], delayed(stems, 1033)[:, 1600:])
    mixer.controls.set("b/late/knob", 0)
    np.testing.assert_array_equal(mixer.render(stems)[0][:, 1600:], later[:, 1600:])


def test_a_change_of_latency_does_not_click_in_the_other_sources():
    mixer = mixer_with(*CHAINS)
    hum = np.sin(np.arange(8000, dtype=np.float32) / 100)[None, :, None].repeat(2, axis=0)
    before = mixer.render(hum[:, :4000])[0][0]
    mixer.controls.set("b/late/knob", 714)  # half a period more than the slowest lane's
    with pytest.warns(RtsepWarning):
        assert largest_step(before, mixer.render(hum[:, 4000:])[0][0]) < 0.015


def test_latency_that_outgrows_the_delay_lines_is_reported():
    mixer = mixer_with(*CHAINS)
    mixer.controls.set("b/late/knob", 2 * RATE)
    with pytest.warns(RtsepWarning, match="too far to follow"):
        assert np.isfinite(mixer.render(noise(1000))[1]).all()


def test_a_latency_past_the_limit_is_refused():
    with pytest.raises(RtsepError, match=r"latency is 5\.0 s, and the limit is 4 s"):
        mixer_with(f"a=late,knob={5 * RATE}")


def test_bypass_fades_both_ways():
    mixer = mixer_with("a=spoilt")
    pieces = []
    for bypassed, level in ((0, -0.5), (1, 0.5), (0, -0.5)):
        mixer.controls.set("1/spoilt/bypass", bypassed)
        pieces.append(mixer.render(steady(1000))[0][0])
        assert (pieces[-1][FADE:] == level).all()
    assert largest_step(*pieces) < 1.01 / FADE


def test_an_insert_can_start_bypassed():
    assert (mixer_with("a=spoilt,bypass=on").render(steady(10))[0] == 0.5).all()


@pytest.mark.parametrize("knob", [1, 2], ids=["NaN", "infinity"])
def test_a_plugin_that_stops_being_finite_is_faded_out_and_can_be_tried_again(knob, recwarn):
    mixer = mixer_with("a=spoilt")
    good = mixer.render(steady(300))[0][0]
    mixer.controls.set("a/spoilt/knob", knob)
    guarded, later = (mixer.render(steady(1000))[0][0] for _ in range(2))
    assert largest_step(good, guarded) < 1.01 / FADE
    assert (later == 0.5).all()
    (warning,) = recwarn
    assert "spoilt put out NaN or infinity, and is now bypassed" in str(warning.message)

    mixer.controls.set("a/spoilt/knob", 0)
    assert (mixer.render(steady(1000))[0] == 0.5).all()
    mixer.controls.toggle("a/spoilt/bypass")
    mixer.controls.toggle("a/spoilt/bypass")
    assert mixer.render(steady(1000))[0][0, -1] == -0.5


def test_a_plugin_with_uninitialised_state_is_settled_before_it_is_heard():
    assert (mixer_with("a=dirty").render(steady(10))[0][0] == -0.5).all()


def test_a_plugin_gets_every_feature_and_none_enters_python():
    mixer = mixer_with("a=demanding,knob=3")
    events = []
    run = run_block._native.ctypes
    sys.setprofile(lambda _frame, event, _argument: events.append(event))
    run(mixer.pipeline.address, 64)
    sys.setprofile(None)
    assert "call" not in events
    assert (mixer.render(steady(50_000))[0][0] == 0.5 * 0.25 * 3).all()


def test_live_work_is_done_on_a_thread_that_ends_with_the_rack():
    mixers = [mixer_with("a=demanding,knob=3", live=True)]
    wait_until(lambda: mixers[0].render(steady(1))[0][0, 0] == -0.5 * 0.25 * 3)
    (worker,) = [each for each in threading.enumerate() if each.name.endswith("demanding")]
    mixers.clear()
    gc.collect()
    wait_until(lambda: not worker.is_alive())


def test_what_a_plugin_lacks_is_named():
    with pytest.raises(RtsepError, match=r"needs .*#fixedBlockLength, urn:rtsep:OddPort, which"):
        mixer_with("a=greedy")


def test_a_crash_is_blamed_on_the_plugin_that_had_it():
    with pytest.raises(RtsepError, match=r"cannot use fragile: .* it crashed \(SIGABRT\)"):
        mixer_with("a=late,knob=1", "b=fragile,knob=1")


def test_a_plugin_that_a_knob_could_crash_serves_files_but_not_a_session():
    assert (mixer_with("a=fragile").render(steady(10))[0] == 0.5).all()
    with pytest.raises(RtsepError, match="turned each parameter to its ends, it crashed"):
        mixer_with("a=fragile", live=True)


def test_a_plugin_that_its_library_does_not_hold_is_refused():
    with pytest.raises(RtsepError, match="declined to start"):
        mixer_with("a=absent")


def test_a_plugin_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr("rtsep.inserts.probe.TIMEOUT_SECONDS", 2)
    assert probe(ProbeRequest("urn:rtsep:stuck", RATE, (0,)))[0].problem == "it hung"
