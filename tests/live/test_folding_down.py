import numpy as np
import pytest

from rtsep.engine.core import EngineCore
from rtsep.live.output_routing import fold_weights
from rtsep.live.polarity import PolarityCheck
from tools.rig.fixed_masks import Crossover, tones

SURROUND = ("FL", "FR", "FC", "LFE", "SL", "SR")


def test_stated_speakers_fold_to_their_own_sides():
    left, right, centre, bass, back_left, _ = weights = fold_weights(6, 2, SURROUND)
    np.testing.assert_allclose(
        np.array([left, right, centre, bass, back_left]) / left[0],
        [[1, 0], [0, 1], [0.707, 0.707], [0.5, 0.5], [0.707, 0]],
        atol=0.001,
    )
    assert weights.sum(axis=0) == pytest.approx([1, 1])
    assert fold_weights(6, 1, SURROUND)[:, 0] == pytest.approx(weights.mean(axis=1))
    np.testing.assert_array_equal(fold_weights(6, 6, SURROUND), np.eye(6))


def test_channels_without_positions_all_count_the_same():
    assert fold_weights(6, 2).sum(axis=1) == pytest.approx([1 / 3] * 6)


@pytest.mark.parametrize(("right", "count"), [(-1, 1), (-0.8, 1), (1, 0), (0, 0)])
def test_channels_that_cancel_on_one_output_are_reported_once(right, count):
    engine = EngineCore(Crossover(), 48_000, 2)
    watch, notices = PolarityCheck(engine, (1, 2), {1: (3,)}), []
    for _ in range(3):
        engine.render(tones([100], 48_000)[:, :1] * np.float32([1, right]))
        notices += watch.notices()
    assert len(notices) == count
    assert all(f"{engine.sources[0]} cancel each other on output 3" in text for text in notices)
