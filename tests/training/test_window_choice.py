import numpy as np
import pytest

import rtsep
from rtsep.dsp.analysis import DEFAULT_WINDOW, LONG_WINDOW
from rtsep.preset import PresetData

RATE = 16_000
TIME = np.arange(3 * RATE) / RATE


def chord(*frequencies):
    return sum(np.sin(2 * np.pi * hz * TIME) for hz in frequencies) / 4


def clicks(seed):
    rng = np.random.default_rng(seed)
    gates = np.repeat(rng.random(len(TIME) // 320) < 0.2, 320)
    return gates * rng.standard_normal(len(TIME)) / 4


STEADY = {"low": chord(100, 200), "high": chord(115, 215)}
SUDDEN = {"one": clicks(1), "other": clicks(2)}


@pytest.mark.parametrize(
    ("sources", "quick", "window"),
    [(STEADY, False, LONG_WINDOW), (SUDDEN, False, DEFAULT_WINDOW), (STEADY, True, DEFAULT_WINDOW)],
    ids=["close pitches", "sudden sounds", "quick"],
)
def test_only_tuning_on_steady_sources_takes_the_long_window(sources, quick, window):
    assert PresetData.of(rtsep.train(sources, RATE, quick=quick)).analysis.window == window
