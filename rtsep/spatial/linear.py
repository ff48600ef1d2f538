"""The linear filter: fixed FIR filters from all microphones to each source's image in one.

The filters h minimise E|s(t) - Σ_l h[l]ᵀ x(t + lookahead - l)|², for an image s and the mixture x.
Sources are taken to be unrelated, so the mixture's correlations are the sum of the takes' own, and
no mixture need be made. Filters are arrays of (outputs, microphones, taps).
"""

from collections.abc import Callable, Sequence
from math import gcd
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.dsp.correlation import autocorrelate, correlate
from rtsep.spatial.toeplitz import solve_toeplitz

# The stretches of one source's take, each (samples, channels).
Take = Sequence[np.ndarray]
Gains = Callable[[np.ndarray], np.ndarray]

# Each microphone is given noise of its own, this far below the mixture and of its rough shape, so
# that no filter relies on a cancellation that is deeper.
_LOADING = 1e-4
_LOADING_LAGS = 256
_WHITE_FLOOR = 1e-4  # of that noise's power
_FADE_SECONDS = 1.0


def take_correlations(take: Take, lags: int, samplerate: int) -> np.ndarray:
    """(lags, channels, channels), as means over the take."""
    # A cut through a note is no sound that a room could make, and would mislead the fit.
    fade = round(_FADE_SECONDS * samplerate)
    sums = [autocorrelate(stretch, lags, min(fade, len(stretch) // 4)) for stretch in take]
    return np.asarray(np.sum(sums, axis=0) / sum(map(len, take)))


def fit_to_correlations(
    correlations: Sequence[np.ndarray], channels: Sequence[Sequence[int]], lookahead: int
) -> np.ndarray:
    """The filters for each source's image in its `channels`, one source after another.

    They are as long as the sources' `take_correlations`.
    """
    total = np.sum(correlations, axis=0)
    # The noise is shared out evenly, so that the filters of all sources add up to the identity.
    noise = _loading_noise(total)
    noise_share = _delayed(noise, lookahead) / len(correlations)
    pairs = zip(correlations, channels, strict=True)
    right = [(_delayed(r, lookahead) + noise_share)[:, :, wanted] for r, wanted in pairs]
    return _solve(total + noise, np.concatenate(right, axis=2))


def fit_to_targets(x: np.ndarray, targets: np.ndarray, taps: int, lookahead: int) -> np.ndarray:
    """The filters that best make (samples, outputs) of `targets` from (samples, channels) of x."""
    r = autocorrelate(x, taps)
    return _solve(r + _loading_noise(r), correlate(targets, x, taps, -lookahead).mT)


class Resampling(NamedTuple):
    """Filters, and how they go to another rate. A plug-in does that itself: see its filters.c."""

    filters: np.ndarray
    responses: np.ndarray  # (outputs, bins), which their spectra are multiplied by
    size: int  # of the transform at the old rate
    new_size: int
    new_taps: int

    def apply(self) -> np.ndarray:
        import scipy.fft

        spectra = (
            scipy.fft.rfft(row, self.size) * response
            for row, response in zip(self.filters, self.responses, strict=True)
        )
        return np.stack(
            [scipy.fft.irfft(each, self.new_size)[:, : self.new_taps] for each in spectra]
        )


def resample_filters(
    filters: np.ndarray, samplerate: int, lookahead: int, grid: Grid, gains: Gains
) -> np.ndarray:
    return plan_resampling(filters, samplerate, lookahead, grid, gains).apply()


def plan_resampling(
    filters: np.ndarray, samplerate: int, lookahead: int, grid: Grid, gains: Gains
) -> Resampling:
    """The same responses at a grid's rate, with a hop of lookahead, and none above the old band.

    `gains(hz)` gives (outputs, frequencies) that they are multiplied by.
    """
    import scipy.fft

    delay = grid.hop / grid.samplerate - lookahead / samplerate
    seconds = filters.shape[2] / samplerate + abs(delay)
    # Both transforms must last equally long.
    unit = gcd(samplerate, grid.samplerate)
    periods = scipy.fft.next_fast_len(int(1.25 * seconds * unit) + 1)
    size, new_size = periods * samplerate // unit, periods * grid.samplerate // unit
    hz = np.fft.rfftfreq(size, 1 / samplerate)
    responses = (gains(hz) * np.exp(-2j * np.pi * hz * delay)).astype(np.complex64)
    return Resampling(filters, responses, size, new_size, round(seconds * grid.samplerate))


def _delayed(r: np.ndarray, lookahead: int) -> np.ndarray:
    """E[x(t + lookahead - l) x(t)ᵀ] for each l: the right side of the normal equations."""
    return np.concatenate([r[lookahead:0:-1], r[: len(r) - lookahead].mT])


def _loading_noise(r: np.ndarray) -> np.ndarray:
    # A Parzen window smooths each channel's spectrum and keeps it positive.
    u = np.minimum(np.arange(len(r)) / min(_LOADING_LAGS, len(r)), 1)
    window = np.where(u < 0.5, 1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3)
    own = np.einsum("lii->li", r) * window[:, None]
    own[0] += _WHITE_FLOOR * own[0].mean() + 1e-30
    return _LOADING * own[:, :, None] * np.eye(r.shape[1])


def _solve(r: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(solve_toeplitz(r, right).T, np.float32)
