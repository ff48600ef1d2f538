import numpy as np
import pytest

from rtsep import Engine, Preset, RtsepError, separate
from rtsep.preset import PresetData
from rtsep.separators import Adaptive, CloseMics, SoundCheck
from tests.support.small_stage import NAMES, RATE, own, preset, scores, staged, truth

pytestmark = pytest.mark.filterwarnings("ignore::rtsep.RtsepWarning")


def test_close_mics_start_as_a_pass_through_improve_and_can_be_saved(tmp_path):
    sources, learner = truth(21), CloseMics(NAMES[:3], save_to=tmp_path / "kept.rtsep")
    mixture = sources.sum(0)
    stems = separate(mixture, RATE, learner)
    np.testing.assert_allclose(stems[:, : 4 * RATE, 0], mixture[: 4 * RATE].T, atol=1e-5)
    raw = scores(own(sources), mixture.T[..., None], skip=17)
    assert (scores(own(sources), stems, skip=17) > raw + 6).all()

    learner.close()
    kept, later = Preset.load(tmp_path / "kept.rtsep"), np.stack([*staged(5, 2).values()])
    assert kept.sources == NAMES[:3]
    assert (
        scores(own(later), separate(later.sum(0), RATE, kept, own_channel=True)) > raw + 6
    ).all()
    assert scores(later, separate(later.sum(0), RATE, kept)).min() > 12


def test_close_mics_name_what_is_wrong():
    with pytest.raises(RtsepError, match="3 names for 2 channels"):
        Engine(CloseMics(3), RATE, 2)
    with pytest.raises(RtsepError, match="channel 4 cannot pass untouched"):
        CloseMics(3, untouched=[4])
    with pytest.raises(RtsepError, match="not been learnt yet"):
        CloseMics(3).snapshot()


def test_adaptation_finds_players_who_have_moved_and_a_reset_forgets_that():
    sources, learner = truth(22, moved=0.1), Adaptive(preset())
    engine = Engine(learner, RATE, 3)
    stems = engine.process(sources.sum(0))[:, engine.latency :]
    sources = sources[:, : -engine.latency]
    fixed = scores(sources, separate(sources.sum(0), RATE, preset()), skip=19)
    assert (scores(sources, stems, skip=19) > fixed + 3).all()
    assert engine._core.spatial.summary == "in use"
    assert PresetData.of(learner.snapshot()).spatial is not PresetData.of(preset()).spatial
    engine.reset()
    assert PresetData.of(learner.snapshot()).spatial is PresetData.of(preset()).spatial


def test_adaptation_leaves_a_still_stage_as_it_is():
    sources = truth(8)
    assert scores(sources, separate(sources.sum(0), RATE, Adaptive(preset())), skip=7).min() > 35


def test_a_rest_runs_on_the_spectral_model_and_says_so():
    with pytest.warns(match="Positions are not used with a rest"):
        separate(truth(1).sum(0), RATE, Adaptive(preset(), adapt=False, rest=True))


@pytest.mark.parametrize("spatial", [True, False])
def test_a_sound_check_learns_positions_unless_told_not_to(spatial):
    takes, check = staged(8, 0, 2), SoundCheck(NAMES[:2], quick=True, spatial=spatial)
    engine = Engine(check, RATE, 2)
    for name, take in takes.items():
        engine.controls.set(f"{name}/arm", 1)
        engine.process(take)
    engine.controls.set("bass/arm", 0)
    sources = truth(players=2)
    stems = engine.process(sources.sum(0))[:, engine.latency :]
    assert (scores(sources[:, : -engine.latency], stems, skip=2).min() > 25) == spatial
