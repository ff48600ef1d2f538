"""What a session tells a real JACK server, and how it follows what the server does."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from tests.support.freewheeling import check_that_freewheeling_loses_no_audio
from tests.support.midi_device import MidiDevice
from tests.support.plugins import build_bundle, needs_lv2
from tools.rig.fixed_masks import tones
from tools.rig.jack_server import wait_until
from tools.rig.stage import PITCHES, Band, Live, tone_preset

DELAY = 1024  # of a preset at 48 kHz


@pytest.fixture(scope="module")
def preset(tmp_path_factory):
    return ["--preset", tone_preset(tmp_path_factory.mktemp("jack") / "tones.rtsep")]


def shown_ms(live):
    return [int(ms) for ms in re.findall(r"latency (\d+) ms", live.output)][-1:]


def test_the_delay_is_reported_both_ways_and_shown_at_each_period(jack_server, preset):
    latency = jack_server.latency
    with Live(jack_server, *preset, "--input", "system", "--output", "system") as live:
        live.wait_for("xruns")
        for period in (1024, 2048):
            jack_server.run("jack_bufsize", period)
            captured = latency("system:capture_1", "capture")
            played = latency("system:playback_1", "playback")
            assert captured == period
            wait_until(lambda was=captured: latency("rtsep:out_1", "capture") == was + DELAY)
            wait_until(lambda was=played: latency("rtsep:in_2", "playback") == was + DELAY)
            total_ms = round((captured + DELAY + played) / 48)
            wait_until(lambda total_ms=total_ms: shown_ms(live) == [total_ms])
        live.stop()


def test_a_loop_that_the_user_has_patched_does_not_make_the_latency_grow(jack_server, preset):
    words = [*preset, "--input", "band", "--output", "system"]
    with Band(jack_server) as band, Live(jack_server, *words) as live:
        live.wait_for("xruns")
        band.client.connect("rtsep:out_1", "band:in_1")
        band.wait_for("low", "mid", "high")
        band.listen(1.5)
        assert jack_server.latency("rtsep:out_1", "capture") == DELAY


@needs_lv2
def test_an_insert_s_delay_is_reported_as_it_changes(jack_server, preset, tmp_path):
    (tmp_path / "map.toml").write_text(
        'version = 1\nbind = [{ control = "master/late/knob", cc = 100 }]'
    )
    words = [*preset, "--input", "band", "--output", "band", "--send", "low=3"]
    words += ["--insert", "master=late,knob=100", "--midi-map", tmp_path / "map.toml"]
    env = {"LV2_PATH": build_bundle(tmp_path)}
    with Band(jack_server, outputs=3) as band, Live(jack_server, *words, env=env) as live:
        band.wait_for("low", channel=2)
        wait_until(lambda: jack_server.latency("rtsep:out_3", "capture") == DELAY + 100)
        band.send(0xB0, 100, 1)
        grown = DELAY + round(250_000 / 127)  # the knob's range, in MIDI's steps
        wait_until(lambda: jack_server.latency("rtsep:out_3", "capture") == grown)
        wait_until(lambda: jack_server.latency("rtsep:in_1", "playback") == grown)
        live.stop()


def test_a_device_that_returns_at_another_rate_is_followed_with_the_mix(
    jack_server, preset, tmp_path
):
    soundfile.write(tmp_path / "loop.wav", tones(list(PITCHES.values()), 48_000), 48_000)
    words = [*preset, "--file", tmp_path / "loop.wav", "--output", "band", "--mute", "mid"]
    with Band(jack_server) as band:
        live = Live(jack_server, *words, "--record", tmp_path / "takes")
        band.wait_for("low", "high")
    with live:
        jack_server.stop()
        jack_server.samplerate = 32_000
        jack_server.start()
        with Band(jack_server) as band:
            band.wait_for("low", "high")
            wait_until(lambda: len(list(tmp_path.glob("takes/*/remix.wav"))) == 2)
            assert live.stop()["samplerate"] == 32_000
    takes = sorted(tmp_path.glob("takes/*/remix.wav"))
    assert [soundfile.info(take).samplerate for take in takes] == [48_000, 32_000]


def test_freewheeling_loses_no_audio(jack_server, preset, tmp_path):
    with Band(jack_server) as band:
        check_that_freewheeling_loses_no_audio(jack_server, band, preset, tmp_path)


def test_freewheeling_has_full_quality_and_waits_for_the_learner(jack_server):
    command = [sys.executable, "-m", "tests.support.overloaded_session"]
    seen = subprocess.check_output(
        command, cwd=Path(__file__).parents[2], env=jack_server.environment, timeout=200
    )
    assert json.loads(seen) == {"least_effort": 1, "missed_by_learner": 0, "notices": []}


@pytest.mark.parametrize("is_noticed", [False, True])
def test_the_first_signal_ends_a_session_whose_server_is_frozen(
    jack_server, preset, tmp_path, is_noticed
):
    words = [*preset, "--output", "system", "--record", tmp_path]
    with MidiDevice(jack_server, "nanoKONTROL2"), Live(jack_server, *words) as live:
        live.wait_for("listening to")
        live.wait_for("xruns")
        with jack_server.stalled():
            if is_noticed:
                live.wait_for("Lost the audio device")
            assert live.stop()["callbacks"] > 0
            assert "Recorded" in live.output
        jack_server.kill()  # It would wait long for the client that has gone.
