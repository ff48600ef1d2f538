"""Learning in `rtsep live`, on a real JACK server."""

import os

from rtsep import Preset
from tools.rig.jack_server import wait_until
from tools.rig.sound_check_band import BAND_FLAGS, MUTE, RECORD, Players
from tools.rig.stage import PITCHES, Live, tone_preset


def test_a_whole_sound_check_from_the_record_buttons_of_a_controller(jack_server, tmp_path):
    words = ["--sound-check", "low", "high", "--takes", tmp_path, *BAND_FLAGS]
    with Players(jack_server) as band, Live(jack_server, *words) as live:
        for strip, name in enumerate(["low", "high"]):
            band.play(name)
            band.wait_for(name)
            band.press(RECORD + strip)
            live.wait_for(f"recording {name}", count=5)
            band.press(RECORD + strip)
            live.wait_for(f"s of {name}.")
        band.play("low", "high")
        band.press(MUTE + 1)
        for stage in ("quick", "tuned"):
            live.wait_for(f"The {stage} preset is in use")
            band.wait_for("low")
        live.stop()
    assert {path.name for path in tmp_path.iterdir()} == {"low.wav", "high.wav", "preset.rtsep"}
    assert Preset.load(tmp_path / "preset.rtsep").training["tuned"]


def test_blind_mode_passes_audio_from_the_start_and_saves_what_it_finds(jack_server, tmp_path):
    words = ["--sources", 2, "--method", "mfcc", "--save-preset", tmp_path / "found.rtsep"]
    with Players(jack_server) as band, Live(jack_server, *words, *BAND_FLAGS) as live:
        band.wait_for(*PITCHES)
        live.wait_for("following the sources")
        band.wait_for(*PITCHES)
        whole = band.listen(0.25).std()
        band.press(MUTE + 1)
        band.listen(0.25)
        # Which tones the first source gets is open, but it gets some of the sound and not all.
        wait_until(lambda: all(0.05 < band.listen(0.25).std() / whole < 0.95 for _ in range(3)))
        live.stop()
    assert Preset.load(tmp_path / "found.rtsep").sources == ("source-1", "source-2")


def test_if_the_learner_dies_the_audio_goes_on_and_the_user_is_notified(
    jack_server, tmp_path, monkeypatch
):
    fault = "from rtsep.nmf.adaptation import CurveTracker\nCurveTracker.update = lambda *_: 1/0\n"
    (tmp_path / "sitecustomize.py").write_text(fault)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    words = ["--preset", tone_preset(tmp_path / "tones.rtsep"), "--adapt", *BAND_FLAGS]
    with Players(jack_server) as band, Live(jack_server, *words) as live:
        live.wait_for("Learning has stopped, and the audio goes on")
        band.press(MUTE)
        band.wait_for("mid", "high")
        live.stop()
