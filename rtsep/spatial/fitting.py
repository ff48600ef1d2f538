"""From takes to a spatial model, with filters as long as the audio and the processor allow."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rtsep.dsp.analysis import Analysis, Grid, shortest_hop
from rtsep.spatial.blend import flat_blend
from rtsep.spatial.covariance import diagonalise, spatial_covariance
from rtsep.spatial.linear import Take, fit_to_correlations, take_correlations
from rtsep.spatial.model import MAX_TAPS, MEASURING, SpatialModel

SHARP_LOADING, TOLERANT_LOADING = 1e-3, 0.15

_LONGEST_SECONDS = MAX_TAPS / 48_000
# These bound the solver's work, and the weights that the audio thread reads for each sample.
_MOST_UNKNOWNS = 98_304
_WEIGHTS_PER_SAMPLE = 4096
_SAMPLES_PER_UNKNOWN = 8
# Leaves room for a filter's ringing when it is resampled.
_LOOKAHEAD_MARGIN = 8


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


class TakeStatistics(NamedTuple):
    """All that a fit needs of one source's take, which is far smaller than its audio."""

    samples: int
    powers: np.ndarray  # (channels,)
    correlations: np.ndarray  # (lags, channels, channels)
    covariance: np.ndarray  # (bins, channels, channels)

    @classmethod
    def of(cls, take: Take, grid: Grid, lags: int, covariance: np.ndarray | None = None) -> Self:
        """For filters of up to `lags` taps. Give the covariance if it is known."""
        return cls(
            sum(map(len, take)),
            take_powers([take])[0],
            take_correlations(take, lags, grid.samplerate),
            spatial_covariance(take, grid) if covariance is None else covariance,
        )


def fit_model(
    takes: Sequence[TakeStatistics],
    analysis: Analysis,
    samplerate: int,
    own_channels: Sequence[int],
    most_taps: int,
    loading: float,
) -> SpatialModel:
    """It uses the Wiener filter alone, and its guard never acts, until a trial sets both."""
    lookahead = lookahead_for(analysis, samplerate)
    powers = np.stack([take.powers for take in takes])
    sources, channels = powers.shape
    own = np.array(own_channels)
    shortest = min(take.samples for take in takes)
    image_taps, own_taps = (
        affordable_taps(outputs, channels, shortest, analysis, samplerate, most_taps)
        for outputs in ((sources - 1) * channels, sources)
    )

    def fit(wanted: Sequence[Sequence[int]], taps: int) -> np.ndarray:
        if not taps:
            return np.zeros((sources, len(wanted[0]), channels, 0), np.float32)
        correlations = [take.correlations[:taps] for take in takes]
        filters = fit_to_correlations(correlations, wanted, lookahead)
        return filters.reshape(sources, -1, channels, taps)

    images = fit([list(range(channels))] * sources, image_taps)
    if own_taps > 1.5 * image_taps:
        own_filters = fit([[channel] for channel in own], own_taps)[:, 0]
    else:
        own_filters = images[np.arange(sources), own]
    diagonaliser, diagonals = diagonalise(np.stack([take.covariance for take in takes]), loading)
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
