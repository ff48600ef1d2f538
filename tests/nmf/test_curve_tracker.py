import numpy as np
import pytest

from rtsep.nmf._adaptation import CurveTracker
from rtsep.nmf._exemplars import find_exemplars

HZ = np.geomspace(100, 12_000, 120)
# Two combs whose teeth alternate, so that each band belongs to one source.
SOUNDS = (np.eye(2)[:, np.arange(120) % 2] + 0.01).astype(np.float32)
TILT_DB = np.linspace(-5, 5, 120)


def tracker(audible=HZ > 0):
    rng = np.random.default_rng(0)
    exemplars = np.stack([find_exemplars(sound[None], rng) for sound in SOUNDS])
    return CurveTracker(exemplars, HZ, audible)


def curves_db(tracker, filters_db, steps=40):
    """What is found after hearing the sounds through these filters, at random levels."""
    rng, heard = np.random.default_rng(1), SOUNDS * 10 ** (np.array(filters_db) / 20)
    for _ in range(steps):
        tracker.hear((rng.exponential(size=(10, 2)) @ heard).astype(np.float32))
    found = 20 * np.log10(tracker.curves)
    return found - found.mean(axis=1, keepdims=True)


def test_each_source_gets_its_own_curve_and_loses_it_when_the_change_is_undone():
    following = tracker()
    first, second = curves_db(following, [TILT_DB, 0 * TILT_DB])
    assert 0.6 < first @ TILT_DB / (TILT_DB @ TILT_DB) < 1
    assert abs(second).max() < 0.5
    assert abs(curves_db(following, np.zeros((2, 120)))).max() < 0.5


def test_a_source_that_is_absent_keeps_the_sound_that_it_was_trained_on():
    _, absent = curves_db(tracker(), [TILT_DB, np.full(120, -np.inf)])
    assert abs(absent).max() < 0.5


def test_no_change_however_large_takes_a_curve_beyond_its_limit():
    following = tracker()
    curves_db(following, [12 * TILT_DB, -12 * TILT_DB])
    assert abs(20 * np.log10(following.curves)).max() == pytest.approx(6.8, abs=0.01)


def test_bands_above_the_stream_are_not_taken_for_a_change():
    audible = HZ < 4000
    found = curves_db(tracker(audible), np.where(audible, 0, -np.inf) * np.ones((2, 1)))
    assert abs(found).max() < 0.5
