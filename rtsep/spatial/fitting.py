"""From takes to a spatial model, with filters as long as the audio and the processor allow."""

from collections.abc import Sequence

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from rtsep.dsp.analysis import Analysis, shortest_hop
from rtsep.spatial.blend import flat_blend
from rtsep.spatial.covariance import diagonalise, spatial_covariance
from rtsep.spatial.linear import Take, fit_to_correlations, take_correlations
from rtsep.spatial.model import MAX_TAPS, MEASURING, SpatialModel
from rtsep.util.cores import spare_cores

SHARP_LOADING, TOLERANT_LOADING = 1e-3, 0.15

_LONGEST_SECONDS = MAX_TAPS / 48_000
# These bound the solver's work, and the weights that the audio thread reads for each sample.
_MOST_UNKNOWNS = 98_304
_WEIGHTS_PER_SAMPLE = 4096
_SAMPLES_PER_UNKNOWN = 8
# Leaves room for a filter's ringing when it is resampled.
_LOOKAHEAD_MARGIN = 8
_MOST_THREADS = 2  # Each takes some 50 MB.


def lookahead_for(analysis: Analysis, samplerate: int) -> int:
    """The samples of lookahead that fit into a hop at any other rate too."""
    return max(int(shortest_hop(analysis) * samplerate) - _LOOKAHEAD_MARGIN, 0)


def affordable_taps(
    outputs: int, channels: int, samples: int, analysis: Analysis, samplerate: int, most: int
) -> int:
    """The length of filters fitted to this many samples, or 0 if too short to help."""
    hop = analysis.at(samplerate).hop
    unknowns = min(_MOST_UNKNOWNS, samples // _SAMPLES_PER_UNKNOWN)
    taps = min(
        round(_LONGEST_SECONDS * samplerate),
        max(most, 2 * hop),
        unknowns // channels,
        _WEIGHTS_PER_SAMPLE * hop // (outputs * channels),
    )
    return taps if taps >= 2 * hop else 0


def take_powers(takes: Sequence[Take]) -> np.ndarray:
    """(sources, channels) of mean squares."""
    energies = [sum(np.einsum("tc,tc->c", x, x, dtype=float) for x in take) for take in takes]
    return np.array(energies) / [[sum(map(len, take))] for take in takes]


def fit_model(
    takes: Sequence[Take],
    analysis: Analysis,
    samplerate: int,
    own_channels: Sequence[int],
    most_taps: int,
    loading: float,
) -> SpatialModel:
    """It uses the Wiener filter alone, and its guard never acts, until a trial sets both."""
    grid, lookahead = analysis.at(samplerate), lookahead_for(analysis, samplerate)
    powers = take_powers(takes)
    sources, channels = powers.shape
    own = np.array(own_channels)
    shortest = min(sum(map(len, take)) for take in takes)
    image_taps, own_taps = (
        affordable_taps(outputs, channels, shortest, analysis, samplerate, most_taps)
        for outputs in ((sources - 1) * channels, sources)
    )

    def fit(wanted: Sequence[Sequence[int]], taps: int) -> np.ndarray:
        if not taps:
            return np.zeros((sources, len(wanted[0]), channels, 0), np.float32)
        filters = fit_to_correlations([r[:taps] for r in correlations], wanted, lookahead)
        return filters.reshape(sources, -1, channels, taps)

    def fit_filters() -> tuple[np.ndarray, np.ndarray]:
        images = fit([list(range(channels))] * sources, image_taps)
        if has_longer_own_filters:
            return images, fit([[channel] for channel in own], own_taps)[:, 0]
        return images, images[np.arange(sources), own]

    has_longer_own_filters = own_taps > 1.5 * image_taps
    lags = own_taps if has_longer_own_filters else image_taps
    with ThreadPoolExecutor(min(spare_cores(), _MOST_THREADS)) as threads:
        correlate = partial(take_correlations, lags=lags, samplerate=samplerate)
        correlations = list(threads.map(correlate, takes)) if lags else []
        filters = threads.submit(fit_filters)
        covariances = list(threads.map(partial(spatial_covariance, grid=grid), takes))
        diagonaliser, diagonals = diagonalise(np.stack(covariances), loading)
        images, own_filters = filters.result()
    wiener_alone = flat_blend(1)
    return SpatialModel(
        samplerate=samplerate,
        lookahead=lookahead,
        powers=powers.astype(np.float32),
        own_channels=tuple(own.tolist()),
        diagonaliser=diagonaliser,
        diagonals=diagonals,
        image_filters=images[:-1],
        own_filters=own_filters,
        image_blend=wiener_alone,
        own_blends=np.tile(wiener_alone, (sources, 1)),
        limits=MEASURING,
    )
