"""What a preset has learnt about where its sources stand, and how that is stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.errors import RtsepError
from rtsep.spatial.blend import KNOTS_HZ
from rtsep.util.archive import checked_array, checked_count
from rtsep.util.limits import MAX_CHANNELS, MIN_SAMPLERATE

ARRAY_PREFIX = "spatial_"
MAX_TAPS = 16_384
MAX_TRAINING_RATE = 48_000
_LARGEST_TAP = 1e3
_LARGEST_ENTRY = 1e4  # of a diagonaliser, and of its inverse
_SMALLEST_GAIN = 1e-9


class Fit(IntEnum):
    """How well a stream fits the positions."""

    EXACT = 0  # Every estimate serves.
    ROUGH = 1  # The linear filter does not.
    LOST = 2  # Positions do not.


class GuardReadings(NamedTuple):
    """What the guard judges the fit by. `engine/guard.py` defines each."""

    agreement: float
    excess: float
    leakage: float


# Limits that no stream passes.
UNGUARDED = GuardReadings(agreement=-2.0, excess=100.0, leakage=100.0)
# A leakage limit that no stream passes either, but under which the guard still measures it.
MEASURING = UNGUARDED._replace(leakage=10.0)


@dataclass(frozen=True, eq=False)
class SpatialModel:
    """For K sources in M microphones. A part that the model lacks has no bins, or no taps."""

    samplerate: int
    lookahead: int  # of the linear filters, in samples
    powers: np.ndarray  # (K, M): each take's mean square in each microphone
    own_channels: tuple[int, ...]  # the microphone in which each is loudest, counted from 0
    diagonaliser: np.ndarray  # Q: (bins, M, M), complex
    diagonals: np.ndarray  # g: (K, bins, M)
    image_filters: np.ndarray  # (K - 1, M, M, taps): to each source but the last, in each channel
    own_filters: np.ndarray  # (K, M, taps): to each source in its own channel
    image_blend: np.ndarray  # (knots,): see `blend.py`
    own_blends: np.ndarray  # (K, knots)
    limits: GuardReadings  # past which the guard acts

    @property
    def channels(self) -> int:
        return int(self.powers.shape[1])

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            "timing": np.array([self.samplerate, self.lookahead], np.int32),
            "own_channels": np.array(self.own_channels, np.int32),
            "diagonaliser": np.stack([self.diagonaliser.real, self.diagonaliser.imag], axis=-1),
            "limits": np.array(self.limits, np.float32),
        } | {name: getattr(self, name).astype(np.float32, copy=False) for name in _PLAIN_ARRAYS}
        return {ARRAY_PREFIX + name: array for name, array in arrays.items()}

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], sources: int, analysis: Analysis
    ) -> Self:
        """The inverse of `to_arrays`. Raises `RtsepError` for what a kernel could not run."""
        names = ("timing", "own_channels", "diagonaliser", "limits", *_PLAIN_ARRAYS)
        if set(arrays) != {ARRAY_PREFIX + name for name in names}:
            raise RtsepError("it does not hold the arrays of a spatial model.")

        def checked(name: str, shape: tuple[int, ...], low: float, high: float) -> np.ndarray:
            return checked_array(arrays, ARRAY_PREFIX + name, shape, low, high)

        def filters(name: str, *rows: int) -> np.ndarray:
            taps = arrays[ARRAY_PREFIX + name].size // int(np.prod(rows))
            if checked_count("taps", taps, 0, MAX_TAPS):
                checked_count("taps", taps, lookahead + 1, MAX_TAPS)
            return checked(name, (*rows, taps), -_LARGEST_TAP, _LARGEST_TAP)

        timing = checked_array(arrays, "spatial_timing", (2,), 0, MAX_TRAINING_RATE, np.int32)
        samplerate, lookahead = timing.tolist()
        grid = analysis.at(checked_count("Hz", samplerate, MIN_SAMPLERATE, MAX_TRAINING_RATE))
        checked_count("samples of lookahead", lookahead, 0, grid.hop)
        count = arrays["spatial_powers"].size // sources
        channels = checked_count("microphones", count, 2, MAX_CHANNELS)
        own = checked_array(arrays, "spatial_own_channels", (sources,), 0, channels - 1, np.int32)
        parts = checked(
            "diagonaliser", (grid.bins, channels, channels, 2), -_LARGEST_ENTRY, _LARGEST_ENTRY
        )
        diagonaliser = parts.view(np.complex64)[..., 0]
        if np.linalg.svd(diagonaliser, compute_uv=False).min() < 1 / _LARGEST_ENTRY:
            raise RtsepError("its diagonaliser has no inverse.")
        return cls(
            samplerate=samplerate,
            lookahead=lookahead,
            powers=checked("powers", (sources, channels), 0, 1e20),
            own_channels=tuple(own.tolist()),
            diagonaliser=diagonaliser,
            diagonals=checked("diagonals", (sources, grid.bins, channels), _SMALLEST_GAIN, 1.001),
            image_filters=filters("image_filters", sources - 1, channels, channels),
            own_filters=filters("own_filters", sources, channels),
            image_blend=checked("image_blend", (len(KNOTS_HZ),), 0, 1),
            own_blends=checked("own_blends", (sources, len(KNOTS_HZ)), 0, 1),
            limits=GuardReadings(*checked("limits", (3,), -100, 100).tolist()),
        )


_PLAIN_ARRAYS = ("powers", "diagonals", "image_filters", "own_filters", "image_blend", "own_blends")
