import numpy as np
import pytest

from rtsep.timing.time_map import Jump, TimeMap

LOSSY = TimeMap(1.5, 1 + 200e-6, (Jump(10, 0.25), Jump(30, -0.5)))
TIMES = np.array([0, 9, 11, 29, 31, 100])


def test_the_inverse_undoes_a_map():
    assert LOSSY.inverse()(LOSSY(TIMES)) == pytest.approx(TIMES, abs=1e-9)
    assert LOSSY.then(LOSSY.inverse()).jumps == ()


def test_two_maps_in_turn_are_one():
    outer = TimeMap(-3, 1 - 50e-6, (Jump(20, 4),))
    assert LOSSY.then(outer)(TIMES) == pytest.approx(outer(LOSSY(TIMES)), abs=1e-9)
