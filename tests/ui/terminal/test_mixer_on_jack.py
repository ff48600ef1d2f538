"""The real command in a real terminal, heard through JACK."""

import signal

from tests.support.midi_device import MidiDevice
from tools.rig.pseudo_terminal import LiveInTerminal
from tools.rig.stage import Band, tone_preset

LEAVE_FULL_SCREEN = b"\x1b[?1049l"
ESCAPE = "\x1b[27u"  # in full, so that the next key cannot be read as Alt and that key


def test_a_session_is_mixed_by_keys_learnt_saved_and_started_again(jack_server, tmp_path):
    tone_preset(tmp_path / "tones.rtsep")
    words = ["--preset", "tones.rtsep", "--input", "band", "--output", "band"]
    with Band(jack_server) as band, MidiDevice(jack_server, "Pedal") as pedal:
        with LiveInTerminal(jack_server, *words, folder=tmp_path) as mixer:
            mixer.wait_for("xruns")
            mixer.type("2")
            band.wait_for("low", "high")
            mixer.type("l")
            mixer.wait_for("Move a fader or knob for mid gain")
            mixer.type("\x1b[B\x1b[B")
            mixer.wait_for("key or pedal for mid mute")
            pedal.send_once_connected([0xB0, 64, 127], [0xB0, 64, 0])
            mixer.wait_for("2/mute is on CC 64")
            mixer.type(ESCAPE)
            mixer.written.clear()
            mixer.wait_for("xruns")
            mixer.type("w")
            mixer.wait_for("rtsep-setup.toml")
            mixer.type("q")
            assert mixer.wait() == 0
            assert LEAVE_FULL_SCREEN in mixer.written

        with LiveInTerminal(jack_server, "--setup", "rtsep-setup.toml", folder=tmp_path) as mixer:
            mixer.wait_for("listening to Pedal")
            band.wait_for("low", "high")
            pedal.send_once_connected([0xB0, 64, 127])
            band.wait_for("low", "mid", "high")
            mixer.process.send_signal(signal.SIGTERM)
            assert mixer.wait() == 0
            assert LEAVE_FULL_SCREEN in mixer.written
