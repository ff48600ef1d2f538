import numpy as np
import pytest

from rtsep import RtsepError, separate
from rtsep.dsp.analysis import Analysis
from rtsep.learning.close_mics import LearntCloseMics, microphone_names
from rtsep.metrics import sdr
from rtsep.spatial.bleed import learn_bleed
from rtsep.training.mixture_sample import MixtureSample
from tests.support.small_stage import RATE, dry, own, scores, truth

SECONDS = 20


def clean(mixture, untouched=()):
    """(stems, notices)"""
    names = microphone_names(mixture.shape[1])
    bleed = learn_bleed(mixture, RATE, names, Analysis(), untouched)
    separator = LearntCloseMics(bleed.model, names, Analysis())
    return separate(mixture, RATE, separator), " ".join(bleed.notices)


def gains(sources, stems):
    raw = sources.sum(0).T[: len(sources), :, None]
    return scores(own(sources), stems[: len(sources)]) - scores(own(sources), raw)


def test_the_bleed_is_learnt_with_no_solos():
    stems, notices = clean(truth(SECONDS).sum(0))
    assert gains(truth(SECONDS), stems).min() > 7 and not notices


def test_channels_with_no_bleed_and_untouched_ones_come_back_as_they_were():
    direct = dry(SECONDS, 5, 1)["alto"]
    mixture = np.c_[truth(SECONDS).sum(0), direct, 0 * direct]
    stems, _ = clean(mixture, untouched=[2])
    np.testing.assert_allclose(stems[2:, :, 0], mixture.T[2:], atol=1e-5)
    assert gains(truth(SECONDS), stems)[:2].min() > 1.5


def test_a_microphone_whose_player_never_plays_costs_the_others_nothing():
    sources = truth(SECONDS)[:2]
    assert gains(sources, clean(sources.sum(0))[0]).min() > 7
    solo = sources[0]
    assert sdr(solo[:, :1], clean(solo)[0][0]) > 40


def test_two_microphones_on_one_source_both_keep_it():
    sources = truth(SECONDS)
    mixture = np.c_[sources.sum(0), 0.6 * np.roll(sources.sum(0)[:, 1], 5)]
    stems, notices = clean(mixture)
    assert "mic-4 has no source of its own: it hears what mic-2 does" in notices
    np.testing.assert_allclose(stems[3, :, 0], mixture[:, 3], atol=1e-5)
    assert gains(sources, stems).min() > 7


def test_a_stereo_song_is_left_alone_with_a_reason():
    song = np.transpose([*dry(SECONDS, 0).values()]) @ np.float32([[1, 1], [1, 0.7], [0.7, 1]])
    stems, notices = clean(song)
    assert "stereo mix" in notices
    np.testing.assert_allclose(stems[..., 0], song.T, atol=1e-5)


@pytest.mark.parametrize(("shift", "words"), [(800, "later"), (-4000, "earlier")])
def test_a_track_that_is_out_of_time_is_named(shift, words):
    mixture = truth(SECONDS).sum(0)
    mixture[:, 1] = np.roll(mixture[:, 1], shift)
    with pytest.raises(RtsepError, match=rf"not in time: mic-2 is about \d+ ms {words}"):
        clean(mixture)


@pytest.mark.parametrize("frames", [1, RATE, 5 * RATE])
def test_too_little_sound_passes_with_a_reason(frames):
    mixture = truth(5).sum(0)[:frames] * (frames < 5 * RATE)
    stems, notices = clean(mixture)
    assert "needs 3 s" in notices or "No bleed" in notices
    np.testing.assert_allclose(stems[..., 0], mixture.T, atol=1e-5)


@pytest.mark.parametrize("recent", [False, True])
def test_the_sample_is_bounded_and_holds_a_player_who_had_one_short_turn(recent):
    sample = MixtureSample(RATE, 2, recent=recent)
    for second in range(300):
        sample.add(np.full((RATE, 2), [0.1, 1] if second == 40 else [1 + second, 0.1]))
    audio = sample.audio()
    assert len(audio) == 45 * RATE and audio[:, 1].max() == 1
    assert np.median(audio[:, 0]) > 250 if recent else 50 < np.median(audio[:, 0]) < 250
