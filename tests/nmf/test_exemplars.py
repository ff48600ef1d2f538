import numpy as np
import pytest

from rtsep.nmf.exemplars import EXEMPLARS, find_exemplars


def test_each_sound_has_exemplars_of_its_own_as_loud_as_its_share():
    rng = np.random.default_rng(0)
    sounds = np.eye(3)[np.repeat([0, 1, 2], [600, 300, 100])]
    exemplars = find_exemplars(sounds * rng.uniform(0.9, 1.1, (1000, 1)), rng)
    assert np.all(exemplars.max(axis=1) > 0.99 * exemplars.sum(axis=1))
    np.testing.assert_allclose(exemplars.sum(axis=0) / 3, [0.6, 0.3, 0.1], atol=0.01)


@pytest.mark.parametrize("frames", [np.zeros((50, 16)), np.ones((1, 16)), np.eye(16) * 1e10])
def test_silence_and_too_few_frames_give_a_full_set(frames):
    exemplars = find_exemplars(frames, np.random.default_rng(0))
    assert exemplars.shape == (EXEMPLARS, 16)
    assert np.all(exemplars > 0)
