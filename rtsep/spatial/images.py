"""Each source's image in each microphone, found in a mixture, and a spatial model of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.spatial.blend import flat_blend
from rtsep.spatial.correlation import convolve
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
    def project(cls, mixture: np.ndarray, samplerate: int, signals: np.ndarray) -> Images:
        """Explain the mixture by separated signals, which undoes the filter that each is under."""
        # At one level, so that the loading weighs on all alike.
        signals = signals / (signals.std(axis=0) + np.float32(1e-20))
        taps, lookahead = round(_ROOM_SECONDS * samplerate), _room_lookahead(samplerate)
        responses = fit_to_targets(signals, mixture, taps, lookahead).swapaxes(0, 1)
        return cls(mixture, samplerate, signals, responses)

    @classmethod
    def of_channels(
        cls, mixture: np.ndarray, samplerate: int, found: Images | None, among: Sequence[int]
    ) -> Images:
        """A source for each channel: those `found` `among` some, and else the channel itself."""
        channels = mixture.shape[1]
        signals = mixture.copy()
        responses = np.zeros((channels, channels, round(_ROOM_SECONDS * samplerate)), np.float32)
        responses[:, :, _room_lookahead(samplerate)] = np.eye(channels)
        if found:
            signals[:, among], responses[np.ix_(among, among)] = found.signals, found.responses
        return cls(mixture, samplerate, signals, responses)

    def of(self, source: int, channels: Sequence[int] | slice = slice(None)) -> np.ndarray:
        """(samples, channels)"""
        filters = self.responses[source, channels, None]
        return convolve(filters, self.signals[:, [source]], _room_lookahead(self.samplerate))


def fit_own_filters(images: Images, own_channels: Sequence[int], analysis: Analysis) -> np.ndarray:
    """(sources, channels, taps), from the mixture to each source in its own channel.

    What is fitted is the bleed, so that any doubt leaves the microphone as it is.
    """
    mixture, lookahead = images.mixture, lookahead_for(analysis, images.samplerate)
    bleed = np.hstack([mixture[:, [c]] - images.of(k, [c]) for k, c in enumerate(own_channels)])
    taps = _taps(images, len(own_channels), analysis) or 2 * analysis.at(images.samplerate).hop
    filters = -fit_to_targets(mixture, bleed, taps, lookahead)
    filters[np.arange(len(filters)), own_channels, lookahead] += 1
    return filters


def own_channel_model(
    own_filters: np.ndarray, own_channels: Sequence[int], analysis: Analysis, samplerate: int
) -> SpatialModel:
    """A model that is no more than these filters: it makes no whole stems, and has no guard."""
    sources, channels, _ = own_filters.shape
    return SpatialModel(
        samplerate=samplerate,
        lookahead=lookahead_for(analysis, samplerate),
        powers=np.eye(channels, dtype=np.float32)[list(own_channels)],
        own_channels=tuple(own_channels),
        diagonaliser=np.zeros((0, channels, channels), np.complex64),
        diagonals=np.zeros((sources, 0, channels), np.float32),
        image_filters=np.zeros((sources - 1, channels, channels, 0), np.float32),
        own_filters=own_filters,
        image_blend=flat_blend(1),
        own_blends=np.stack([flat_blend(0)] * sources),
        limits=MEASURING,
    )


def complete_model(model: SpatialModel, images: Images, analysis: Analysis) -> SpatialModel:
    """Add to an `own_channel_model` the Wiener filter, and linear filters for whole stems."""
    sources, channels = model.powers.shape
    grid, taps = analysis.at(images.samplerate), _taps(images, (sources - 1) * channels, analysis)
    powers, covariances, targets = [], [], []
    for source in range(sources):
        image = images.of(source)
        powers.append(take_powers([[image]])[0])
        covariances.append(spatial_covariance([image], grid))
        if taps and source < sources - 1:
            targets.append(image)
    diagonaliser, diagonals = diagonalise(np.stack(covariances), _LOADING)
    model = replace(
        model, powers=np.array(powers, np.float32), diagonaliser=diagonaliser, diagonals=diagonals
    )
    if not taps:
        return model
    filters = fit_to_targets(images.mixture, np.hstack(targets), taps, model.lookahead)
    image_filters = filters.reshape(sources - 1, channels, channels, taps)
    return replace(model, image_filters=image_filters, image_blend=flat_blend(0))


def _taps(images: Images, outputs: int, analysis: Analysis) -> int:
    (samples, channels), rate = images.mixture.shape, images.samplerate
    return affordable_taps(
        outputs, channels, samples, analysis, rate, round(_FILTER_SECONDS * rate)
    )


def _room_lookahead(samplerate: int) -> int:
    return round(_ROOM_LOOKAHEAD_SECONDS * samplerate)
