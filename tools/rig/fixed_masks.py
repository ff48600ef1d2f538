"""Separators with known masks, for testing everything around a separator."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.engine.contract import Frame, Masker, mask_function
from rtsep.native.state import Floats3, Pinned, aligned, view


class Masks(NamedTuple):
    values: Floats3


@mask_function
def copy_masks(state, frame):
    values, masks = view(state, Masks).values, view(frame, Frame).masks
    for source in range(values.shape[0]):
        for channel in range(values.shape[1]):
            for index in range(values.shape[2]):
                masks[source, channel, index] = values[source, channel, index]


def masker(masks):
    """A masker that always gives these (sources, channels, bins)."""
    return Masker(copy_masks, Pinned(Masks(aligned(masks))))


@dataclass
class Crossover:
    """Gives each source the frequencies between two edges."""

    sources: tuple = ("low", "mid", "high")
    edges_hz: tuple = (600, 2000)
    analysis: Analysis = field(default_factory=Analysis)

    def masks(self, grid, channels):
        owner = np.searchsorted(self.edges_hz, grid.bin_hz)
        return np.eye(len(self.sources))[:, None, owner].repeat(channels, axis=1)

    def prepare(self, grid, channels):
        return masker(self.masks(grid, channels))


def tones(frequencies, frames, samplerate=48_000, level=0.2):
    """(frames, 1): the sum of some sines."""
    phases = 2 * np.pi * np.outer(np.arange(frames), frequencies) / samplerate
    return (level * np.sin(phases).sum(axis=1, keepdims=True)).astype(np.float32)


def level_at(audio, frequency, samplerate=48_000):
    """The amplitude of one frequency in (frames,)."""
    window = np.hanning(len(audio))
    carrier = np.exp(-2j * np.pi * frequency * np.arange(len(audio)) / samplerate)
    return 2 * abs((audio * window) @ carrier) / window.sum()
