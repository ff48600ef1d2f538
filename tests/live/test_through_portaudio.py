"""`rtsep live` on an ALSA device. ALSA's JACK plug-in stands in for a sound card."""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tools.rig.jack_server import NO_SOUND_CARD
from tools.rig.stage import Band, Live, tone_preset

CARD = """
pcm.card {
    type jack
    capture_ports { 0 "band:out_1"  1 "band:out_2" }
    playback_ports { 0 "band:in_1"  1 "band:in_2" }
}
"""


@pytest.fixture
def start(jack_server, tmp_path):
    if not any(Path("/usr").glob("lib*/**/alsa-lib/libasound_module_pcm_jack.so")):
        pytest.skip("no JACK plug-in for ALSA: install libasound2-plugins")
    (tmp_path / "alsa.conf").write_text(NO_SOUND_CARD.read_text() + CARD)
    words = ["--preset", tone_preset(tmp_path / "tones.rtsep"), "--block", 1024]
    words += ["--input", "card, ALSA", "--output", "card, ALSA"]
    env = {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}
    return lambda *more: Live(jack_server, *words, *more, env=env)


def test_a_session_plays_follows_midi_and_fades_out(jack_server, start):
    with Band(jack_server) as band, start() as live:
        band.wait_for("low", "mid", "high")
        band.send(0xB0, 49, 127)
        band.wait_for("low", "high")
        stats = live.stop(signal.SIGTERM)
        audio = np.trim_zeros(np.hstack(band.recorded)[0])
    assert abs(audio[-400:]).max() < 0.2 * abs(audio[-8000:]).max()
    assert stats["engine_latency_ms"] < stats["latency_ms"] < 250


def test_the_audio_thread_runs_in_real_time_where_that_is_allowed(jack_server, start):
    allowed = subprocess.run(["chrt", "--fifo", "1", "true"], capture_output=True).returncode == 0
    with Band(jack_server) as band, start() as live:
        band.wait_for("low", "mid", "high")
        threads = [int(task.name) for task in Path(f"/proc/{live.process.pid}/task").iterdir()]
        priorities = [os.sched_getparam(thread).sched_priority for thread in threads]
    # PortAudio takes the lowest. The JACK plug-in's own thread has a higher one.
    assert (1 in priorities) == allowed


def test_a_device_that_vanishes_is_picked_up_again_at_its_new_rate_with_the_mix(jack_server, start):
    with Band(jack_server) as band:
        live = start("--mute", "mid")
        band.wait_for("low", "high")
    with live:
        jack_server.kill()
        live.wait_for("Lost the audio device")
        jack_server.samplerate = 44_100
        jack_server.start()
        with Band(jack_server) as band:
            live.wait_for("card is back")
            band.wait_for("low", "high")
            stats = live.stop()
    assert (stats["reconnections"], stats["samplerate"]) == (1, 44_100)


def test_the_first_signal_ends_a_session_whose_device_hangs(jack_server, start):
    with Band(jack_server) as band, start() as live:
        band.wait_for("low", "mid", "high")
        with jack_server.stalled():
            assert live.stop()["callbacks"] > 0
        jack_server.kill()  # It would wait long for the client that has gone.


def test_a_rate_that_the_device_lacks_gets_one_message(jack_server, start):
    with Band(jack_server), start("--samplerate", 44_100) as live:
        assert live.process.wait(120) == 1
        (line,) = [line for line in live.output.splitlines() if "Compiling" not in line]
    assert "cannot open card at 44100 Hz: Invalid sample rate" in line
