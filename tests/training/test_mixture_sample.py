import numpy as np
import pytest

from rtsep.training.mixture_sample import MixtureSample

RATE = 8000


@pytest.mark.parametrize("recent", [False, True])
def test_the_sample_is_bounded_and_holds_a_player_who_had_one_short_turn(recent):
    sample = MixtureSample(RATE, 2, recent=recent)
    for second in range(300):
        sample.add(np.full((RATE, 2), [0.1, 1] if second == 40 else [1 + second, 0.1]))
    audio = sample.audio()
    assert len(audio) == 45 * RATE and audio[:, 1].max() == 1
    assert np.median(audio[:, 0]) > 250 if recent else 50 < np.median(audio[:, 0]) < 250
