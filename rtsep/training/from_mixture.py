"""Presets and positions learnt from the players all at once, where each has a microphone."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.preset import PresetData
from rtsep.spatial.bleed import Bleed
from rtsep.spatial.correlation import convolve
from rtsep.spatial.images import Images, complete_model, fit_own_filters, own_channel_model
from rtsep.spatial.model import SpatialModel
from rtsep.spatial.source_steering import separate_blindly
from rtsep.training.spatial_trial import guard_limits, worst_readings
from rtsep.training.train import train_on

_CALIBRATION_SECONDS = 8
# With no true sources to score against, the guard is set as for these gains over the masks, in dB.
_USUAL_GAIN, _USUAL_WIENER_GAIN = 15.0, 6.0


def preset_from_bleed(
    bleed: Bleed,
    names: Sequence[str],
    analysis: Analysis,
    *,
    quick: bool,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> PresetData:
    """Its own-channel stems are those of the bleed's model. Its sounds are learnt from them."""
    images, rate = bleed.images(), bleed.model.samplerate
    takes = {name: _audible(images.of(k, [k])) for k, name in enumerate(names)}
    preset = train_on(analysis, takes, rate, quick=quick, seed=seed, progress=progress)
    model = _guarded(preset, complete_model(bleed.model, images, analysis), images.mixture)
    # Scores against stems that are themselves estimates would promise too much.
    seconds = {name: {"seconds": round(len(images.mixture) / rate, 1)} for name in names}
    return preset.with_spatial(model, {"sources": seconds, "advice": bleed.notices})


def relearn_positions(preset: PresetData, mixture: np.ndarray, samplerate: int) -> SpatialModel:
    """Find a preset's sources again after a move. There must be a microphone for each."""
    old, analysis = preset.spatial, preset.analysis
    assert old
    own = list(old.own_channels)
    if len(set(own)) == len(own) or not old.own_filters.size or old.samplerate != samplerate:
        start = mixture[:, own]
    else:
        start = convolve(old.own_filters, mixture, old.lookahead)
    signals = separate_blindly(start, samplerate, ~np.eye(len(own), dtype=bool))
    images = Images.project(mixture, samplerate, signals)
    model = own_channel_model(fit_own_filters(images, own, analysis), own, analysis, samplerate)
    return _guarded(preset, complete_model(model, images, analysis), mixture)


def _guarded(preset: PresetData, model: SpatialModel, mixture: np.ndarray) -> SpatialModel:
    worst = worst_readings(preset, model, mixture[-_CALIBRATION_SECONDS * model.samplerate :])
    limits = guard_limits(worst, len(preset.sources), _USUAL_GAIN, _USUAL_WIENER_GAIN, True)
    return replace(model, limits=limits)


def _audible(take: np.ndarray) -> np.ndarray:
    """A microphone that was silent still needs a strip, so faint noise stands for its source."""
    if take.std() > 1e-4:
        return take
    return np.random.default_rng(0).normal(0, 1e-4, take.shape).astype(np.float32)
