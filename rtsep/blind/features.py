"""Describes each component by the shape of its spectrum."""

import numpy as np

from rtsep.blind.factorisation import TINY
from rtsep.blind.scales import Curve, Floats, averages, constant_q, triangles
from rtsep.blind.settings import Settings
from rtsep.nmf.beta import Matrix

_MEL_FILTERS = 20
_CEPSTRAL_COEFFICIENTS = 9
_LOWEST_PITCH_HZ = 55.0
_BINS_PER_OCTAVE = 24


def features(spectra: Matrix, frequencies: Floats, settings: Settings) -> Matrix:
    """Turn magnitudes (components, bands) at any rising frequencies into (components, features)."""
    spectra = np.abs(spectra) / (np.abs(spectra).max() + TINY)
    if settings.features == "spectrum":
        return spectra
    if settings.features == "constant-q":
        return spectra @ constant_q_filters(frequencies)
    mel = _companded_mel(spectra, frequencies, settings)
    return _cepstra(mel) if settings.features == "mfcc" else mel


def constant_q_filters(frequencies: Floats) -> Matrix:
    """Return weights (bands, quarter tones)."""
    top_hz = max(frequencies[-1], 2 * _LOWEST_PITCH_HZ)
    return averages(constant_q(_LOWEST_PITCH_HZ, top_hz, _BINS_PER_OCTAVE), frequencies)


def _companded_mel(spectra: Matrix, frequencies: Floats, settings: Settings) -> Matrix:
    """Return companded mel power spectra (Spiertz and Gnann, equations 27 to 33).

    A logarithmic curve turns the product of excitation and filter into their sum.
    """
    centres = Curve.parse(settings.warp).spaced(_MEL_FILTERS + 2, frequencies[-1])
    filters = triangles(centres, frequencies)[:, 1:-1] * np.gradient(frequencies)[:, None]
    mel = spectra**2 @ filters
    scaled = Curve.parse(settings.amplitude).apply(mel / (mel.max() + TINY), settings.a_max)
    return scaled.astype(np.float32)


def _cepstra(mel: Matrix) -> Matrix:
    """Return standardised MFCCs, without the first (loudness) and the last ones (pitch)."""
    import scipy.fft

    cepstra = scipy.fft.dct(mel, axis=1)[:, 1 : 1 + _CEPSTRAL_COEFFICIENTS]
    return (cepstra - cepstra.mean(axis=0)) / (cepstra.std(axis=0) + 1e-9)
