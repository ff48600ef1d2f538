import tracemalloc

import numpy as np
import pytest
import soxr

import rtsep
from rtsep import Engine, Preset, RtsepError, RtsepWarning
from rtsep.learning.adaptive import with_rest
from rtsep.learning.status import status_of
from rtsep.metrics import sdr
from rtsep.separators import Adaptive
from tools.rig.rehearsal import (
    RATE,
    aligned_stems,
    chorus,
    contents,
    hiss,
    parts,
    preset_of,
    scores,
    tilted,
)

PAIR = ("keys", "voice")


@pytest.fixture(scope="module")
def moved():
    keys, voice = chorus(*PAIR)
    return np.stack([tilted(keys, -6), tilted(voice, 6)])


def running(names=PAIR, **options):
    learner = Adaptive(preset_of(*names), **options)
    return learner, Engine(learner, RATE, 1)


def fixed_score(truth, preset=None):
    return scores(Engine(preset or preset_of(*PAIR), RATE, 1), truth).mean()


def learnt(learner):
    return contents(learner.snapshot())


def test_adapting_wins_back_some_of_what_a_moved_microphone_costs(moved):
    assert scores(running()[1], moved).mean() > fixed_score(moved) + 0.3


def test_adapting_costs_little_when_nothing_has_changed():
    truth = chorus(*PAIR, seconds=18)
    assert scores(running()[1], truth).mean() > fixed_score(truth) - 0.2 > 5


def test_a_source_that_sat_out_gets_its_sound_back_and_not_the_other_one():
    truth, (_, engine) = chorus(*PAIR), running()
    for _ in range(4):
        engine.process(truth[0])
    assert scores(engine, truth).mean() > fixed_score(truth) - 0.4 > 5


@pytest.mark.parametrize(("samplerate", "rest"), [(8000, True), (48_000, False)])
def test_a_tuned_preset_adapts_at_any_rate(samplerate, rest):
    mix = soxr.resample(chorus(*PAIR, seconds=2).sum(axis=0), RATE, samplerate)
    preset = Preset.load("vocals")
    adapted, fixed = (
        rtsep.separate(mix, samplerate, Adaptive(preset, adapt=adapt, rest=rest))
        for adapt in (True, False)
    )
    assert 5 < sdr(fixed[0], adapted[0]) < 60


@pytest.mark.parametrize("db", [-70, -np.inf])
def test_a_long_pause_teaches_nothing(moved, db):
    learner, engine = running(rest=True)
    engine.process(moved.sum(axis=0))
    engine.process(hiss(1, db))
    before = learnt(learner)
    engine.process(hiss(20, db))
    assert learnt(learner) == before


def test_freezing_keeps_what_was_learnt_and_thawing_goes_on(moved):
    learner, engine = running()
    engine.process(moved.sum(axis=0)[: 4 * RATE])
    engine.controls.set("learning/freeze", 1)
    frozen = learnt(learner)
    engine.process(chorus(*PAIR).sum(axis=0)[: 2 * RATE])
    assert learnt(learner) == frozen != contents(preset_of(*PAIR))
    assert status_of(engine._core).summary == "frozen"
    engine.controls.set("learning/freeze", 0)
    engine.process(chorus(*PAIR).sum(axis=0)[: 2 * RATE])
    assert learnt(learner) != frozen


@pytest.mark.parametrize(
    "settings", [{"learning/adapt": 0}, {"learning/freeze": 1, "learning/reset": 1}]
)
def test_resetting_or_switching_off_brings_back_the_sound_of_the_preset(moved, settings):
    mix, engine, plain = moved.sum(axis=0)[: 4 * RATE], running()[1], running(adapt=False)[1]
    assert abs(engine.process(mix) - plain.process(mix)).max() > 1e-3
    for control, value in settings.items():
        engine.controls.set(control, value)
    late = slice(3 * RATE, None)
    np.testing.assert_allclose(engine.process(mix)[:, late], plain.process(mix)[:, late], atol=1e-4)


def test_adaptation_can_be_switched_on_while_running(moved):
    _, engine = running(adapt=False)
    before = scores(engine, moved).mean()
    engine.controls.set("learning/adapt", 1)
    assert scores(engine, moved).mean() > before + 0.3


def test_saving_writes_a_new_preset_each_time_that_keeps_the_gain(moved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, engine = running()
    engine.process(moved.sum(axis=0))
    for name in ("learnt.rtsep", "learnt-2.rtsep"):
        engine.controls.set("learning/save", 1)
        with pytest.warns(RtsepWarning, match=name):
            engine.process(hiss(0.5, -90))
    assert fixed_score(moved, Preset.load("learnt.rtsep")) > fixed_score(moved) + 0.3


def test_a_save_that_fails_is_told_and_stops_nothing(tmp_path):
    (tmp_path / "file").touch()
    _, engine = running(save_to=tmp_path / "file" / "new.rtsep")
    engine.controls.set("learning/save", 1)
    with pytest.warns(RtsepWarning, match="No preset was saved: cannot write"):
        engine.process(hiss(1, -20))
    assert status_of(engine._core).summary == "adapting"


def test_results_are_the_same_for_any_block_size(moved):
    mix = moved.sum(axis=0)[: 3 * RATE]
    whole, engine = running(rest=True)[1].process(mix), running(rest=True)[1]
    pieces = [engine.process(block) for block in np.array_split(mix, 37)]
    np.testing.assert_array_equal(np.concatenate(pieces, axis=1), whole)


def test_memory_stops_growing_once_the_history_is_full(moved):
    (_, engine), mix, used = running(rest=True), moved.sum(axis=0)[: 5 * RATE], []
    tracemalloc.start()
    for _ in range(6):
        engine.process(mix)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] < 1.05 * used[-3]


def test_one_source_is_told_from_a_rest_that_it_never_heard(tmp_path):
    preset_of("keys").save(tmp_path / "keys.rtsep")
    preset, truth = (
        Preset.load(tmp_path / "keys.rtsep"),
        chorus("keys", "voice", "bass", seconds=18),
    )
    assert preset.sources == ("keys", "rest")
    frozen = Engine(preset, RATE, 1)
    frozen.controls.set("learning/freeze", 1)
    assert scores(Engine(preset, RATE, 1), truth)[0] > max(scores(frozen, truth)[0] + 0.3, 3)


def test_tuning_a_lone_source_helps_against_a_rest_that_it_never_heard(tmp_path):
    rtsep.train({"voice": parts("verse")["voice"]}, RATE).save(tmp_path / "voice.rtsep")
    preset, truth = Preset.load(tmp_path / "voice.rtsep"), chorus("voice", "keys", "drums")
    quick = scores(Engine(preset_of("voice"), RATE, 1), truth)[0]
    for separator in (preset, Adaptive(preset)):
        assert scores(Engine(separator, RATE, 1), truth)[0] > quick + 0.3


def test_a_rest_keeps_a_stranger_out_of_the_known_sources():
    truth, (learner, engine) = chorus(*PAIR, "drums"), running(adapt=False, rest=True)
    assert learner.sources == (*PAIR, "rest")
    *known, rest = scores(engine, truth)
    assert np.mean(known) > fixed_score(truth) + 0.5
    assert rest > 3


def test_the_rest_follows_a_change_of_player():
    truth, engine = chorus("voice", "drums"), Engine(preset_of("voice"), RATE, 1)
    aligned_stems(engine, chorus("voice", "bass").sum(axis=0))
    engine.controls.set("learning/freeze", 1)
    stale = scores(engine, truth)[0]
    engine.controls.set("learning/freeze", 0)
    assert scores(engine, truth)[0] > stale + 0.3


def test_the_rest_gets_a_free_name_if_there_is_room():
    assert with_rest(("drums", "Rest")) == ("drums", "Rest", "unknown")
    with pytest.raises(RtsepError, match="no room"):
        with_rest(tuple("abcdefghijklmnop"))


def test_the_volume_makes_no_difference_to_what_is_learnt():
    mix = sum(parts("chorus").values())[: 3 * RATE]
    loud, quiet = (
        rtsep.separate(mix * gain, RATE, Adaptive(preset_of(*PAIR), rest=True)) / gain
        for gain in (4, 1 / 256)
    )
    np.testing.assert_allclose(quiet, loud, atol=1e-3)


@pytest.mark.parametrize("names", [PAIR, ("voice",)])
def test_it_keeps_the_contract_of_a_separator(names):
    assert rtsep.separators.check(lambda: Adaptive(preset_of(*names), rest=True)) == []
