"""A sound check as a live session runs it: behind a mode, and with its takes screened."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from rtsep import Preset, RtsepError
from rtsep.audiofile.reader import read_audio
from rtsep.control import surface
from rtsep.control.bindings import Binding, Element
from rtsep.control.maps import profile_named
from rtsep.learning.status import status_of
from rtsep.live import sound_check_mode
from rtsep.live.save_watch import SaveWatch
from rtsep.separators import SoundCheck
from tests.support.offline_session import OfflineSession
from tests.support.small_stage import NAMES, RATE, own, preset, scores, staged, truth
from tools.rig.rehearsal import contents


def show(start=None, **options):
    check = SoundCheck(start or preset(), quick=True, **options)
    return OfflineSession(check, RATE, 3, own_channel=True)


def take(session, source, audio):
    """Returns what the user was told."""
    session.messages.clear()
    session.controls.set(f"{source}/arm", 1)
    session.play(audio)
    session.controls.set(f"{source}/arm", 0)
    session.play(audio[:RATE])
    return " ".join(session.messages)


def press(session, name):
    session.controls.set(name, 1)
    session.play(np.zeros((RATE, 3)))


def in_use(session):
    return contents(session.engine.separator.snapshot())


def worst_stem(session):
    sources, delay = truth(6), session.engine.latency
    stems = session.play(sources.sum(axis=0))[:, delay:]
    return scores(own(sources)[:, :-delay], stems, skip=3).min()


def test_in_a_show_no_strip_can_be_armed_and_leaving_the_mode_disarms():
    controls = show().controls
    with pytest.raises(RtsepError, match="only while sound-check is on"):
        controls.set("alto/arm", 1)
    controls.set("sound-check", 1)
    controls.set("alto/arm", 1)
    controls.set("sound-check", 0)
    assert not controls.get("alto/arm")


def test_a_forgotten_sound_check_ends_but_not_during_a_take(monkeypatch):
    session = show()
    session.controls.set("sound-check", 1)
    session.controls.set("alto/arm", 1)
    monkeypatch.setattr(sound_check_mode, "IDLE_SECONDS", -1)
    session.play(truth(4)[0, :RATE])
    assert session.controls.get("sound-check")
    session.controls.set("alto/arm", 0)
    session.play(truth(4)[0, :RATE])
    assert not session.controls.get("sound-check")


def test_a_first_sound_check_refuses_the_band_ends_by_itself_and_comes_back_whole(tmp_path):
    session, solos = show(NAMES[:3], folder=tmp_path), staged(8, 0)
    band = sum(solos.values())
    assert "refused: sound came from more than one place" in take(session, "alto", band)
    for name, solo in solos.items():
        assert "refused" not in take(session, name, solo)
    assert not session.controls.get("sound-check")
    assert not show(NAMES[:3], folder=tmp_path).controls.get("sound-check")
    good, files = worst_stem(session), {path: path.read_bytes() for path in tmp_path.iterdir()}

    session.controls.set("sound-check", 1)
    assert "others were playing too" in take(session, "alto", band)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files
    press(session, "learning/keep")
    spoilt = in_use(session)
    assert worst_stem(session) < good - 10

    press(session, "learning/undo")
    assert worst_stem(session) > good - 1 > 20
    assert (tmp_path / "alto.wav").read_bytes() == files[tmp_path / "alto.wav"]
    assert in_use(show(NAMES[:3], folder=tmp_path)) == in_use(session)
    press(session, "learning/redo")
    assert in_use(session) == spoilt == contents(Preset.load(tmp_path / "preset.rtsep"))
    assert np.abs(read_audio(tmp_path / "alto.wav")[0][:, 1]).max() > np.abs(band[:, 1]).max() / 2


def test_undo_goes_back_take_by_take_to_a_preset_that_had_no_takes(tmp_path):
    session = show(folder=tmp_path)
    session.controls.set("sound-check", 1)
    presets = []
    for index, name in enumerate(NAMES[:2]):
        presets.append(in_use(session))
        assert "preset is in use" in take(session, name, truth(4)[index])
    while presets:
        press(session, "learning/undo")
        assert in_use(session) == presets.pop()
    assert not status_of(session.engine).can_undo
    assert not list(tmp_path.glob("*.wav"))
    assert len(list(tmp_path.glob(".replaced/*.wav"))) == 2


def test_the_wrong_player_is_refused_but_not_one_who_has_moved():
    session = show()
    session.controls.set("sound-check", 1)
    assert "refused: it sounds like bass" in take(session, "alto", truth(4)[1])
    for on in (0, 1):
        session.controls.set("sound-check", on)
    assert not status_of(session.engine).refusal
    assert "refused" not in take(session, "alto", truth(4, moved=0.3)[0])


def test_from_a_controller_only_a_long_press_starts_a_sound_check(monkeypatch):
    session, clock = show(), SimpleNamespace(now=0.0)
    monkeypatch.setattr(surface, "time", SimpleNamespace(monotonic=lambda: clock.now))
    pedal = Binding("2/arm", "cc", 4, mode="momentary")
    controller = surface.ControlSurface(
        session.controls,
        profile_named("nanokontrol2"),
        [pedal],
        soft_takeover=True,
        notify=session.notify,
    )

    def hold(number, seconds):
        controller.receive([(Element("cc", 1, number), 127)])
        clock.now += seconds
        controller.receive([(Element("cc", 1, number), 0)])
        return {name for name in ("sound-check", "1/arm") if session.controls.get(name)}

    arm, marker = partial(hold, 64), partial(hold, 60)
    assert arm(0.2) == arm(0.2) == marker(0.2) == hold(4, 20) == set()
    assert "Hold the button" in session.messages[0]
    assert arm(2) == {"sound-check"}
    assert arm(0.2) == {"sound-check", "1/arm"}
    assert marker(2) == set()


def test_a_save_is_under_way_until_the_learner_has_heard_its_next_interval():
    clock = SimpleNamespace(seconds=10.0)
    watch = SaveWatch(lambda: clock.seconds)
    watch.on_change("learning/save", 0)
    with watch.learning():
        clock.seconds += 1
    with watch.learning():
        assert watch.is_saving
    assert not watch.is_saving
