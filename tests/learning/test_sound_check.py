import numpy as np
import pytest

import rtsep
from rtsep import Engine, Preset, RtsepError
from rtsep.audiofile.reader import read_audio
from rtsep.engine.contract import unwrapped
from rtsep.learning.status import status_of
from rtsep.preset import PresetData
from rtsep.separators import SoundCheck
from tools.rig.fixed_masks import level_at, tones
from tools.rig.jack_server import wait_until
from tools.rig.rehearsal import RATE, clicks, contents, hiss

LOW, MID, HIGH = 220, 1100, 3300


class Stage:
    """A sound check of steady tones, which keeps the remix and all that the user is told."""

    def __init__(self, names=("low", "high"), **options):
        self.check = SoundCheck(names, **{"quick": True} | options)
        self.engine = Engine(self.check, RATE, 1)
        self.told, self.remix = "", []
        self._news, self.check.news = self.check.news, list

    def play(self, *pitches, seconds=1):
        stems, remix = self.engine.render(tones(pitches, round(seconds * RATE), RATE))
        self.remix.append(remix[:, 0])
        self.told += " ".join(self._news())
        return stems[:, -RATE // 4 :, 0]

    def take(self, source, *pitches, seconds=3):
        self.engine.controls.set(f"{source}/arm", 1)
        self.play(*pitches, seconds=seconds)
        self.engine.controls.set(f"{source}/arm", 0)
        self.play(*pitches)

    def both(self):
        self.take("low", LOW)
        self.take("high", HIGH)
        return self

    def strip_of(self, pitch):
        """The source that gets nearly all of a tone, if there is one."""
        levels = [level_at(stem, pitch, RATE) / 0.2 for stem in self.play(pitch)]
        return self.engine.sources[np.argmax(levels)] if max(levels) > 0.85 else None

    def close(self):
        self.check.close()
        self.told += " ".join(self._news())

    @property
    def states(self):
        return [take.state for take in status_of(self.engine._core).takes]


def test_sources_share_the_input_until_each_has_a_take_and_are_then_separated():
    stage = Stage()
    stage.take("low", LOW)
    assert stage.states == ["recorded", "missing"]
    assert "plays alone: high" in stage.told
    np.testing.assert_allclose(*stage.play(LOW, HIGH), atol=1e-5)
    with pytest.raises(RtsepError, match="not made a preset"):
        stage.check.snapshot()
    stage.take("high", HIGH)
    assert stage.states == ["learnt", "learnt"]
    assert (stage.strip_of(LOW), stage.strip_of(HIGH)) == ("low", "high")


def test_the_audio_is_untouched_throughout_and_the_same_each_time():
    first, second = Stage().both(), Stage().both()
    played = np.concatenate([tones([pitch], 4 * RATE, RATE)[:, 0] for pitch in (LOW, HIGH)])
    delay = first.engine.latency
    np.testing.assert_allclose(np.concatenate(first.remix)[delay:], played[:-delay], atol=1e-5)
    np.testing.assert_array_equal(first.play(LOW, HIGH), second.play(LOW, HIGH))
    assert first.strip_of(LOW) == "low"


def test_swapping_presets_and_adapting_make_no_click():
    stage = Stage(adapt=True, rest=True)
    stage.engine.controls.set("low/mute", 1)
    stage.both().play(HIGH, seconds=2)
    remix = np.concatenate(stage.remix[2:])
    before, after = (level_at(end, HIGH, RATE) for end in (remix[RATE : 2 * RATE], remix[-RATE:]))
    assert abs(after - before) > 0.03
    assert clicks(remix, RATE) == 0
    assert clicks(np.delete(remix, slice(RATE, RATE + 30)), RATE) > 0


def test_one_source_is_learnt_again_and_its_last_take_is_set_aside(tmp_path):
    stage = Stage(folder=tmp_path).both()
    stage.take("low", MID)
    assert (stage.strip_of(MID), stage.strip_of(HIGH)) == ("low", "high")
    for file, pitch in {"low.wav": MID, "high.wav": HIGH, ".replaced/low.wav": LOW}.items():
        assert level_at(read_audio(tmp_path / file)[0][:, 0], pitch, RATE) > 0.19
    assert contents(Preset.load(tmp_path / "preset.rtsep")) == contents(stage.check.snapshot())
    assert Preset.load(tmp_path / ".replaced" / "preset.rtsep").sources == ("low", "high")


def test_the_folder_is_what_the_train_command_takes(tmp_path, command):
    Stage(folder=tmp_path / "gig").both().take("low", MID)
    assert command("train", tmp_path / "gig", "-o", tmp_path / "p.rtsep", "--quick").status == 0
    assert set(Preset.load(tmp_path / "p.rtsep").sources) == {"low", "high"}


def test_a_later_run_resumes_with_the_preset_and_can_learn_one_source_again(tmp_path):
    Stage(folder=tmp_path).both().close()
    stage = Stage(folder=tmp_path)
    assert stage.states == ["learnt", "learnt"]
    assert stage.strip_of(LOW) == "low"
    stage = Stage(Preset.load(tmp_path / "preset.rtsep"), folder=tmp_path)
    stage.take("high", MID)
    assert (stage.strip_of(LOW), stage.strip_of(MID)) == ("low", "high")


@pytest.mark.parametrize("quick", [True, False])
def test_a_source_is_learnt_again_with_no_takes_of_the_others(tmp_path, quick):
    pitches = {"low": LOW, "high": HIGH, "top": 2400}
    takes = {name: tones([pitch], RATE, RATE) for name, pitch in pitches.items()}
    preset = rtsep.train(takes, RATE, quick=quick)
    stage = Stage(preset, folder=tmp_path)
    assert stage.strip_of(300) != "top"
    stage.take("top", 300)
    assert [stage.strip_of(pitch) for pitch in (LOW, HIGH, 300)] == ["low", "high", "top"]
    assert stage.states == ["learnt"] * 3
    old, new = PresetData.of(preset).model, PresetData.load(tmp_path / "preset.rtsep").model
    np.testing.assert_array_equal(new.weights.encoder, old.weights.encoder)
    np.testing.assert_allclose(*(x.weights.bases[old.owners < 2] for x in (new, old)), rtol=1e-5)


def test_a_take_that_is_under_way_at_the_end_is_kept_and_trained_next_time(tmp_path):
    stage = Stage(folder=tmp_path)
    stage.take("low", LOW)
    stage.engine.controls.set("high/arm", 1)
    stage.play(HIGH, seconds=3)
    stage.close()
    assert "cut short" in stage.told
    stage = Stage(folder=tmp_path)
    assert (stage.strip_of(LOW), stage.strip_of(HIGH)) == ("low", "high")


def test_arming_the_next_strip_ends_the_take_and_neither_holds_the_other_player(tmp_path):
    stage = Stage(folder=tmp_path)
    stage.engine.controls.set("1/arm", 1)
    stage.play(LOW, seconds=3.25)
    assert status_of(stage.engine._core).takes[0].seconds == 2.5
    stage.take("high", HIGH)
    assert stage.engine.controls.get("1/arm") == 0
    for name, pitch in (("low", LOW), ("high", HIGH)):
        take = read_audio(tmp_path / f"{name}.wav")[0][:, 0]
        assert all(level_at(end, pitch, RATE) > 0.19 for end in (take[:800], take[-800:]))


@pytest.mark.parametrize(("pitches", "seconds"), [((MID,), 1), ((), 5)])
def test_a_short_or_silent_take_replaces_nothing(pitches, seconds):
    stage = Stage().both()
    before = contents(stage.check.snapshot())
    stage.take("low", *pitches, seconds=seconds)
    assert "was not used" in stage.told
    assert contents(stage.check.snapshot()) == before


def test_a_strip_left_armed_stops_at_a_minute():
    stage = Stage()
    stage.engine.controls.set("low/arm", 1)
    stage.play(LOW, seconds=63)
    assert stage.states == ["recorded", "missing"]
    assert status_of(stage.engine._core).takes[0].seconds == 60


def test_a_folder_that_cannot_be_written_does_not_stop_the_sound_check(tmp_path):
    (tmp_path / "file").touch()
    stage = Stage(folder=tmp_path / "file" / "takes").both()
    assert "Could not save the take of low" in stage.told
    assert "saved as" not in stage.told
    assert stage.strip_of(LOW) == "low"


def test_a_name_cannot_lead_out_of_the_folder(tmp_path):
    stage = Stage(["../low", "preset"], folder=tmp_path / "gig")
    stage.take("1", LOW)
    stage.take("2", HIGH)
    assert [path.name for path in tmp_path.iterdir()] == ["gig"]
    assert Stage(["../low", "preset"], folder=tmp_path / "gig").strip_of(LOW) == "../low"


def test_one_name_gets_a_rest():
    stage = Stage(["low"])
    stage.take("low", LOW)
    assert "2/arm" not in stage.engine.controls
    assert (stage.strip_of(LOW), stage.strip_of(HIGH)) == ("low", "rest")


def test_a_training_process_that_dies_is_told_and_the_next_take_tries_again():
    stage = Stage(background=True)
    stage.take("low", LOW)
    stage.engine.controls.set("high/arm", 1)
    stage.play(HIGH, seconds=3)
    stage.engine.controls.set("high/arm", 0)
    stage.play(HIGH, seconds=0.5)
    unwrapped(stage.check)._training._child.kill()

    def told(text):
        stage.engine.process(hiss(0.5, -np.inf))
        stage.told += " ".join(stage._news())
        return text in stage.told

    wait_until(lambda: told("Training failed"))
    assert stage.states == ["recorded", "recorded"]
    stage.take("high", HIGH)
    wait_until(lambda: told("quick preset is in use"))
    assert (stage.strip_of(LOW), stage.strip_of(HIGH)) == ("low", "high")


@pytest.mark.filterwarnings("ignore:Sound check")
def test_it_keeps_the_contract_of_a_separator():
    assert rtsep.separators.check(lambda: SoundCheck(["a", "b", "c"])) == []


def test_a_take_that_is_under_way_when_the_rate_changes_keeps_its_own_rate(tmp_path):
    stage = Stage(folder=tmp_path)
    stage.engine.controls.set("low/arm", 1)
    stage.play(LOW, seconds=3)
    stage.engine = Engine(stage.check, 2 * RATE, 1)
    stage.close()
    audio, samplerate = read_audio(tmp_path / "low.wav")
    assert samplerate == RATE and level_at(audio[:, 0], LOW, RATE) > 0.15
