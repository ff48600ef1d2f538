"""Learns where the sources stand, from takes with several channels, if that gains anything."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtsep.preset import PresetData
from rtsep.spatial.covariance import spatial_covariance
from rtsep.spatial.fitting import (
    SHARP_LOADING,
    TOLERANT_LOADING,
    TakeStatistics,
    affordable_taps,
    fit_model,
)
from rtsep.spatial.linear import Take
from rtsep.spatial.model import MAX_TAPS, SpatialModel
from rtsep.training.recordings import Recordings
from rtsep.training.spatial_trial import SpatialTrial, run_trial
from rtsep.training.takes import common_channel_count, held_out_length, hold_out, sample_takes
from rtsep.util.cores import spare_cores
from rtsep.util.limits import MAX_CHANNELS
from rtsep.util.memory import release_freed_memory

_LEAST_GAIN_DB = 1.0
_SHORTEST_SECONDS = 2.0
# Of the strongest direction's power: below this, the channels are copies of one another.
_SECOND_DIRECTION = 1e-5
_PIECE = 1 << 16  # samples that are copied to float64 at once
_MOST_THREADS = 4  # Each takes some 20 MB.
_SILENT_CHANNEL = 1e-6
# Sources within about 10 degrees of panning are worth a word, unless they separate well anyway.
_SAME_DIRECTION, _GOOD_SDR = 0.97, 20.0


@dataclass(frozen=True)
class LearntPositions:
    trial: SpatialTrial | None = None  # None where positions are left out
    advice: tuple[str, ...] = ()


class _Measured(NamedTuple):
    whole: TakeStatistics
    kept: TakeStatistics  # without the part for the trial
    held_out: np.ndarray


def learn_positions(
    preset: PresetData, sources: Sequence[Recordings], seed: int, progress: Callable[[float], None]
) -> LearntPositions:
    """For a preset that was just trained on these recordings."""
    counts = {source.name: source.channel_counts() for source in sources}
    channels = common_channel_count(sources)
    if all(max(own) == 1 for own in counts.values()):
        return LearntPositions()
    if any(channels not in own for own in counts.values()) or channels == 1:
        listed = ", ".join(f"{name!r} has {max(own)}" for name, own in counts.items())
        return _left_out(
            f"the takes differ in their number of channels ({listed}). "
            "Record every source in all the microphones"
        )
    if channels > MAX_CHANNELS:
        return _left_out(f"the takes have {channels} channels. Choose up to {MAX_CHANNELS}")
    takes = sample_takes(sources, channels, preset.training["samplerate"], seed)
    release_freed_memory()
    if refusal := _refusal(preset, takes):
        return refusal
    measured = _measure(preset, takes)
    del takes
    release_freed_memory()
    progress(0.4)
    result = _fit_and_try(preset, measured, progress)
    unused = [
        f"Only the recordings of {name!r} that have {channels} channels taught its position."
        for name, own in counts.items()
        if result.trial and set(own) != {channels}
    ]
    return replace(result, advice=(*unused, *result.advice))


def _refusal(preset: PresetData, takes: Sequence[Take]) -> LearntPositions | None:
    for name, take in zip(preset.sources, takes, strict=True):
        if max(map(len, take), default=0) < _SHORTEST_SECONDS * preset.training["samplerate"]:
            return _left_out(f"the take of {name!r} is too short. Record 20 s or more in one piece")
    if _are_copies(takes):
        return _left_out("all channels carry the same sound. Use microphones that stand apart")
    return None


def _measure(preset: PresetData, takes: Sequence[Take]) -> list[_Measured]:
    rate, analysis = preset.training["samplerate"], preset.analysis
    grid, length = analysis.at(rate), held_out_length(takes, rate)
    shortest, channels = min(sum(map(len, take)) for take in takes), takes[0][0].shape[1]
    lags = affordable_taps(len(takes), channels, shortest, analysis, rate, _most_taps(preset)) or 1

    def measure(take: Take) -> _Measured:
        rest, held_out = hold_out(take, length)
        kept = TakeStatistics.of(rest, grid, lags)
        covariance = kept.covariance + spatial_covariance([held_out], grid)
        return _Measured(TakeStatistics.of(take, grid, lags, covariance), kept, held_out.copy())

    with ThreadPoolExecutor(min(spare_cores(), _MOST_THREADS)) as threads:
        return list(threads.map(measure, takes))


def _most_taps(preset: PresetData) -> int:
    return MAX_TAPS if preset.training["tuned"] else MAX_TAPS // 2


def _fit_and_try(
    preset: PresetData, measured: Sequence[_Measured], progress: Callable[[float], None]
) -> LearntPositions:
    rate, analysis, taps = preset.training["samplerate"], preset.analysis, _most_taps(preset)
    takes, kept, held_out = zip(*measured, strict=True)
    own = [int(take.powers.argmax()) for take in takes]
    model = fit_model(kept, analysis, rate, own, taps, SHARP_LOADING)
    release_freed_memory()
    progress(0.55)
    trial = run_trial(preset, model, np.stack(held_out))
    release_freed_memory()
    progress(0.85)
    if not trial.gain >= _LEAST_GAIN_DB:
        return _left_out("they gained nothing in a trial. Give each source a close microphone")
    if trial.linear_leads:
        # The Wiener filter will serve only after something has moved.
        model = fit_model(takes, analysis, rate, own, taps, TOLERANT_LOADING)
    else:
        # A linear filter that adds little to the Wiener filter gains little from its length.
        taps = taps if trial.linear_lead > _LEAST_GAIN_DB else MAX_TAPS // 4
        model = fit_model(takes, analysis, rate, own, taps, SHARP_LOADING)
    chosen = trial.model
    model = replace(
        model, image_blend=chosen.image_blend, own_blends=chosen.own_blends, limits=chosen.limits
    )
    return LearntPositions(
        replace(trial, model=model), tuple(_advise(preset.sources, model, trial.sdr))
    )


def _left_out(reason: str) -> LearntPositions:
    return LearntPositions(advice=(f"Positions were left out: {reason}.",))


def _are_copies(takes: Sequence[Take]) -> bool:
    pieces = (
        x[at : at + _PIECE] for take in takes for x in take for at in range(0, len(x), _PIECE)
    )
    covariance = np.sum([x.T.astype(float) @ x for x in pieces], axis=0)
    *_, second, first = np.linalg.eigvalsh(covariance)
    return bool(second < _SECOND_DIRECTION * first)


def _advise(names: Sequence[str], model: SpatialModel, sdr: Sequence[float]) -> Iterator[str]:
    powers = model.powers.sum(axis=0)
    silent = np.flatnonzero(powers < _SILENT_CHANNEL * powers.max())
    for channel in silent:
        yield f"Channel {channel + 1} is silent in every take. Check its lead and its gain."
    if len(names) > (microphones := model.channels - len(silent)):
        yield (
            f"There are {len(names)} sources and {microphones} microphones, so a mute will leave "
            "some of its source. A microphone close to each source removes far more."
        )
    alike = _directional_likeness(model)
    for first, second in combinations(range(len(names)), 2):
        if alike[first, second] > _SAME_DIRECTION and min(sdr[first], sdr[second]) < _GOOD_SDR:
            yield (
                f"{names[first]!r} and {names[second]!r} come from one direction. "
                "Move them apart, or give one of them a microphone of its own."
            )


def _directional_likeness(model: SpatialModel) -> np.ndarray:
    """(sources, sources): the median cosine between covariances, where most sources have power."""
    hz = np.linspace(0, model.samplerate / 2, len(model.diagonaliser))
    bins = np.flatnonzero((hz > 100) & (hz < 3500))[::4]
    mixing = np.linalg.inv(model.diagonaliser[bins])
    covariances = (mixing * model.diagonals[:, bins, None]) @ mixing.conj().mT
    covariances /= np.linalg.norm(covariances, axis=(2, 3), keepdims=True)
    return np.asarray(np.median(np.einsum("afij,bfji->abf", covariances, covariances).real, axis=2))
