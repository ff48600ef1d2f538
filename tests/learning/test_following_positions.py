import numpy as np
import pytest

from rtsep import Engine, Preset, RtsepError, separate
from rtsep.separators import Adaptive, CloseMics, Masker, SoundCheck
from tests.support.small_stage import NAMES, RATE, own, preset, scores, staged, truth

pytestmark = pytest.mark.filterwarnings("ignore::rtsep.RtsepWarning")


def test_what_close_mics_have_learnt_can_be_saved(tmp_path):
    sources, learner = truth(21), CloseMics(NAMES[:3], save_to=tmp_path / "kept.rtsep")
    separate(sources.sum(0), RATE, learner)
    raw = scores(own(sources), sources.sum(0).T[..., None])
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


def test_close_mics_serve_a_host_that_calls_them_itself():
    learner = CloseMics(3)
    assert isinstance(learner.prepare(learner.analysis.at(RATE), 3), Masker)
    for block in np.split(truth(6).sum(0), 12):
        assert learner.hear(block) is None
    assert learner.snapshot().sources == ("mic-1", "mic-2", "mic-3")


def test_adaptation_follows_players_who_have_moved_unless_it_is_frozen():
    sources, results = truth(10, moved=0.1), []
    for is_frozen in (False, True):
        engine = Engine(Adaptive(preset()), RATE, 3)
        engine.controls.set("learning/freeze", is_frozen)
        stems = engine.process(sources.sum(0))[:, engine.latency :]
        results.append(scores(sources[:, : -engine.latency], stems, skip=7))
    assert (results[0] > results[1] + 3).all()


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
