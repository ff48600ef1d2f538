import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest

from rtsep.timing.clock import Clock
from rtsep.timing.result import Gap, Timing
from rtsep.timing.track import ArrayTrack


def chord(seconds):
    return sum(np.sin(2 * np.pi * pitch * seconds + pitch) for pitch in (97, 1234, 7400)) / 3


def error_db(found, right):
    return 10 * np.log10(np.sum((found - right) ** 2) / np.sum(right**2))


def whole(clock, length=5000):
    return np.concatenate(list(clock.blocks(length)))


def back(clock, index, signal, length=777):
    resampler = clock.back_to(index)
    pieces = np.split(signal, range(length, len(signal), length))
    return np.concatenate([*(b for p in pieces for b in resampler.push(p)), *resampler.finish()])


def test_tracks_without_drift_are_copied_exactly_both_ways():
    noise = np.random.default_rng(0).normal(size=(9000, 3)).astype(np.float32)
    late = np.delete(noise[800:8000, 1:], slice(3000, 3100), axis=0)
    tracks = [ArrayTrack("a", noise[:, 0], 8000), ArrayTrack("b", late, 8000)]
    clock = Clock(tracks, [Timing(), Timing(0.1, gaps=(Gap(3000, 100),))])
    right = noise.copy()
    right[:800, 1:] = right[3800:3900, 1:] = right[8000:, 1:] = 0
    assert np.array_equal(whole(clock), right)
    assert clock.extent(1) == range(800, 8000)
    assert np.array_equal(back(clock, 1, noise[:, clock.columns(1)]), late)


@pytest.mark.parametrize(
    ("rate", "clock_rate", "ppm"),
    [(16000, 16000, 200), (44100, 48000, -50), (96000, 16000, 3), (16000, 44100, 0)],
)
def test_another_rate_and_drift_are_interpolated_both_ways(rate, clock_rate, ppm):
    audio = chord(0.5 + np.arange(2 * rate) / (rate * (1 + ppm / 1e6)))
    tracks = [ArrayTrack("a", np.zeros(3 * rate), rate), ArrayTrack("b", audio, rate)]
    clock = Clock(tracks, [Timing(), Timing(0.5, ppm)], clock_rate)
    right = chord(np.arange(3 * clock_rate) / clock_rate)
    inside = slice(int(0.6 * clock_rate), int(2.4 * clock_rate))
    assert error_db(whole(clock)[inside, 1], right[inside]) < -75
    assert error_db(back(clock, 1, right[:, None])[:, 0], audio) < -75


def test_what_a_lower_rate_cannot_hold_is_not_folded_into_it():
    whistle = np.sin(2 * np.pi * 9000 * np.arange(48000) / 48000)
    low = whole(Clock([ArrayTrack("a", whistle, 48000)], [Timing()], 16000))
    assert abs(low[200:-200]).max() < 1e-4


def test_a_lag_is_undone_only_on_request():
    tracks = [ArrayTrack(name, np.eye(100)[at], 1000) for name, at in (("a", 10), ("b", 70))]
    timings = [Timing(), Timing(lag=0.06)]
    assert whole(Clock(tracks, timings)).argmax(axis=0).tolist() == [70, 70]
    assert whole(Clock(tracks, timings, undo_lags=False)).argmax(axis=0).tolist() == [10, 70]


@dataclass
class Steady:
    frames: int
    samplerate = 8000
    channels = 1

    def blocks(self):
        return (np.ones((8000, 1), np.float32) for _ in range(self.frames // 8000))


def test_memory_does_not_grow_with_length():
    def peak(seconds):
        timings = [Timing(), Timing(seconds / 2, 50)]
        clock = Clock([Steady(8000 * seconds), Steady(2000 * seconds)], timings)
        resampler = clock.back_to(1)
        tracemalloc.start()
        frames = sum(len(b) for block in clock.blocks() for b in resampler.push(block[:, 1:]))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert frames == 2000 * seconds
        return most

    assert peak(1200) < 1.3 * peak(120)
