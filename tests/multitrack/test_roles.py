"""What each track is taken for, and how the user overrules that."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from rtsep.errors import RtsepError
from rtsep.multitrack.choices import Choices
from rtsep.multitrack.inputs import Input
from rtsep.multitrack.plan import make_plan
from rtsep.multitrack.recording import examine
from rtsep.multitrack.report import make_report
from rtsep.multitrack.track_names import is_named_as_mix, source_named
from rtsep.timing.result import Timing
from tests.support.round_table import FRAMES, RATE, hiss, in_room, table, voices

MICROPHONES, _ = table()
HOST, ANNA, BEN = MICROPHONES.T
TALKERS = {"host": HOST, "anna": ANNA, "ben": BEN}
TIME = np.arange(FRAMES) / RATE


@pytest.fixture(autouse=True)
def on_one_clock(monkeypatch):
    timings = lambda tracks, _progress: (Timing(),) * len(tracks)  # noqa: E731
    monkeypatch.setattr("rtsep.multitrack.recording.find_timing", timings)


def examined(tracks):
    inputs, count = [], 0
    for name, audio in tracks.items():
        inputs.append(one := Input.of_array(np.float32(audio).reshape(FRAMES, -1), RATE))
        one.name, one.numbers = name, tuple(count + number for number in one.numbers)
        count += one.channels
    return examine("test", inputs)


def planned(recording, **choices):
    tracks = make_report(make_plan(recording, Choices(**choices))).tracks
    return {track.name: track for track in tracks}


def roles(tracks):
    return {name: track.role for name, track in planned(examined(tracks)).items()}


def second_microphone(source, seed=0):
    """Another response to a source, close by and with the opposite polarity."""
    response = np.random.default_rng(seed).normal(0, 0.05, 400) * np.exp(-np.arange(400) / 80)
    response[9] = -1
    return lfilter(response, [1], source)


MIXES = {
    "plain": MICROPHONES.sum(axis=1),
    "late and brighter": np.roll(lfilter([1, -0.3], [1], MICROPHONES @ [1, 0.6, 1.4]), 21),
    "with faders and a limiter": np.tanh(
        2 * (HOST * (1 + np.sin(TIME / 2) / 2) + ANNA + BEN * (0.5 + TIME / 12))
    ),
    "with a jingle": MICROPHONES.sum(axis=1) + 1000 * hiss(FRAMES) * (TIME < 2),
    "in stereo": MICROPHONES @ [[1, 0.3], [0.3, 1], [0.7, 0.7]],
}


@pytest.mark.parametrize("kind", MIXES)
def test_a_mix_is_neither_cleaned_nor_taken_out(kind):
    tracks = planned(examined({"aux": MIXES[kind], **TALKERS}))
    assert [track.role for track in tracks.values()] == ["mix", *["microphone"] * 3]
    assert (tracks["aux"].cleaned_of, tracks["host"].cleaned_of) == ((), ("anna", "ben"))


def test_bleed_with_no_room_is_no_mix():
    by_gains = voices() @ (0.3 + 0.7 * np.eye(3))
    by_delays = voices() + 0.3 * np.roll(voices() @ (1 - np.eye(3)), 25, axis=0)
    for audio in (by_gains, by_delays):
        tracks = planned(examined(dict(zip("abc", (audio + hiss(audio.shape)).T, strict=True))))
        assert [len(track.cleaned_of) for track in tracks.values()] == [2, 2, 2]


def test_a_click_an_unused_input_and_an_overdub_pass():
    click = np.sin(2000 * np.pi * TIME) * np.exp(-200 * (TIME % 0.47))
    others = {"a": click, "b": np.zeros(FRAMES), "c": hiss(FRAMES, 5), "d": voices(seed=2)[:, 0]}
    assert list(roles(TALKERS | others).values())[3:] == ["click", "empty", "empty", "isolated"]


def test_a_click_that_leaks_from_headphones_is_taken_out():
    click = 3000 * np.tile(hiss(RATE // 2) * np.exp(-np.arange(RATE // 2) / 60), FRAMES * 2 // RATE)
    tracks = planned(examined(TALKERS | {"host": HOST + 0.1 * np.roll(click, 5), "aux": click}))
    assert (tracks["aux"].role, tracks["host"].cleaned_of) == ("click", ("anna", "ben", "aux"))


@pytest.fixture
def band():
    """Ben has a second microphone, and Anna a DI."""
    bottom = second_microphone(voices()[:, 2]) + 0.5 * np.roll(
        in_room(voices())[:2, :, 2].sum(axis=0), 3
    )
    return examined(TALKERS | {"under": bottom + hiss(FRAMES, 3), "wire": voices()[:, 1]})


def test_tracks_of_one_source_are_cleaned_of_the_rest_and_not_of_each_other(band):
    tracks = planned(band)
    assert tracks["ben"].cleaned_of == tracks["under"].cleaned_of == ("host", "anna", "wire")
    assert tracks["anna"].cleaned_of == ("host", "ben", "under")
    assert (tracks["wire"].role, tracks["wire"].cleaned_of) == ("direct", ())
    assert "one source with anna" in tracks["wire"].description


def test_every_guess_can_be_overruled_by_name_or_number(band):
    tracks = planned(band, microphones=["under", 5], groups={"two": ["HOST.wav", 2]})
    assert tracks["ben"].cleaned_of == ("host", "anna", "under", "wire")
    assert tracks["host"].cleaned_of == ("ben", "under", "wire")
    assert tracks["wire"].role == "microphone"
    # What hears others is no reference once it is untouched, and what does not still is.
    tracks = planned(band, untouched=["ben", "under"], amounts={"host": 0.5})
    assert (tracks["host"].cleaned_of, tracks["host"].amount) == (("anna", "wire"), 0.5)
    for wrong, message in (
        ({"untouched": ["kim"]}, "no track called 'kim'. Choose from host, anna"),
        ({"groups": {"a": [1], "b": ["host"]}}, "host is in two groups"),
        ({"untouched": [1], "microphones": [1]}, "both cleaned and untouched"),
        ({"names": list("aabcd")}, "one name"),
    ):
        with pytest.raises(RtsepError, match=message):
            planned(band, **wrong)


def test_stereo_files_stay_whole_unless_they_hold_two_sources():
    pair = np.stack([BEN, second_microphone(BEN)], axis=1)
    recording = examined({"a": HOST[:, None] * [0, 1], "b": ANNA[:, None] * [1, 0.5], "c": pair})
    layouts = [track.layout for track in planned(recording).values()]
    assert layouts == ["mono in stereo", "mono in stereo", "stereo pair"]
    assert planned(recording, microphones=["c-1"])["c-2"].cleaned_of == ("a", "b", "c-1")
    assert planned(recording, untouched=[5])["c"].role == "untouched"
    two = examined({"ben": BEN, "zoom": MICROPHONES[:, :2]})
    assert list(planned(two)) == ["ben", "zoom-1", "zoom-2"]
    assert list(planned(two, groups={"pair": ["zoom"]})) == ["ben", "zoom"]


def test_more_microphones_than_can_be_cleaned_are_refused(band):
    many = replace(band, strands=band.strands * 4, timings=band.timings * 4, evidence=None)
    with pytest.raises(RtsepError, match="among 20 channels"):
        make_plan(
            replace(many, heard=tuple(range(20))), Choices(names=list("abcdefghijklmnopqrst"))
        )


def test_what_names_say():
    assert source_named("08_BassDI", "09_BassAmp") == "bass"
    assert source_named("Snare top", "snare-bottom") == "snare"
    for pair in (("mic-1", "mic-2"), ("Tom 1 top", "Tom 2 bottom"), ("kick in", "snare top")):
        assert source_named(*pair) is None
    names = ["Song_Master", "Song_Drum Mix", "Song_Kick Out", "Song_TrLR"]
    assert [is_named_as_mix(name, names) for name in names] == [True, False, False, True]
