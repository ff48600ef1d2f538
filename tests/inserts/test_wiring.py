import numpy as np
import pytest

from rtsep.inserts.wiring import wire


@pytest.mark.parametrize("channels", range(1, 9))
@pytest.mark.parametrize("ports", [1, 2, 6])
def test_an_effect_that_changes_nothing_returns_each_channel_to_its_place(ports, channels):
    through = sum(collect @ feed for feed, collect in wire(["main"] * ports, ports, channels))
    np.testing.assert_array_equal(through, np.eye(channels))


def test_a_mono_strip_feeds_both_sides_of_a_stereo_effect_and_takes_their_mean():
    ((feed, collect),) = wire(["main", "main"], 2, 1)
    assert (feed.tolist(), collect.tolist()) == ([[1], [1]], [[0.5, 0.5]])


def test_each_channel_keeps_its_own_side_of_a_mono_to_stereo_effect():
    left, right = wire(["main"], 2, 2)
    assert (left.feed.tolist(), left.collect.tolist()) == ([[1, 0]], [[1, 0], [0, 0]])
    assert (right.feed.tolist(), right.collect.tolist()) == ([[0, 1]], [[0, 0], [0, 1]])


def test_a_side_chain_hears_the_strip_itself():
    ((feed, _),) = wire(["sidechain", "main", "main"], 2, 2)
    assert feed.tolist() == [[0.5, 0.5], [1, 0], [0, 1]]
