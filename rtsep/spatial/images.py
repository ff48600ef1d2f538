"""Each source's image in each microphone, found in a mixture, and a spatial model of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.dsp.correlation import convolve
from rtsep.spatial.blend import flat_blend
from rtsep.spatial.covariance import diagonalise, spatial_covariance
from rtsep.spatial.fitting import affordable_taps, lookahead_for, take_powers
from rtsep.spatial.linear import fit_to_targets
from rtsep.spatial.model import MEASURING, SpatialModel

# Blind estimates are not exact enough to gain from longer filters.
_FILTER_SECONDS = 0.17
_ROOM_SECONDS, _ROOM_LOOKAHEAD_SECONDS = 0.085, 0.021
_LOADING = 0.05


@dataclass(frozen=True)
class Images:
    """Source k's image is its signal through `responses[k]`."""

    mixture: np.ndarray  # (samples, channels)
    samplerate: int
    signals: np.ndarray  # (samples, sources)
    responses: np.ndarray  # (sources, channels, taps)

    @classmethod
    def project(
        cls, mixture: np.ndarray, samplerate: int, signals: np.ndarray, links: np.ndarray
    ) -> Images:
        """Explain each channel by its own signal, and by those that `links[channel]` allows."""
        # At one level, so that the loading weighs on all alike.
        levels = signals.std(axis=0) + np.float32(1e-20)
        signals = signals / levels
        taps, lookahead = round(_ROOM_SECONDS * samplerate), _room_lookahead(samplerate)
        responses = fit_to_targets(signals, mixture - signals * levels, taps, lookahead)
        responses *= links[:, :, None]
        responses[:, :, lookahead] += np.diag(levels)
        return cls(mixture, samplerate, signals, responses.swapaxes(0, 1))

    def of(self, source: int, channels: Sequence[int] | slice = slice(None)) -> np.ndarray:
        """(samples, channels)"""
        filters = self.responses[source, channels, None]
        return convolve(filters, self.signals[:, [source]], _room_lookahead(self.samplerate))


def model_of_images(images: Images, analysis: Analysis) -> SpatialModel:
    """Each channel is one source's own. The guard never acts until its limits are set."""
    rate, channels = images.samplerate, len(images.responses)
    grid, lookahead = analysis.at(rate), lookahead_for(analysis, rate)
    taps = _taps(images, (channels - 1) * channels, analysis)
    powers, covariances, targets = [], [], []
    for source in range(channels):
        image = images.of(source)
        powers.append(take_powers([[image]])[0])
        covariances.append(spatial_covariance([image], grid))
        if taps and source < channels - 1:
            targets.append(image)
    diagonaliser, diagonals = diagonalise(np.stack(covariances), _LOADING)
    filters = np.zeros(0, np.float32)
    if taps:
        filters = fit_to_targets(images.mixture, np.hstack(targets), taps, lookahead)
    return SpatialModel(
        samplerate=rate,
        lookahead=lookahead,
        powers=np.array(powers, np.float32),
        own_channels=tuple(range(channels)),
        diagonaliser=diagonaliser,
        diagonals=diagonals,
        image_filters=filters.reshape(channels - 1, channels, channels, taps),
        own_filters=_fit_own_filters(images, analysis),
        image_blend=flat_blend(0 if taps else 1),
        own_blends=np.stack([flat_blend(0)] * channels),
        limits=MEASURING,
    )


def _fit_own_filters(images: Images, analysis: Analysis) -> np.ndarray:
    """What is fitted is the bleed, so that any doubt leaves the microphone as it is."""
    mixture, lookahead = images.mixture, lookahead_for(analysis, images.samplerate)
    channels = mixture.shape[1]
    bleed = mixture - np.hstack([images.of(channel, [channel]) for channel in range(channels)])
    taps = _taps(images, channels, analysis) or 2 * analysis.at(images.samplerate).hop
    filters = -fit_to_targets(mixture, bleed, taps, lookahead)
    filters[:, :, lookahead] += np.eye(channels, dtype=np.float32)
    return filters


def _taps(images: Images, outputs: int, analysis: Analysis) -> int:
    (samples, channels), rate = images.mixture.shape, images.samplerate
    return affordable_taps(
        outputs, channels, samples, analysis, rate, round(_FILTER_SECONDS * rate)
    )


def _room_lookahead(samplerate: int) -> int:
    return round(_ROOM_LOOKAHEAD_SECONDS * samplerate)
