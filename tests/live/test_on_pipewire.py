"""Shows on PipeWire, whose JACK library answers some questions unlike JACK's own."""

import multiprocessing
import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from ctypes.util import find_library
from pathlib import Path

import pytest
from jack_server import JackServer, wait_until
from midi_device import MidiDevice
from stage import Band, Live, tone_preset

CONFIGURATION = Path(__file__).parents[1] / "data" / "pipewire.conf"
LIBRARIES = [
    library.parent
    for folder in ("lib/*", "lib64", "lib")
    for library in Path("/usr").glob(f"{folder}/pipewire-0.3/jack/libjack.so.0")
]
MUTE_LOW, MUTE_MID = [0xB0, 48, 127], [0xB0, 49, 127]


class PipeWire(JackServer):
    def __init__(self):
        super().__init__()
        # Both the server's socket and what its clients look for.
        os.environ["PIPEWIRE_CORE"] = os.environ["PIPEWIRE_REMOTE"] = self.name

    def _command(self):
        return ["pipewire", "--config", CONFIGURATION]


def a_device_and_a_controller_come_and_go(server, preset):
    with Band(server) as band:
        live = Live(server, "--preset", preset, "--input", "band", "--output", "band")
        band.wait_for("low", "mid", "high")
    with live:
        for count, (press, left) in enumerate([(MUTE_LOW, "mid high"), (MUTE_MID, "high")], 1):
            live.wait_for("Lost the audio device", count)
            with Band(server) as band, MidiDevice(server, "nanoKONTROL2") as korg:
                korg.send_once_heard(press)
                band.wait_for(*left.split())
                wait_until(lambda: korg.light(*MUTE_LOW[:2]) == 127)
            live.wait_for("has gone", count)
        assert live.output.count("listening to") == 2
        assert live.stop()["reconnections"] == 2


def the_server_is_killed_and_the_mix_returns(server, preset):
    with Band(server) as band:
        words = ["--input", "band", "--output", "band", "--mute", "high"]
        live = Live(server, "--preset", preset, *words)
        band.wait_for("low", "mid")
    with live:
        server.kill()
        live.wait_for("Lost the audio device")
        server.start()
        with Band(server) as band:
            band.wait_for("low", "mid")
            band.send(*MUTE_LOW)
            band.wait_for("mid")
            live.stop()


def a_second_show_takes_the_first_as_its_input(server, preset):
    first = ["--preset", preset, "--input", "band", "--output", "system", "--mute", "low"]
    second = ["--preset", preset, "--input", "rtsep", "--output", "band", "--mute", "high"]
    with Band(server) as band, Live(server, *first) as live:
        live.wait_for("xruns")
        with Live(server, *second):
            band.wait_for("mid")


def on_pipewire(scenario, preset):
    with PipeWire() as server:
        scenario(server, preset)


@pytest.mark.skipif(
    not (LIBRARIES and shutil.which("jack_lsp") and find_library("portaudio")),
    reason="no PipeWire: install pipewire-jack, jackd2 and libportaudio2",
)
@pytest.mark.parametrize(
    "scenario",
    [
        a_device_and_a_controller_come_and_go,
        the_server_is_killed_and_the_mix_returns,
        a_second_show_takes_the_first_as_its_input,
    ],
)
def test_on_pipewire(scenario, tmp_path, monkeypatch):
    preset = tone_preset(tmp_path / "tones.rtsep")
    # A socket's path must be short, and this process may have loaded JACK's own library.
    with tempfile.TemporaryDirectory() as sockets:
        monkeypatch.setenv("PIPEWIRE_RUNTIME_DIR", sockets)
        monkeypatch.setenv("LD_LIBRARY_PATH", str(LIBRARIES[0]), prepend=os.pathsep)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(on_pipewire, scenario, preset).result()
