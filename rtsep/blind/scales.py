"""Companding curves, and triangular filters on the frequency scales that they give."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtsep.errors import UsageError
from rtsep.nmf.beta import Matrix

Floats = NDArray[np.floating]

_MEL_CORNER_HZ = 700.0
_PARAMETER_RANGES = {"box-cox": (-2.0, 2.0), "a-law": (1e-8, 1e8)}


@dataclass(frozen=True)
class Curve:
    """A rising map of [0, 1] onto itself (Rohlfing and Becker).

    Box-Cox is applied to 1 + span * x; parameter 0 is the logarithm. A-law needs no span, and
    compresses for parameters above 1 and expands below.
    """

    family: str
    parameter: float

    @classmethod
    def parse(cls, text: str) -> Curve:
        """Read "box-cox:0" or "a-law:1000"."""
        family, _, number = str(text).lower().partition(":")
        try:
            low, high = _PARAMETER_RANGES[family]
            if low <= float(number) <= high:
                return cls(family, float(number))
        except KeyError, ValueError:
            pass
        raise UsageError(
            f"{text!r} is not a curve: use box-cox:L with L from -2 to 2, "
            "or a-law:B with B from 1e-8 to 1e8"
        )

    def apply(self, x: Floats, span: float) -> Floats:
        if self.family == "box-cox":
            return self._box_cox(x * span) / self._box_cox(np.array(span))
        if self.parameter >= 1:
            return _compress(x, self.parameter)
        return _expand(x, 1 / self.parameter)

    def invert(self, y: Floats, span: float) -> Floats:
        if self.family == "a-law":
            return Curve("a-law", 1 / self.parameter).apply(y, span)
        y, power = y * self._box_cox(np.array(span)), self.parameter
        return np.expm1(np.log1p(power * y) / power if power else y) / span

    def spaced(self, count: int, top_hz: float) -> Floats:
        """Return `count` frequencies from 0 to top_hz, evenly spaced on the warped scale."""
        return top_hz * self.invert(np.linspace(0, 1, count), top_hz / _MEL_CORNER_HZ)

    def _box_cox(self, x: Floats) -> Floats:
        power = self.parameter
        return np.expm1(power * np.log1p(x)) / power if power else np.log1p(x)


MEL = Curve("box-cox", 0.0)


def triangles(centres: Floats, frequencies: Floats) -> Matrix:
    """Return weights (frequencies, centres) of filters that each reach their neighbours' centres.

    A filter widens to the spacing of `frequencies` where it would fall between two of them, and
    the outer filters take whatever lies beyond them.
    """
    spacing = np.interp(centres, frequencies, np.gradient(frequencies))
    gaps = np.diff(centres)
    below, above = (
        np.maximum(gap, spacing) for gap in (np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    )
    offset = np.clip(frequencies, centres[0], centres[-1])[:, None] - centres
    return np.maximum(1 - np.maximum(offset / above, -offset / below), 0).astype(np.float32)


def averages(centres: Floats, frequencies: Floats) -> Matrix:
    """Return `triangles` scaled to take weighted means. Filters out of reach give zero."""
    weights = triangles(centres, frequencies)
    return np.divide(weights, np.maximum(weights.sum(axis=0), 1))


def resampled(spectra: Matrix, frequencies: Floats, centres: Floats) -> Matrix:
    """Move magnitudes (rows, frequencies) to other bands, keeping their power."""
    return np.sqrt(np.square(spectra) @ averages(centres, frequencies))


def constant_q(low_hz: float, top_hz: float, per_octave: int) -> Floats:
    """Return geometrically spaced frequencies."""
    return low_hz * 2 ** (np.arange(int(per_octave * math.log2(top_hz / low_hz)) + 1) / per_octave)


def _compress(x: Floats, a: float) -> Floats:
    return (np.minimum(a * x, 1) + np.log(np.maximum(a * x, 1))) / (1 + math.log(a))


def _expand(y: Floats, a: float) -> Floats:
    y = y * (1 + math.log(a))
    return np.where(y < 1, y, np.exp(y - 1)) / a
