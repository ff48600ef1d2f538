"""Tries a spatial model on held-out audio, to choose its blends and its guard's limits."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from rtsep.dsp.correlation import convolve
from rtsep.engine.core import EngineCore
from rtsep.engine.directed import DirectedSeparator, fill_masks
from rtsep.engine.pipeline import run_block
from rtsep.engine.spatial_stage import add_estimates
from rtsep.engine.stft_processor import apply_level_limit
from rtsep.metrics import sdr
from rtsep.preset import PresetData
from rtsep.spatial.blend import BlendErrors, flat_blend
from rtsep.spatial.model import UNGUARDED, GuardReadings, SpatialModel
from rtsep.util.cores import spare_cores
from rtsep.util.memory import release_freed_memory

# What a trial has to compile.
TRIAL_FUNCTIONS = (run_block, fill_masks, add_estimates, apply_level_limit)

_LINEAR_LEAD_DB = 3.0
_READING_SECONDS = 0.25
# The audio starts with a cut, from which the filters need time to recover. It ends with
# one, at which the level limit acts.
_SETTLING_SECONDS, _ENDING_SECONDS = 0.4, 0.05
_WIENER_ALONE = flat_blend(1)
_MOST_THREADS = 2  # Each has an engine and its stems.


@dataclass(frozen=True)
class SpatialTrial:
    model: SpatialModel  # with its blends and limits
    sdr: list[float]  # in dB, for each source
    mute_depth: list[float]
    gain: float  # in dB over the masks alone, on the mean
    linear_lead: float  # in dB, of the best blend over the Wiener filter alone

    @property
    def linear_leads(self) -> bool:
        return self.linear_lead > _LINEAR_LEAD_DB


def run_trial(preset: PresetData, model: SpatialModel, sources: np.ndarray) -> SpatialTrial:
    """`sources` are (sources, samples, channels) that `model` was not fitted to."""
    mixture = sources.sum(axis=0)
    start = min(round(_SETTLING_SECONDS * model.samplerate), len(mixture) // 2)
    span = slice(start, -round(_ENDING_SECONDS * model.samplerate))

    def scores(stems: np.ndarray) -> list[float]:
        return [sdr(s[span], stem[span]) for s, stem in zip(sources, stems, strict=True)]

    def mute_depth(index: int) -> float:
        """Inverting a source tells it from the others in the remix (Hagerman and Olofsson 2004)."""
        inverted = _separate(preset, blended, mixture - 2 * sources[index])[0][index]
        return sdr(sources[index, span], (both.result()[0][index] - inverted)[span] / 2)

    with ThreadPoolExecutor(min(spare_cores(), _MOST_THREADS)) as threads:
        by_masks = threads.submit(lambda: np.mean(scores(_separate(preset, None, mixture)[0])))
        wiener = _separate(preset, model, mixture)[0]
        blended, lead = _choose_blends(model, sources, wiener, start)
        wiener_sdr = np.mean(scores(wiener))
        del wiener
        release_freed_memory()
        both = threads.submit(_separate, preset, blended, mixture)
        depths = list(threads.map(mute_depth, range(len(sources))))
    stems, worst = both.result()
    gain, wiener_gain = (float(x - by_masks.result()) for x in (np.mean(scores(stems)), wiener_sdr))
    linear_leads = lead > _LINEAR_LEAD_DB
    model = replace(
        blended, limits=guard_limits(worst, len(sources), gain, wiener_gain, linear_leads)
    )
    return SpatialTrial(model, scores(stems), depths, gain, lead)


def worst_readings(preset: PresetData, model: SpatialModel, mixture: np.ndarray) -> GuardReadings:
    return _separate(preset, model, mixture)[1]


def guard_limits(
    worst: GuardReadings, sources: int, gain: float, wiener_gain: float, linear_leads: bool
) -> GuardReadings:
    """The more dB a false alarm would cost, the more evidence the guard asks for."""
    # Among more than two sources, one doubtful pair leaves the others their gain.
    doubt = 0.33 if sources == 2 else 0.1
    return GuardReadings(
        agreement=min(max(doubt - 0.025 * gain, -0.15), worst.agreement - 0.2),
        excess=max(worst.excess, 0) + 0.05 + 0.025 * min(max(wiener_gain, 0), 8),
        leakage=min(0.004 + 3 * max(worst.leakage, 0), 1) if linear_leads else UNGUARDED.leakage,
    )


def _choose_blends(
    model: SpatialModel, sources: np.ndarray, wiener: np.ndarray, start: int
) -> tuple[SpatialModel, float]:
    mixture = sources.sum(axis=0)

    def errors(truth: np.ndarray, linear: np.ndarray, other: np.ndarray) -> BlendErrors:
        return BlendErrors(truth[:, start:], linear[:, start:], other[:, start:], model.samplerate)

    if not model.own_filters.size:
        return model, 0.0
    own_linear = convolve(model.own_filters, mixture, model.lookahead).T
    own = [
        errors(sources[[k], :, channel], own_linear[[k]], wiener[[k], :, channel])
        for k, channel in enumerate(model.own_channels)
    ]
    whole = []
    if model.image_filters.size:
        images = [convolve(filters, mixture, model.lookahead) for filters in model.image_filters]
        whole = [errors(sources, np.stack([*images, mixture - sum(images)]), wiener)]
    lead = np.mean([each.sdr(each.best_flat()) - each.sdr(_WIENER_ALONE) for each in whole or own])
    # The guard can judge the linear filter only if no blend has shaped its response.
    choose = BlendErrors.best_flat if lead > _LINEAR_LEAD_DB else BlendErrors.best
    image_blend = choose(whole[0]) if whole else _WIENER_ALONE
    own_blends = np.stack([choose(each) for each in own])
    return replace(model, image_blend=image_blend, own_blends=own_blends), float(lead)


def _separate(
    preset: PresetData, model: SpatialModel | None, mixture: np.ndarray
) -> tuple[np.ndarray, GuardReadings]:
    """The engine's stems, and the guard's worst readings over the last half."""
    rate = model.samplerate if model else preset.training["samplerate"]
    separator = DirectedSeparator(preset.with_spatial(model).public())
    engine = EngineCore(separator, rate, mixture.shape[1], follows_players=False)
    padded = np.pad(mixture, ((0, engine.latency), (0, 0)))
    stems, readings = np.empty((len(preset.sources), *padded.shape), np.float32), []
    count = max(round(len(mixture) / rate / _READING_SECONDS), 1)
    for block, part in zip(
        np.array_split(padded, count), np.array_split(stems, count, axis=1), strict=True
    ):
        part[:] = engine.process(block)
        readings.append(engine.spatial.stage.readings if engine.spatial.stage else UNGUARDED)
    agreement, excess, leakage = np.transpose(readings[len(readings) // 2 :])
    worst = GuardReadings(agreement.min(), excess.max(), leakage.max())
    return stems[:, engine.latency :], worst
