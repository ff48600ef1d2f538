"""`rtsep live` from outside, on a real JACK server."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from rtsep.audiofile.reader import read_audio
from tests.support.media import encode, mux
from tools.rig.fixed_masks import level_at, tones
from tools.rig.jack_server import wait_until
from tools.rig.stage import PITCHES, Band, Live, tone_preset


@pytest.fixture(scope="module")
def preset(tmp_path_factory):
    return tone_preset(tmp_path_factory.mktemp("live") / "tones.rtsep")


@pytest.fixture
def band_flags(preset):
    return ["--preset", preset, "--input", "band", "--output", "band"]


@pytest.fixture
def looping(preset, tmp_path):
    soundfile.write(tmp_path / "loop.flac", tones(list(PITCHES.values()), 4410, 44_100), 44_100)
    return ["--preset", preset, "--file", tmp_path / "loop.flac"]


def test_a_midi_mute_removes_one_source_and_leaves_the_others(jack_server, band_flags):
    with Band(jack_server) as band, Live(jack_server, *band_flags) as live:
        band.wait_for("low", "mid", "high")
        band.send(0xB0, 49, 127)
        band.wait_for("low", "high")
        band.send(0xB0, 34, 127)
        band.wait_for("high")
        stats = live.stop()
    assert stats["callbacks"] > 0
    assert stats["engine_latency_ms"] <= stats["latency_ms"] <= 24
    assert "xruns" in stats


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_fades_out_and_closes_cleanly(jack_server, band_flags, how):
    with Band(jack_server) as band, Live(jack_server, *band_flags) as live:
        band.wait_for("low", "mid", "high")
        live.stop(how)
        audio = np.trim_zeros(np.hstack(band.recorded)[0])
    assert abs(audio[-400:]).max() < 0.2 * abs(audio[-8000:]).max()


def test_a_films_centre_plays_on_both_sides(jack_server, preset, tmp_path):
    film = np.zeros((4800, 6), np.float32)
    film[:, 2:3] = 4.12 * tones([PITCHES["mid"]], len(film))[:, :1]  # to fold to the usual level
    encode(tmp_path / "film.flac", film, 48_000, "flac")
    flags = ["--preset", preset, "--file", tmp_path / "film.flac", "--output", "band"]
    with Band(jack_server) as band, Live(jack_server, *flags):
        band.wait_for("mid", channel=0)
        band.wait_for("mid", channel=1)


def test_channels_that_cancel_in_a_send_are_pointed_out(jack_server, preset, tmp_path):
    tone = tones([PITCHES["mid"]], 4800)[:, :1]
    tracks = [{"codec": "flac", "pieces": [(0, tone * np.float32([1, sign]))]} for sign in (1, -1)]
    flags = ["--preset", preset, "--file", mux(tmp_path / "a.mkv", tracks), "--track", 2]
    with Live(jack_server, *flags, "--send", "mid=1") as live:
        live.wait_for("mid cancel each other on output 1")


def test_each_source_can_have_outputs_of_its_own(jack_server, band_flags):
    sends = ["--send", "low=3", "--send", "HIGH=4"]
    with Band(jack_server, outputs=4) as band, Live(jack_server, *band_flags, *sends):
        band.wait_for("low", "mid", "high", channel=1)
        band.wait_for("low", channel=2)
        band.wait_for("high", channel=3)


def test_the_default_devices_start_muted_and_say_how_to_go_on(jack_server, preset):
    with Band(jack_server) as band, Live(jack_server, "--preset", preset) as live:
        live.wait_for("headphones")
        ports = wait_until(lambda: band.client.get_ports("rtsep:(in|out)_1", is_audio=True))
        wait_until(lambda: all(band.client.get_all_connections(port) for port in ports))
        band.client.connect("band:out_1", "rtsep:in_1")
        band.client.connect("rtsep:out_1", "band:in_1")
        assert not band.listen(0.7).any()
        assert "--output" in live.output


def test_the_session_returns_with_its_mix_after_the_server_is_killed(jack_server, looping):
    def tune_in(band):
        wait_until(lambda: band.client.get_all_connections("system:playback_1"))
        band.client.connect("rtsep:out_1", "band:in_1")

    with Live(jack_server, *looping, "--output", "system") as live:
        with Band(jack_server) as band:
            tune_in(band)
            band.send(0xB0, 48, 127)
            band.wait_for("mid", "high")
        for count, end in enumerate([jack_server.kill, jack_server.stop], 1):
            end()
            live.wait_for("Lost the audio device", count)
            jack_server.start()
            live.wait_for("system is back", count)
        with Band(jack_server) as band:
            tune_in(band)
            band.wait_for("mid", "high")
            band.send(0xB0, 49, 127)
            band.wait_for("high")
        jack_server.stop()
        assert live.stop()["reconnections"] == 2


def test_a_device_that_leaves_a_running_server_is_picked_up_again(jack_server, looping):
    with Band(jack_server) as band:
        live = Live(jack_server, *looping, "--output", "band", "--mute", "mid")
        band.wait_for("low", "high", channel=1)
    with live:
        live.wait_for("Lost the audio device")
        with Band(jack_server) as band:
            band.wait_for("low", "high")
            live.stop()


def test_a_kill_leaves_recordings_that_play_line_up_and_lack_little(
    jack_server, band_flags, tmp_path
):
    words = [*band_flags, "--record", tmp_path, "--mute", "mid"]
    with Band(jack_server) as band, Live(jack_server, *words) as live:
        band.wait_for("low", "high")
        band.listen(3)
        live.process.kill()
        played = len(np.trim_zeros(np.hstack(band.recorded)[0]))
    (take,) = tmp_path.iterdir()
    tracks = {path.stem: soundfile.read(path)[0] for path in take.iterdir()}
    assert tracks.keys() == {"input", "remix", *PITCHES}
    length = min(map(len, tracks.values()))
    assert length >= played - 2 * 48_000
    low, mid, high, dry, remix = (tracks[name][:length] for name in (*PITCHES, "input", "remix"))
    assert level_at(mid[:, 0], PITCHES["mid"]) > 0.1
    for stem, pitch in zip((low, mid, high), PITCHES.values(), strict=True):
        # Only a stem that is in line with the input cancels its tone there.
        assert level_at((dry - stem)[:, 0], pitch) < 0.01
    np.testing.assert_allclose(low + high, remix, atol=1e-5)


def test_a_full_disk_stops_the_recording_and_not_the_session(jack_server, band_flags, tmp_path):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    words = [*band_flags, "--record", tmp_path]
    with Band(jack_server) as band, Live(jack_server, *words, preexec_fn=small_disk) as live:
        live.wait_for("recording has stopped")
        band.wait_for("low", "mid", "high")
        live.stop()
    assert all(len(read_audio(path)[0]) > 24_000 for path in tmp_path.glob("*/*.wav"))
    assert len(list(tmp_path.glob("*/*.wav"))) == 5


def test_the_audio_goes_on_while_python_holds_the_gil(jack_server, preset):
    # A call through PyDLL never gives the GIL up, so a callback that needed it would not run once.
    script = """
import ctypes, sys, rtsep
from rtsep.live.routing import Routing
from rtsep.live.session import LiveSession

with LiveSession(rtsep.Preset.load(sys.argv[1]), Routing(input="band", output="band")):
    ctypes.PyDLL(None).system(b"echo holding; read _")
"""
    command = [sys.executable, "-c", script, preset]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": jack_server.environment}
    with Band(jack_server) as band, subprocess.Popen(command, **options) as session:
        try:
            assert session.stdout.readline() == b"holding\n"
            band.wait_for("low", "mid", "high")
        finally:
            session.stdin.close()
    assert session.returncode == 0


def test_a_timed_run_ends_by_itself_and_prints_its_status(jack_server, preset):
    with Live(jack_server, "--preset", preset, "--output", "system", "--seconds", 1.5) as live:
        assert live.stop(None)["seconds"] > 1
        assert all(word in live.output for word in ("low", "ms", "load", "xruns"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--output", "tuba"], "no audio output matches 'tuba'"),
        (["--output", "system", "--input-channels", "7"], "no input channel 7"),
        (["--output", "system", "--samplerate", "44100"], "at 44100 Hz: JACK runs at 48000 Hz"),
        (["--output", "system", "--send", "tuba=3"], "no source 'tuba'"),
        (["--file", "missing.wav"], "missing.wav"),
    ],
)
def test_a_mistake_gets_one_message(jack_server, preset, words, message):
    with Live(jack_server, "--preset", preset, *words) as live:
        assert live.process.wait(120) == 1
        (line,) = [line for line in live.output.splitlines() if "Compiling" not in line]
    assert message in line


def test_devices_are_listed(jack_server):
    command = [sys.executable, "-m", "rtsep", "devices"]
    with Band(jack_server):
        result = subprocess.run(
            command, env=jack_server.environment, capture_output=True, text=True
        )
    assert result.returncode == 0
    assert all(word in result.stdout for word in ("system", "JACK", "48000", "band:midi"))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere sounddevice brings PortAudio along")
def test_without_portaudio_the_message_says_what_to_install(preset):
    script = """
import ctypes.util, sys
ctypes.util.find_library = lambda name: None
from rtsep.cli.main import main
sys.exit(main(sys.argv[1:]))
"""
    command = [sys.executable, "-c", script, "live", "--preset", preset]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert "libportaudio2" in result.stderr
    assert "Traceback" not in result.stderr
