"""Several microphones in `rtsep live`, on a real JACK server."""

import numpy as np
import pytest

from rtsep.live.setup import load_setup
from tests.support.small_stage import NAMES, RATE, preset, seamless, staged
from tools.rig.jack_server import wait_until
from tools.rig.microphones import Microphones
from tools.rig.sound_check_band import BAND_FLAGS, MUTE, RECORD
from tools.rig.stage import Live

pytestmark = pytest.mark.parametrize(
    "jack_server", [{"samplerate": RATE, "period": 256}], indirect=True
)


def decibels_below(reference, error):
    return 10 * np.log10(np.mean(reference**2, axis=0) / np.mean(error**2, axis=0))


def test_after_a_sound_check_in_four_inputs_a_midi_mute_removes_its_source(jack_server, tmp_path):
    words = ["--sound-check", *NAMES, "--input-channels", "1-4", "--takes", tmp_path, "--quick"]
    with Microphones(jack_server, 4) as stage, Live(jack_server, *words, *BAND_FLAGS) as live:
        live.wait_for("Sound check.")
        for strip, (name, take) in enumerate(staged(12, 0, 4).items()):
            stage.loop(take)
            stage.listen(0.3)
            stage.press(RECORD + strip)
            stage.listen(5)
            stage.press(RECORD + strip)
            live.wait_for(f"s of {name}.")
        sources = seamless(8, players=4)
        stage.loop(sources.sum(0))
        live.wait_for("The quick preset is in use")
        live.wait_for("positions in use")
        stage.press(MUTE + 1)
        stage.listen(1)
        # All that differs from the other three counts as left of the muted one.
        left = stage.error_from(sources.sum(0) - sources[1], seconds=3)
        assert decibels_below(sources[1].ravel(), left.ravel()) > 20
        live.stop()


def test_own_channels_return_on_their_inputs_numbers_and_are_kept_in_a_setup(jack_server, tmp_path):
    preset().save(tmp_path / "band.rtsep")
    words = ["--preset", tmp_path / "band.rtsep", "--own-channel", "--direct-outs"]
    words += ["--input-channels", "4,2,3", "--save-setup", tmp_path / "desk.toml"]
    sources = seamless(4)
    wanted = np.c_[0 * sources[0, :, 0], sources[1, :, 1], sources[2, :, 2], sources[0, :, 0]]
    with Microphones(jack_server, 4) as stage, Live(jack_server, *words, *BAND_FLAGS) as live:
        stage.loop(sources.sum(0)[:, [0, 1, 2, 0]] * np.float32([0, 1, 1, 1]))
        live.wait_for("positions in use")
        stage.listen(0.5)
        error = stage.error_from(wanted)
        live.stop()
    assert not error[:, 0].any() and decibels_below(wanted[:, 1:], error[:, 1:]).min() > 20
    setup = load_setup(tmp_path / "desk.toml")
    assert setup.own_channel and setup.routing.sends == {"alto": (4,), "bass": (2,), "cello": (3,)}


def test_close_mics_are_cleaned_as_they_play(jack_server):
    sources = seamless(8)
    wanted = np.stack([source[:, n] for n, source in enumerate(sources)], axis=1)
    raw = decibels_below(wanted, sources.sum(0) - wanted)
    words = ["--close-mics", "--direct-outs", *BAND_FLAGS]
    with Microphones(jack_server, 3) as stage, Live(jack_server, *words) as live:
        stage.loop(sources.sum(0))
        live.wait_for("mic-3")
        live.wait_for("following the bleed")
        wait_until(lambda: (decibels_below(wanted, stage.error_from(wanted, 3)) > raw + 4).all())
        live.stop()
