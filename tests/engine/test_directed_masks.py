from dataclasses import replace

import numpy as np
import pytest

from rtsep.dsp.analysis import Analysis, band_values, tail_gain
from rtsep.engine.contract import EFFORT, SHARPNESS
from rtsep.engine.directed import masker_for
from rtsep.engine.frame import new_frame
from rtsep.native.state import Pinned
from rtsep.nmf.model import RANGES, Model
from rtsep.nmf.unfolded import Weights, masks_of, running_spectra
from tests.support.random_weights import with_random_weights

ANALYSIS = Analysis(bands=100)
GRID = ANALYSIS.at(48_000)


def plain_model(counts=(5, 1, 14), bands=100):
    bases = np.random.default_rng(0).exponential(size=(sum(counts), 100)) ** 2
    bases[:, bands:] = 0
    return Model.plain(bases, np.arange(len(counts)).repeat(counts))


def tuned_model(*arguments):
    return with_random_weights(plain_model(*arguments), refiner_units=0)


def refined_model(*arguments):
    return with_random_weights(plain_model(*arguments), refiner_units=5)


def context_spectra_of(spectra, grid, bands):
    tails = np.fft.irfft(spectra)[..., -grid.latency :] * grid.synthesis_window
    tail_spectra = np.fft.rfft(tails, grid.fft_size) * tail_gain(grid) ** 0.5
    whole, tail = (band_values(each, grid)[:, :bands] ** 2 for each in (spectra, tail_spectra))
    return np.hstack([running_spectra(whole, grid.hop / grid.samplerate), tail[:, None]])


def spectra_for(grid, channels=2, frames=6):
    shape = (frames, channels, grid.bins)
    return np.random.default_rng(2).exponential(size=shape).astype("f") ** 3


def run(model, grid, spectra, masker=None, sharpness=1, effort=1):
    """(frames, channels, bins) magnitudes -> masks (sources, frames, channels, bins)"""
    masker = masker or masker_for(model, grid, spectra.shape[1])
    frame = Pinned(new_frame(grid, model.sources, spectra.shape[1]))
    frame.state.settings[[SHARPNESS, EFFORT]] = sharpness, effort
    masks = []
    for spectrum in spectra:
        frame.state.powers[: grid.bins] = np.square(spectrum).sum(axis=0)
        tail = np.fft.irfft(spectrum)[:, -grid.latency :] * grid.synthesis_window
        frame.state.tail[:, : grid.latency] = tail
        masker.function(masker.state.address, frame.address)
        masks.append(frame.state.masks[..., : grid.bins].copy())
    return np.stack(masks, axis=1)


@pytest.mark.parametrize("make", [plain_model, tuned_model, refined_model])
@pytest.mark.parametrize(
    ("counts", "bands", "rate", "channels", "sharpness"),
    [
        ((5, 1, 14), 100, 48_000, 2, 1),
        ((16, 16), 100, 192_000, 1, 2.5),
        ((3,) * 8, 80, 44_100, 3, 0.5),  # trained at a lower rate
    ],
)
def test_the_kernel_agrees_with_numpy(make, counts, bands, rate, channels, sharpness):
    model, grid = make(counts, bands), ANALYSIS.at(rate)
    spectra = spectra_for(grid, channels)
    masks = masks_of(
        model.weights, model.spans, context_spectra_of(spectra, grid, bands), sharpness
    )
    expected = grid.band_map.spread(np.pad(masks, ((0, 0), (0, 0), (0, 100 - bands)), "edge"))
    found = run(model, grid, spectra, sharpness=sharpness)
    np.testing.assert_allclose(found, np.stack([expected] * channels, axis=2), atol=2e-4)


def test_bands_above_the_streams_nyquist_frequency_are_ignored():
    grid = ANALYSIS.at(8000)
    bases = plain_model((4, 4)).templates
    bright = bases * np.where(
        np.arange(100) < grid.band_map.bands_in_range, 1, [[100]] * 4 + [[1]] * 4
    )
    first, second = (
        run(Model.plain(each, np.arange(8) // 4, updates=64), grid, spectra_for(grid))
        for each in (bases, bright)
    )
    assert np.abs(first - second).mean() < 0.01


@pytest.mark.parametrize("gain", [1e-8, 1e6])
def test_the_level_does_not_matter(gain):
    spectra = spectra_for(GRID)
    masks = run(refined_model(), GRID, spectra)
    np.testing.assert_allclose(run(refined_model(), GRID, spectra * gain), masks, atol=2e-4)


@pytest.mark.parametrize("seed", range(12))
def test_masks_sum_to_one_for_any_weights_that_a_preset_may_hold(seed):
    rng, model = np.random.default_rng(seed), (tuned_model, refined_model)[seed % 2]()
    extremes = {
        name: rng.choice(RANGES[name], weight.shape if rng.random() < 0.5 else ()) + 0 * weight
        for name, weight in model.weights._asdict().items()
    }
    model = replace(model, weights=Weights(**{n: np.float32(x) for n, x in extremes.items()}))
    spectra = spectra_for(GRID) * np.float32([0, 1e7, 1e-18, 1, 0, 1])[:, None, None]
    masks = run(model, GRID, spectra, sharpness=4)
    np.testing.assert_allclose(masks.sum(axis=0), 1, atol=1e-4)
    assert np.abs(masks - 0.5).max() <= 1.5


def test_less_effort_makes_fewer_updates():
    bases, owners, spectra = plain_model().templates, plain_model().owners, spectra_for(GRID)
    for effort, updates in ((0.5, 5), (0, 1)):
        hurried = run(Model.plain(bases, owners, updates=10), GRID, spectra, effort=effort)
        short = run(Model.plain(bases, owners, updates=updates), GRID, spectra)
        np.testing.assert_allclose(hurried, short, atol=1e-5)


def test_a_new_masker_can_take_over_the_context_of_the_last():
    model, spectra = refined_model(), spectra_for(GRID)
    unbroken, first = run(model, GRID, spectra)[:, 4:], masker_for(model, GRID, 2)
    run(model, GRID, spectra[:4], first)
    second = masker_for(model, GRID, 2, after=first)
    np.testing.assert_array_equal(run(model, GRID, spectra[4:], second), unbroken)
    assert np.abs(run(model, GRID, spectra[4:]) - unbroken).max() > 0.01
