"""The compiled tuner, against NumPy's forward pass."""

from functools import cache

import numpy as np
import pytest

from rtsep.dsp.analysis import Analysis
from rtsep.native.jit import kernel
from rtsep.nmf.layout import Layout
from rtsep.nmf.mixtures import MixtureBatch, MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.tuning.parameters import TUNED, as_weights, parameters_of
from rtsep.nmf.tuning.shard import FRAMES, find_gradient, importance, new_shard
from rtsep.nmf.tuning.tuner import as_rows_and_changes
from rtsep.nmf.unfolded import Weights, masks_of
from tests.support.random_weights import with_random_weights
from tests.support.toy_sources import organ, snare, training_set_of

MEAN_ERRORS, TYPICAL_POWER = np.float32([300, 100, 200]), 0.5


@kernel
def run_shard(address, rows, changes, mean_errors):
    find_gradient(address, rows, changes, mean_errors)


@cache
def three_sources():
    return training_set_of(organ(5), snare(5), snare(5, 1)[::-1], analysis=Analysis(bands=70))


@cache
def case(refiner_units):
    """A model, the compiled errors and gradients of a shard, and NumPy's errors as a function."""
    training_set, rng = three_sources(), np.random.default_rng(0)
    bases = rng.exponential(size=(12, training_set.bands)) ** 2
    model = with_random_weights(Model.plain(bases, np.repeat([0, 1, 2], [5, 1, 6])), refiner_units)
    draw = MixtureSampler(training_set, 2.0, rng, include_held_out=True).draw(FRAMES)
    batch = MixtureBatch.of(training_set, draw)

    def errors(weights):
        spectra = batch.context_spectra.astype(float)
        importances = importance(spectra[:, 0] @ weights.emphasis**2 / TYPICAL_POWER)
        return batch.errors(masks_of(weights, model.spans, spectra)) @ importances / MEAN_ERRORS

    layout = Layout(model, training_set.bands)
    padded = layout.pad(model.weights)
    shard = new_shard(training_set, layout, padded, parameters_of(padded, layout), TYPICAL_POWER)
    run_shard(shard.address, *as_rows_and_changes(draw), MEAN_ERRORS)
    gradients = layout.strip(as_weights(shard.state.gradients.state, padded))
    return model, shard.state.errors, gradients, errors


@pytest.mark.parametrize("refiner_units", [0, 5])
def test_the_errors_agree_with_numpy(refiner_units):
    model, compiled, _, errors = case(refiner_units)
    np.testing.assert_allclose(compiled, errors(model.weights), rtol=1e-3)


@pytest.mark.parametrize("name", TUNED)
def test_the_gradient_agrees_with_finite_differences(name):
    model, _, gradients, errors = case(5)
    weights = Weights(*(each.astype(float) for each in model.weights))
    value, gradient = getattr(weights, name), getattr(gradients, name)
    rng = np.random.default_rng(0)
    for _ in range(3):
        nudge = 1e-7 * rng.standard_normal(value.shape)
        up, down = (errors(weights._replace(**{name: value + s * nudge})).sum() for s in (1, -1))
        usual = float(np.linalg.norm(gradient)) * 1e-7
        assert usual > 0
        assert np.vdot(gradient, nudge) == pytest.approx((up - down) / 2, abs=2e-3 * usual)
