"""Starts the canceller from a preset's positions, where each source has a close microphone."""

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.bleed.coupling import DB_PER_STEP, STEPS, Couplings
from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.kalman import Kalman
from rtsep.engine.bleed.remover import LEARNING_SECONDS, Remover
from rtsep.native.simd import LANES
from rtsep.spatial.bleed_ratios import are_close, bleed_ratios
from rtsep.spatial.linear import resample_filters
from rtsep.spatial.model import SpatialModel

_HEARD_SECONDS = 2.0  # The preset's levels count for as much as this of playing.
_LOADING, _TAP_LOADING = 1e-3, 0.03
_LEAST_LEVEL = 0.1  # of the takes' power, that is taken for the playing level
_CERTAINTY = 0.7  # of the prior variance
_RESIDUAL_RATIO = -3.0  # log2 of the bleed's power that the canceller is expected to leave


def has_close_microphones(model: SpatialModel) -> bool:
    return are_close(model.powers, model.own_channels)


def was_moving(model: SpatialModel) -> bool:
    """Whether training found the linear filter inexact, though each source has one microphone."""
    return len(model.own_channels) == model.channels and bool(model.own_blends.any())


def start_from(model: SpatialModel, grid: Grid, remover: Remover) -> None:
    """Its microphones are the sources' own, in their order."""
    canceller, framing = remover.canceller.state, Framing(grid.samplerate, grid.hop)
    _set_couplings(canceller.couplings.state, model, framing)
    pauses, powers = canceller.pauses.state, model.powers[:, model.own_channels].diagonal()
    pauses.least_levels[:] = _LEAST_LEVEL * powers * framing.long_size / 2
    if model.own_filters.size:
        _set_weights(canceller.kalman.state, _paths(model, grid), framing)
        remover.post_filter.state.features.state.residual_ratios[:] = _RESIDUAL_RATIO
    remover.learnt_seconds[:] = LEARNING_SECONDS


def _set_couplings(couplings: Couplings, model: SpatialModel, framing: Framing) -> None:
    ratios = bleed_ratios(model.powers, model.own_channels)
    steps = np.clip(10 * np.log10(ratios) / DB_PER_STEP + STEPS // 2, 0, STEPS - 1).astype(int)
    couplings.histograms[:] = np.eye(STEPS)[steps]
    couplings.ratios[:] = ratios * (1 - np.eye(len(ratios)))
    couplings.own_shares[:] = 1
    own_powers = model.powers[np.arange(len(ratios)), model.own_channels]
    # The sum of a frame's magnitudes, for a sound that fills a tenth of the bins.
    frame = np.sqrt(own_powers * framing.long_size / 2 * len(couplings.weights) / 10)
    couplings.masses[:] = frame * _HEARD_SECONDS / framing.hop_seconds


def _paths(model: SpatialModel, grid: Grid) -> np.ndarray:
    """(reference, target, samples): circular responses from a source's microphone to the others.

    The preset's filters undo the room's mixing, so their inverse is that mixing.
    """
    import scipy.fft

    def flat(hz: np.ndarray) -> np.ndarray:
        return np.ones((len(model.own_filters), len(hz)))

    filters = resample_filters(model.own_filters, model.samplerate, model.lookahead, grid, flat)
    size = scipy.fft.next_fast_len(max(2 * filters.shape[2], 64 * grid.hop), real=True)
    unmixing = scipy.fft.rfft(filters, size).transpose(2, 0, 1)
    unmixing /= np.linalg.norm(unmixing, axis=2, keepdims=True) + 1e-6
    gram = unmixing @ unmixing.conj().mT + np.float32(_LOADING) * np.eye(len(filters), dtype="f")
    mixing = np.linalg.solve(gram, unmixing).conj()[:, :, model.own_channels]
    own = np.einsum("fjj->fj", mixing)[:, :, None]
    paths = mixing * own.conj() / (abs(own) ** 2 + _LOADING)
    return np.asarray(scipy.fft.irfft(paths.transpose(1, 2, 0), size))


def _set_weights(kalman: Kalman, paths: np.ndarray, framing: Framing) -> None:
    """The taps in each bin that come nearest to the paths, for a white source."""
    import scipy.fft

    hop, size, channels = framing.hop, framing.long_size, len(paths)
    window, taps = framing.window(framing.long_hops), np.arange(len(kalman.tap_priors))
    overlap = np.correlate(window, window, "full")
    lags = np.arange(1 - len(window), len(window))
    bins = np.arange(kalman.heard.shape[1])
    # (taps, channels, channels, bins), with phases counted from the response's start.
    crossed = np.stack(
        [
            scipy.fft.rfft(paths[:, :, (tap * hop + lags) % paths.shape[2]] * overlap, 2 * size)[
                :, :, 2 * bins
            ]
            * np.exp(-2j * np.pi * bins * (tap * hop + lags[0]) / size)
            for tap in taps
        ]
    )
    gram = np.interp((taps - taps[:, None]) * hop, lags, overlap, 0, 0) + _TAP_LOADING * np.eye(
        len(taps)
    )
    weights = kalman.weights.reshape(-1, 3, LANES)
    for vector, (first, end) in enumerate(
        zip(kalman.tap_edges, kalman.tap_edges[1:], strict=False)
    ):
        count, lanes = end - first, slice(vector * LANES, (vector + 1) * LANES)
        found = np.tensordot(np.linalg.inv(gram[:count, :count]), crossed[:count, :, :, lanes], 1)
        found *= np.exp(2j * np.pi * np.outer(taps[:count] * hop, bins[lanes]) / size)[
            :, None, None
        ]
        found = np.moveaxis(found * (1 - np.eye(channels))[:, :, None], 0, 2)
        own = weights[first * channels**2 : end * channels**2].reshape(
            channels, channels, count, 3, LANES
        )
        own[..., 0, :], own[..., 1, :] = found.real, found.imag
        own[..., 2, :] = kalman.tap_priors[:count, None] * _CERTAINTY
