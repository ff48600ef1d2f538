import numpy as np
import pytest

import rtsep
from rtsep.audiofile.reader import read_audio
from rtsep.audiofile.writer import write_audio
from rtsep.separators import Adaptive, BlindOnline
from tools.rig.rehearsal import RATE, chorus, contents, preset_of


@pytest.fixture
def mix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    audio = chorus("keys", "voice", "drums").sum(axis=0)[: 5 * RATE]
    write_audio(tmp_path / "mix.wav", audio, RATE)
    preset_of("keys", "voice").save("pair.rtsep")
    preset_of("voice").save("voice.rtsep")
    return audio


@pytest.mark.parametrize(
    ("words", "make"),
    [
        ("--preset pair.rtsep --adapt", lambda: Adaptive(preset_of("keys", "voice"))),
        (
            "--preset pair.rtsep --rest",
            lambda: Adaptive(preset_of("keys", "voice"), adapt=False, rest=True),
        ),
        ("--preset voice.rtsep", lambda: Adaptive(preset_of("voice"), adapt=False)),
        (
            "--sources 3 --online --method mfcc --seed 4",
            lambda: BlindOnline(3, method="mfcc", seed=4),
        ),
    ],
)
def test_process_gives_just_what_the_api_does(command, mix, words, make):
    done = command("process", "mix.wav", "-o", "out", "--save-preset", "new.rtsep", *words.split())
    assert done.status == 0, done.err
    stems = rtsep.separate(mix, RATE, learner := make())
    for name, stem in zip(learner.sources, stems, strict=True):
        np.testing.assert_array_equal(read_audio(f"out/mix/{name}.wav")[0], stem)
    assert stems[0].std() > 0.1 * mix.std()
    assert contents(rtsep.Preset.load("new.rtsep")) == contents(learner.snapshot())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("process mix.wav -o out --preset pair.rtsep --online", "--online needs --sources"),
        ("process mix.wav -o out --sources 2 --adapt", "--adapt is for a preset"),
        ("process mix.wav -o out --sources 2 --online --method isa", "cannot learn from a stream"),
        ("live", "give one of"),
        ("live --preset pair.rtsep --sources 2", "give one of"),
        ("live --sources 1", "2 to 16"),
        ("live --sources 2 --rest", "--rest is for a preset"),
        ("live --sources 2 --takes gig", "for a sound check"),
        ("live --sources 2 --latency 500", "from 3 to 93"),
        ("live --preset pair.rtsep --latency 6", "its own latency"),
        ("live --preset pair.rtsep --method mfcc", "with --sources"),
        ("live --sound-check bass Bass", "have one name"),
    ],
)
def test_options_that_cannot_work_are_wrong_usage(command, mix, words, cause):
    done = command(*words.split())
    assert done.status == 2
    assert cause in done.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--preset pair.rtsep --adapt --save-preset pair.rtsep", "pair.rtsep exists"),
        ("--sound-check a b --takes mix.wav", "cannot write"),
    ],
)
def test_live_refuses_at_once_what_it_could_not_save(command, mix, words, cause):
    done = command("live", *words.split())
    assert done.status == 1
    assert cause in done.err
