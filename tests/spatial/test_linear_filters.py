import numpy as np
import pytest
from scipy.signal import lfilter

from rtsep.dsp.analysis import Analysis
from rtsep.dsp.correlation import autocorrelate, convolve, correlate
from rtsep.spatial.blend import BlendErrors
from rtsep.spatial.covariance import diagonalise
from rtsep.spatial.linear import fit_to_targets, resample_filters
from rtsep.spatial.toeplitz import solve_toeplitz


def coloured(samples, channels, seed=0):
    rng = np.random.default_rng(seed)
    noise = lfilter([1], [1, -0.9], rng.standard_normal((samples, channels)), axis=0)
    return (noise + np.roll(noise, 3, axis=0) @ rng.normal(size=(channels,) * 2)).astype("f4")


def test_correlations_equal_the_plain_sums():
    x, y = coloured(1000, 2), coloured(1000, 3, seed=1)
    padded = np.pad(y, ((5, 40), (0, 0))).astype(float)
    expected = [padded[lag : lag + 1000].T @ x for lag in range(37)]
    np.testing.assert_allclose(correlate(y, x, 37, first_lag=-5), expected, atol=1e-6)


@pytest.mark.parametrize(("samples", "lags"), [(1000, 37), (20, 37), (300_000, 5000)])
def test_the_quicker_autocorrelation_agrees_and_fades_both_ends(samples, lags):
    x, rise = coloured(samples, 2), np.sin(np.linspace(0, np.pi / 2, samples // 4))
    faded = x * np.r_[rise, np.ones(samples // 2), rise[::-1]][:, None]
    np.testing.assert_allclose(autocorrelate(x, lags), correlate(x, x, lags), atol=1e-6)
    expected = correlate(faded, faded, lags)
    np.testing.assert_allclose(autocorrelate(x, lags, samples // 4), expected, atol=1e-6)


@pytest.mark.parametrize(("length", "channels"), [(2, 1), (20, 2), (151, 3)])
def test_the_fast_solver_agrees_with_the_whole_matrix(length, channels):
    x = coloured(3000, channels)
    r = correlate(x, x, length)
    blocks = [[r[b - a] if b >= a else r[a - b].T for b in range(length)] for a in range(length)]
    right = np.random.default_rng(1).normal(size=(length, channels, 18))
    expected = np.linalg.solve(np.block(blocks), right.reshape(-1, 18)).reshape(right.shape)
    np.testing.assert_allclose(solve_toeplitz(r, right), expected, atol=1e-9)


def test_a_known_filter_is_found_again_with_its_lookahead():
    x, filters = coloured(30_000, 2), np.random.default_rng(2).normal(size=(3, 2, 50))
    y = convolve(filters, x, 7)
    assert y[100, 1] == pytest.approx(np.sum(filters[1] * x[107:57:-1].T), rel=1e-3)
    np.testing.assert_allclose(fit_to_targets(x, y, 50, 7), filters, atol=0.15)


@pytest.mark.parametrize("rate", [44_100, 48_000, 96_000, 22_051])
def test_a_resampled_filter_has_the_same_response(rate):
    filters, grid = np.zeros((1, 1, 2000), np.float32), Analysis().at(rate)
    filters[0, 0, [480, 700]] = 1, -0.5
    new = resample_filters(filters, 48_000, 480, grid, lambda hz: np.ones((1, len(hz))))[0, 0]
    for hz in (100, 1234, 9000):
        response = new @ np.exp(-2j * np.pi * hz * (np.arange(len(new)) - grid.hop) / rate)
        assert response == pytest.approx(
            1 - 0.5 * np.exp(-2j * np.pi * hz * 220 / 48_000), abs=0.01
        )


def test_covariances_that_can_be_diagonalised_together_are():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(5, 3, 3)) + 1j * rng.normal(size=(5, 3, 3))
    covariances = (mixing * rng.random((4, 5, 1, 3)) ** 3) @ mixing.conj().mT
    q, g = diagonalise(covariances, loading=0)
    covariances /= np.einsum("kfii->kf", covariances)[..., None, None]
    np.testing.assert_allclose(q @ covariances @ q.conj().mT, g[..., None] * np.eye(3), atol=0.02)


def test_a_blend_takes_each_band_from_the_better_estimate():
    source, noise, other = np.random.default_rng(0).standard_normal((3, 1, 48_000))
    high = np.fft.rfftfreq(48_000, 1 / 48_000) > 1200
    linear = source + np.fft.irfft(np.fft.rfft(noise) * high)
    wiener = source + np.fft.irfft(np.fft.rfft(other) * ~high)
    errors = BlendErrors(source, linear, wiener, 48_000)
    blend = errors.best()
    assert blend[0] < 0.1 and blend[-1] > 0.9
    assert errors.sdr(blend) > errors.sdr(errors.best_flat()) + 3
