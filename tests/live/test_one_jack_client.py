"""Under JACK, a session is one client that has both the audio and the MIDI ports."""

import ctypes
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from rtsep.dsp.analysis import analysis_for
from rtsep.engine.contract import Masker
from rtsep.engine.core import EngineCore
from rtsep.live.callback import AudioCallback, StreamGate
from rtsep.live.jack.node import JackNode
from rtsep.live.output_routing import new_output_routing
from rtsep.native.state import address_of
from tests.support.midi_device import MidiDevice
from tests.support.plugins import compile_library
from tools.rig.fixed_masks import Crossover
from tools.rig.jack_server import wait_until
from tools.rig.stage import Band, Live, tone_preset

CC = 0xB0


@pytest.fixture(scope="module")
def band_flags(tmp_path_factory):
    preset = tone_preset(tmp_path_factory.mktemp("jack") / "tones.rtsep")
    return ["--preset", preset, "--input", "band", "--output", "band"]


def own_ports(band):
    names = (port.name for port in band.client.get_ports())
    return {name for name in names if name.split(":")[0] not in ("system", "band", "nanoKONTROL2")}


def test_a_controller_that_comes_and_goes_is_served_by_the_audio_s_client(jack_server, band_flags):
    with Band(jack_server) as band, Live(jack_server, *band_flags) as live:
        for count, (button, left) in enumerate([(48, ["mid", "high"]), (49, ["high"])], 1):
            with MidiDevice(jack_server, "nanoKONTROL2") as korg:
                korg.send_once_connected([0xF0, 0x7E, 1, 2, 0xF7], [0xF8], [CC, button, 127])
                band.wait_for(*left)
                wait_until(
                    lambda button=button: korg.light(CC, 48) == korg.light(CC, button) == 127
                )
            live.wait_for("has gone", count)
        ports = ["in_1", "in_2", "out_1", "out_2", "rtsep", "controller_1", "lights_1"]
        assert own_ports(band) == {f"rtsep:{port}" for port in ports}
        with pytest.raises(Exception, match="PortAudio"):
            band.client.get_uuid_for_client_name("PortAudio")

        with MidiDevice(jack_server, "nanoKONTROL2") as korg:
            wait_until(lambda: korg.light(CC, 48) == 127)
            live.stop()
            assert korg.light(CC, 48) == 0


def test_a_flood_of_three_thousand_messages_a_second_loses_none(jack_server, band_flags):
    a_period = 3000 * jack_server.period // jack_server.samplerate
    with (
        Band(jack_server) as band,
        MidiDevice(jack_server, "nanoKONTROL2", most_a_period=a_period) as korg,
        Live(jack_server, *band_flags) as live,
    ):
        wait_until(lambda: korg.light(CC, 48) == 0 and korg.is_connected())
        # Each of three mutes is pressed an odd number of times, and the second once more.
        for _ in range(1001):
            korg.send(*([CC, button, value] for button in (48, 49, 50) for value in (127, 0)))
        korg.send([CC, 49, 127], [CC, 48, 0], [CC, 33, 127])
        wait_until(lambda: korg.light(CC, 33) == 127)
        assert [korg.light(CC, button) for button in (48, 49, 50)] == [127, 0, 127]
        band.wait_for("mid")
        live.stop()


def test_a_controller_works_while_the_audio_device_is_away(jack_server, band_flags):
    with Band(jack_server) as band:
        live = Live(jack_server, *band_flags)
        band.wait_for("low", "mid", "high")
    with live, MidiDevice(jack_server, "nanoKONTROL2") as korg:
        live.wait_for("Lost the audio device")
        korg.send_once_connected([CC, 50, 127])
        wait_until(lambda: korg.light(CC, 50) == 127)
        with Band(jack_server) as band:
            band.wait_for("low", "mid")
            live.stop()


def test_wiring_that_the_user_has_changed_is_left_alone(jack_server, band_flags):
    with Band(jack_server) as band, Live(jack_server, *band_flags) as live:
        band.wait_for("low", "mid", "high")
        band.client.disconnect("rtsep:out_2", "band:in_2")
        band.listen(1.5)
        band.wait_for(channel=1)
        assert live.stop()["reconnections"] == 0


def test_a_server_that_stalls_counts_as_lost_until_it_goes_on(jack_server, band_flags):
    with Band(jack_server) as band, Live(jack_server, *band_flags, "--mute", "high") as live:
        band.wait_for("low", "mid")
        with jack_server.stalled():
            live.wait_for("Lost the audio device")
        live.wait_for("band is back")
        band.wait_for("low", "mid")
        live.stop()


def test_a_late_period_counts_as_an_xrun(jack_server, band_flags):
    with Band(jack_server) as band, Live(jack_server, *band_flags) as live:
        band.wait_for("low", "mid", "high")
        with jack_server.stalled():
            time.sleep(0.2)
        band.listen(0.5)
        stats = live.stop()
    assert 0 < stats["xruns"] < stats["callbacks"]


def test_the_server_s_period_wins_and_may_change(jack_server, band_flags):
    words = [*band_flags, "--block", 64, "--mute", "high"]
    with Band(jack_server) as band, Live(jack_server, *words) as live:
        live.wait_for("the server sets the block, which is 1024 frames")
        for period in (4096, 256):
            band.client.blocksize = period
            band.wait_for("low", "mid")
        live.stop()


def let_periods_pass(node):
    before = node.periods
    wait_until(lambda: node.periods > before + 3)


def test_a_frame_that_ends_with_the_period_is_separated_after_the_output_has_gone(
    jack_server, monkeypatch
):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", jack_server.name)
    # The next client and the masker must meet in each period. If the output waited for the masker,
    # that client would not be called.
    meeting, periods = threading.Barrier(2, timeout=60), 20
    listener, heard, masked = jack_server.client("listener"), [], []
    is_wired, is_open = threading.Event(), threading.Event()

    def meet(meetings):
        if len(meetings) < periods:
            with suppress(threading.BrokenBarrierError):
                meeting.wait()
            meetings.append(not meeting.broken)

    @listener.set_process_callback
    def listen(_frames):
        if is_open.is_set():
            meet(heard)
        elif is_wired.is_set():
            gate.open()  # from here, so that both begin with the next period
            is_open.set()

    @ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
    def mask(_state, _frame):
        meet(masked)

    separator = Crossover(analysis=analysis_for(43))
    separator.prepare = lambda *_: Masker(SimpleNamespace(address=address_of(mask)), None)
    engine = EngineCore(separator, 48_000, 1)
    assert engine.latency == 2 * jack_server.period
    gate = StreamGate(AudioCallback(new_output_routing(engine, (1,), {}), 48_000, (1,)), 1, 1)
    gate.close()
    with listener, closing(JackNode(gate)) as node:
        listener.inports.register("in").connect("rtsep:out_1")
        let_periods_pass(node)
        is_wired.set()
        wait_until(lambda: len(masked) == len(heard) == periods)
        gate.close()
        let_periods_pass(node)
    assert masked == heard == [True] * periods


def test_a_second_session_takes_the_first_as_its_input(jack_server, band_flags):
    first = [*band_flags[:4], "--output", "system", "--mute", "low"]
    second = [*band_flags[:2], "--input", "rtsep", "--output", "band", "--mute", "high"]
    with Band(jack_server) as band, Live(jack_server, *first) as live:
        live.wait_for("xruns")
        with Live(jack_server, *second):
            band.wait_for("mid")


def test_a_client_that_leaves_while_ours_opens_does_not_starve_the_next_one(jack_server, tmp_path):
    script = """
from rtsep.engine.core import EngineCore
from rtsep.live.callback import AudioCallback, StreamGate
from rtsep.live.jack.node import JackNode
from rtsep.live.output_routing import new_output_routing
from tools.rig.fixed_masks import Crossover

routing = new_output_routing(EngineCore(Crossover(), 48_000, 1), (1,), {})
node = JackNode(StreamGate(AudioCallback(routing, 48_000, (1,)), 1, 1))
print("open", flush=True)
input()
node.close()
"""
    compile_library("paused_open.c", preload := tmp_path / "lib" / "paused_open.so")
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    options |= {"env": jack_server.environment | {"LD_PRELOAD": str(preload)}}
    root = Path(__file__).parents[2]
    with (
        closing(jack_server.client("leaving")) as leaving,
        subprocess.Popen([sys.executable, "-c", script], cwd=root, **options) as child,
    ):
        assert child.stdout.readline() == "paused\n"
        leaving.close()
        time.sleep(0.2)  # for the notification to arrive
        child.stdin.write("\n")
        assert child.stdout.readline() == "open\n"
        with Band(jack_server) as band:
            band.client.connect("rtsep:out_1", "band:in_1")
            band.listen(0.5)
        child.stdin.write("\n")
    assert child.returncode == 0
