"""Three tones as the sources of a small piece, for testing `rtsep process`."""

import numpy as np
import pytest
import soundfile

import rtsep
from tools.rig.fixed_masks import level_at, tones

RATE = 48_000
PITCHES = {"low": 300, "mid": 1200, "high": 5000}
MIX = tones(list(PITCHES.values()), RATE // 2 + 17) * np.float32([1, 0.5])


def train(names=PITCHES):
    recordings = zip(names, (tones([pitch], RATE) for pitch in PITCHES.values()), strict=True)
    return rtsep.train(dict(recordings), RATE, quick=True)


def song(path, audio=MIX, rate=RATE, subtype=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, rate, subtype or ("FLOAT" if path.suffix == ".wav" else None))
    return path


def read(path):
    return soundfile.read(path, dtype="float32", always_2d=True)[0]


def levels(audio):
    """The level of each tone in the left channel, as a share of its level in the mix."""
    found = [level_at(audio[:, 0], pitch) / 0.2 for pitch in PITCHES.values()]
    return pytest.approx(found, abs=0.03)


def listing(folder):
    """Every file under a folder but the records of results."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".json")
    return sorted(path.relative_to(folder).as_posix() for path in files)
