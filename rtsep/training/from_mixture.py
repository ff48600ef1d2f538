"""A preset learnt from the players all at once, where each has a close microphone."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.engine.bleed.offline import clean_recording
from rtsep.preset import PresetData
from rtsep.spatial.images import Images, model_of_images
from rtsep.training.spatial_trial import guard_limits, worst_readings
from rtsep.training.train import train_on

_CALIBRATION_SECONDS = 8
# With no true sources to score against, the guard is set as for these gains over the masks, in dB.
_USUAL_GAIN, _USUAL_WIENER_GAIN = 15.0, 6.0


def preset_from_mixture(
    mixture: np.ndarray,
    samplerate: int,
    names: Sequence[str],
    links: np.ndarray,
    analysis: Analysis,
    *,
    quick: bool,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> PresetData:
    """`mixture` is (samples, channels), each the microphone of the source of that name.

    The cleaned channels stand for the takes. `links` is as for `clean_recording`.
    """
    signals = np.concatenate(list(clean_recording(lambda: iter([mixture]), samplerate, links)))
    takes = {name: _audible(signals[:, [k]]) for k, name in enumerate(names)}
    preset = train_on(analysis, takes, samplerate, quick=quick, seed=seed, progress=progress)
    model = model_of_images(Images.project(mixture, samplerate, signals, links), analysis)
    worst = worst_readings(preset, model, mixture[-_CALIBRATION_SECONDS * samplerate :])
    limits = guard_limits(worst, len(names), _USUAL_GAIN, _USUAL_WIENER_GAIN, True)
    # Scores against stems that are themselves estimates would promise too much.
    seconds = {name: {"seconds": round(len(mixture) / samplerate, 1)} for name in names}
    return preset.with_spatial(replace(model, limits=limits), {"sources": seconds, "advice": []})


def _audible(take: np.ndarray) -> np.ndarray:
    """A microphone that was silent still needs a strip, so faint noise stands for its source."""
    if take.std() > 1e-4:
        return take
    return np.random.default_rng(0).normal(0, 1e-4, take.shape).astype(np.float32)
