"""Sessions on PipeWire, whose JACK library answers some questions unlike JACK's own."""

import multiprocessing
import os
import shutil
import tempfile
from contextlib import ExitStack, contextmanager
from ctypes.util import find_library
from multiprocessing.managers import BaseManager
from pathlib import Path

import pytest

from tests.support.freewheeling import check_that_freewheeling_loses_no_audio
from tests.support.midi_device import MidiDevice
from tools.rig.jack_server import JackServer, wait_until
from tools.rig.stage import Band, Live, tone_preset

CONFIGURATION = Path(__file__).parents[1] / "data" / "pipewire.conf"
LIBRARIES = [
    library.parent
    for folder in ("lib/*", "lib64", "lib")
    for library in Path("/usr").glob(f"{folder}/pipewire-0.3/jack/libjack.so.0")
]
MUTE_LOW, MUTE_MID = [0xB0, 48, 127], [0xB0, 49, 127]

pytestmark = pytest.mark.skipif(
    not (LIBRARIES and shutil.which("jack_lsp") and find_library("portaudio")),
    reason="no PipeWire: install pipewire-jack, jackd2 and libportaudio2",
)


class PipeWire(JackServer):
    def _command(self):
        return ["pipewire", "--config", CONFIGURATION]

    def __getstate__(self):
        """What a device in another process needs."""
        return {"name": self.name, "samplerate": self.samplerate}


class DeviceProcess(BaseManager):
    pass


DeviceProcess.register("Band", Band)
DeviceProcess.register("MidiDevice", MidiDevice)


@contextmanager
def plugged_in(kind, *arguments):
    """A device in a new process, since this one may have loaded JACK's own library.

    It is killed to unplug it: PipeWire cancels the thread of a client that closes, and a Python
    callback can die holding the interpreter's lock.
    """
    with DeviceProcess(ctx=multiprocessing.get_context("spawn"), shutdown_timeout=0) as process:
        device = getattr(process, kind.__name__)(*arguments)
        yield device


@pytest.fixture
def server(monkeypatch):
    server = PipeWire()
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as sockets:
        monkeypatch.setenv("PIPEWIRE_RUNTIME_DIR", sockets)
        monkeypatch.setenv("PIPEWIRE_CORE", server.name)
        monkeypatch.setenv("PIPEWIRE_REMOTE", server.name)
        monkeypatch.setenv("LD_LIBRARY_PATH", str(LIBRARIES[0]), prepend=os.pathsep)
        with server:
            yield server


@pytest.fixture
def preset(tmp_path):
    return ["--preset", tone_preset(tmp_path / "tones.rtsep")]


def test_a_device_and_a_controller_come_and_go(server, preset):
    with ExitStack() as stack:
        with plugged_in(Band, server) as band:
            live = stack.enter_context(Live(server, *preset, "--input", "band", "--output", "band"))
            band.wait_for("low", "mid", "high")
        for count, (press, left) in enumerate([(MUTE_LOW, "mid high"), (MUTE_MID, "high")], 1):
            live.wait_for("Lost the audio device", count)
            with (
                plugged_in(Band, server) as band,
                plugged_in(MidiDevice, server, "nanoKONTROL2") as korg,
            ):
                korg.send_once_connected(press)
                band.wait_for(*left.split())
                wait_until(lambda: korg.light(*MUTE_LOW[:2]) == 127)
            live.wait_for("has gone", count)
        assert live.output.count("listening to") == 2
        assert live.stop()["reconnections"] == 2


def test_the_server_is_killed_and_the_mix_returns(server, preset):
    words = [*preset, "--input", "band", "--output", "band", "--mute", "high"]
    with plugged_in(Band, server) as band, Live(server, *words) as live:
        band.wait_for("low", "mid")
        server.kill()
        live.wait_for("Lost the audio device")
        server.start()
        with plugged_in(Band, server) as band:
            band.wait_for("low", "mid")
            band.send(*MUTE_LOW)
            band.wait_for("mid")
            live.stop()


def test_a_second_session_takes_the_first_as_its_input(server, preset):
    first = [*preset, "--input", "band", "--output", "system", "--mute", "low"]
    second = [*preset, "--input", "rtsep", "--output", "band", "--mute", "high"]
    with plugged_in(Band, server) as band, Live(server, *first) as live:
        live.wait_for("xruns")
        with Live(server, *second):
            band.wait_for("mid")


def test_the_delay_is_reported_and_a_change_of_rate_is_followed(server, preset):
    def force(setting, value):
        server.run("pw-metadata", "--name", "settings", 0, f"clock.force-{setting}", value)

    # PipeWire counts latency in periods, and `jack_lsp` takes those to be of the default length.
    force("quantum", 1024)
    words = [*preset, "--input", "band", "--output", "system"]
    with plugged_in(Band, server) as band, Live(server, *words) as live:
        live.wait_for("xruns")
        for samplerate, delay in ((48_000, 1024), (96_000, 2048), (44_100, 1014)):
            force("rate", samplerate)
            wait_until(lambda delay=delay: server.latency("rtsep:out_1", "capture") == delay)
        live.wait_for("The sample rate is now 44100 Hz")
        server.run("pw-link", "rtsep:out_1", "band:in_1")
        wait_until(lambda: band.listen(0.1).max() > 0.4)
        stats = live.stop()
    assert (stats["samplerate"], stats["reconnections"]) == (44_100, 0)


def test_freewheeling_loses_no_audio(server, preset, tmp_path):
    with plugged_in(Band, server) as band:
        check_that_freewheeling_loses_no_audio(server, band, preset, tmp_path)


def test_the_first_signal_ends_a_session_whose_server_is_frozen(server, preset):
    with plugged_in(Band, server), Live(server, *preset, "--input", "band") as live:
        live.wait_for("xruns")
        with server.stalled():
            assert live.stop()["callbacks"] > 0
