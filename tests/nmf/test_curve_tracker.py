from dataclasses import replace

import numpy as np
import pytest

from rtsep.nmf.adaptation import CurveTracker
from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import CONTEXTS

HZ = np.geomspace(100, 12_000, 120)
# Two combs whose teeth alternate, so that each band belongs to one source.
SOUNDS = (np.eye(2)[:, np.arange(120) % 2] + 0.01).astype(np.float32)
TILT_DB = np.linspace(-5, 5, 120)


@pytest.fixture(params=[0, 1], ids=["quick", "tuned"])
def tracker(request):
    """An encoder, even one with no effect, marks a model as tuned."""
    rng, hidden = np.random.default_rng(0), request.param
    exemplars = np.stack([find_exemplars(sound[None], rng) for sound in SOUNDS])
    model = Model.plain(SOUNDS, [0, 1], exemplars=exemplars)
    shapes = {"encoder": (CONTEXTS, 120, hidden), "threshold": hidden, "decoder": (hidden, 2)}
    encoder = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
    model = replace(model, weights=model.weights._replace(**encoder))
    return lambda in_range=HZ > 0: CurveTracker(model, 2, HZ, in_range)


def curves_db(tracker, filters_db, steps=40):
    """What is found after hearing the sounds through these filters, at random levels."""
    rng, filtered = np.random.default_rng(1), SOUNDS * 10 ** (np.array(filters_db) / 20)
    for _ in range(steps):
        tracker.update((rng.exponential(size=(10, 2)) @ filtered).astype(np.float32))
    found = 20 * np.log10(tracker.curves)
    return found - found.mean(axis=1, keepdims=True)


def test_each_source_gets_its_own_curve_and_loses_it_when_the_change_is_undone(tracker):
    following = tracker()
    first, second = curves_db(following, [TILT_DB, 0 * TILT_DB])
    assert 0.6 < first @ TILT_DB / (TILT_DB @ TILT_DB) < 1
    assert abs(second).max() < 0.5
    assert abs(curves_db(following, np.zeros((2, 120)))).max() < 0.5


def test_a_source_that_is_absent_keeps_the_sound_that_it_was_trained_on(tracker):
    _, absent = curves_db(tracker(), [TILT_DB, np.full(120, -np.inf)])
    assert abs(absent).max() < 0.5


def test_no_change_however_large_takes_a_curve_beyond_its_limit(tracker):
    following = tracker()
    curves_db(following, [12 * TILT_DB, -12 * TILT_DB])
    limit = 7.85 if following._stem_fit else 6.8
    assert abs(20 * np.log10(following.curves)).max() == pytest.approx(limit, abs=0.05)


def test_bands_above_the_stream_are_not_taken_for_a_change(tracker):
    in_range = HZ < 4000
    found = curves_db(tracker(in_range), np.where(in_range, 0, -np.inf) * np.ones((2, 1)))
    assert abs(found).max() < 0.5


@pytest.mark.parametrize("tracker", [1], ids=["tuned"], indirect=True)
def test_a_tuned_model_is_not_changed_for_the_first_notes_or_for_a_slight_difference(tracker):
    def share_found(scale, steps):
        first, _ = curves_db(tracker(), [scale * TILT_DB, 0 * TILT_DB], steps)
        return first @ TILT_DB / (TILT_DB @ TILT_DB) / scale

    assert max(share_found(1, 1), share_found(0.15, 40)) < 0.2 < 0.6 < share_found(1, 40)
