"""Measures drift exactly: at the right one, a pair's cross-spectra add up best over time."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from rtsep.timing.cross_spectra import Pair, advanced, echoes, find_shift
from rtsep.timing.time_map import SMALLEST_JUMP_SECONDS, Jump, TimeMap

_MOST_DRIFT = 300e-6
_NEARBY_SECONDS = 48
_MOST_SECTIONS = 192
_SLIP_STEP_SECONDS = 1e-4  # between trials, from one end of the sections to the other
_LEAST_SLIP_SECONDS = 3e-5  # Air that warms by a degree does as much over a few metres.
_LEAST_SCORE = 6.0
_STANDARD_ERRORS = 5.0
_COPY_ECHOES = 0.25  # of the power


@dataclass(frozen=True)
class Fit:
    time_map: TimeMap
    coverage: float  # the share of the tracks' common time that bears it out
    is_copy: bool  # One signal is in both with no echo, as a sample or a loop would be.


def rough_drift(pair: Pair, line: TimeMap, time: float) -> TimeMap:
    """`line` with the drift that the sound around `time` shows."""
    first = np.clip(time - _NEARBY_SECONDS / 2, 0, max(pair.track.seconds - _NEARBY_SECONDS, 0))
    times = np.arange(first + 0.5, min(first + _NEARBY_SECONDS, pair.track.seconds))
    spectra = np.stack([pair.section(centre, 1, line) for centre in times])
    step = _SLIP_STEP_SECONDS / len(times)
    changes = np.arange(-_MOST_DRIFT, _MOST_DRIFT, step) + 1 - line.scale
    return line.steepened(_best_change(spectra, times, np.zeros(1, int), changes), time)


def fit_exactly(pair: Pair, time_map: TimeMap) -> Fit:
    """Refine a map that is right to a millisecond. Drift that movement could explain is dropped."""
    first, last = np.clip(time_map.inverse()(np.array([0, pair.reference.seconds])), 0, None)
    last = min(last, pair.track.seconds)
    seconds = float(np.clip((last - first) / _MOST_SECTIONS, 1, 4))
    count = int(np.clip((last - first) / seconds, 2, _MOST_SECTIONS))
    times = np.linspace(first + seconds / 2, max(last, first + 2 * seconds) - seconds / 2, count)
    spectra = np.stack([pair.section(centre, seconds, time_map) for centre in times])
    runs = np.searchsorted([jump.at for jump in time_map.jumps], times)
    starts = np.unique(runs, return_index=True)[1]
    middle, span = float(times.mean()), float(np.ptp(times))

    for step in (_SLIP_STEP_SECONDS, _SLIP_STEP_SECONDS / 10):
        change = _best_change(spectra, times, starts, np.arange(-10, 11) * step / span)
        time_map = time_map.steepened(change, middle)
        spectra = advanced(spectra, change * (times - middle))
    time_map, spectra = _with_exact_jumps(time_map, spectra, runs)

    coverage, error = _agreement(spectra, times, runs)
    if abs(time_map.scale - 1) < max(_STANDARD_ERRORS * error, _LEAST_SLIP_SECONDS / span):
        time_map = replace(time_map.steepened(1 - time_map.scale, middle), scale=1.0)
    paths = scipy.fft.irfft(spectra.sum(axis=(0, 1)))
    return Fit(time_map, coverage, bool(np.sum(echoes(paths) ** 2) < _COPY_ECHOES * paths @ paths))


def _best_change(
    spectra: np.ndarray, times: np.ndarray, run_starts: np.ndarray, changes: np.ndarray
) -> float:
    """Among evenly spaced changes of scale, or between two. Each run is summed by itself."""
    step, times = changes[1] - changes[0], times - times.mean()
    turned = advanced(spectra, changes[0] * times)
    turn = advanced(np.ones(1, np.complex64), step * times)
    powers = np.empty(len(changes))
    for index in range(len(changes)):
        sums = np.array([run.sum(axis=0) for run in np.split(turned, run_starts[1:])], complex)
        powers[index] = np.vdot(sums, sums).real
        turned *= turn
    best = int(np.clip(powers.argmax(), 1, len(changes) - 2))
    before, top, after = powers[best - 1 : best + 2]
    bend = 2 * top - before - after
    fraction = np.clip((after - before) / (2 * bend), -1, 1) if bend > 0 else 0
    return float(changes[best] + fraction * step)


def _with_exact_jumps(
    time_map: TimeMap, spectra: np.ndarray, runs: np.ndarray
) -> tuple[TimeMap, np.ndarray]:
    template = spectra[runs == 0].sum(axis=0)
    lags = np.zeros(len(time_map.jumps) + 1)
    for run in range(1, len(lags)):
        total = spectra[runs == run].sum(axis=0)
        shift = find_shift(total, template, SMALLEST_JUMP_SECONDS)
        lags[run] = shift.lag if shift.score > _LEAST_SCORE else lags[run - 1]
        template += advanced(total, lags[run])
    changes = zip(time_map.jumps, np.diff(lags).tolist(), strict=True)
    jumps = tuple(Jump(jump.at, jump.size + change) for jump, change in changes)
    return replace(time_map, jumps=jumps), advanced(spectra, lags[runs])


def _agreement(spectra: np.ndarray, times: np.ndarray, runs: np.ndarray) -> tuple[float, float]:
    """The share of sections that match the others, and the drift's standard error."""
    others = spectra.sum(axis=0) - spectra
    matched = np.zeros(len(times), bool)
    information = variance = 0.0
    for source in range(2):
        shifts = [
            find_shift(own, rest, SMALLEST_JUMP_SECONDS)
            for own, rest in zip(spectra[:, source], others[:, source], strict=True)
        ]
        lags, scores = np.array([(shift.lag, shift.score) for shift in shifts]).T
        used = scores > _LEAST_SCORE
        matched |= used
        if used.sum() < 4:
            continue
        lags, weights, run = lags[used], scores[used] ** 2, runs[used]
        means = np.bincount(run, weights * times[used])[run] / np.bincount(run, weights)[run]
        leverage = np.sum(weights * (times[used] - means) ** 2)
        scatter = np.sum(weights * lags**2) / (len(lags) - 2)
        # A player who moves stays moved for a while, so neighbours are not independent.
        alike = np.clip(lags[1:] @ lags[:-1] / (lags @ lags + 1e-20), 0, 1 - 2 / len(lags))
        information += leverage
        variance += leverage * scatter * (1 + alike) / (1 - alike)
    return float(matched.mean()), variance**0.5 / information if information else np.inf
