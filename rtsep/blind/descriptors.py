"""Descriptors of each component, and similarities of each pair: the affinity network's inputs.

None depends on level or sample rate. The network was fitted to exactly these: after a change, fit
it again with tools/build/blind_networks.py.
"""

from collections.abc import Iterator

import numpy as np

from rtsep.blind.factorisation import TINY, Factorisation, octaves, peak_normalised
from rtsep.blind.local_features import local_features, smooth
from rtsep.blind.scales import MEL, averages, constant_q
from rtsep.nmf.beta import Matrix

_EPSILON = 1e-9


def component_descriptors(components: Factorisation) -> tuple[Matrix, Matrix]:
    """Return descriptors (components, count) and similarities (components, components, count)."""
    spectra, envelopes = peak_normalised(components.bases), peak_normalised(components.envelopes)
    frequencies = components.frequencies
    descriptors = [
        np.log(components.energies * len(components) + 1e-3),
        *_spectral_descriptors(spectra, frequencies),
        *_temporal_descriptors(envelopes),
        *_local_descriptors(components),
    ]
    similarities = [
        *_spectral_similarities(spectra, frequencies),
        *_temporal_similarities(envelopes),
    ]
    return np.stack(descriptors, -1).astype(np.float32), np.stack(similarities, -1).astype(
        np.float32
    )


def _spectral_descriptors(spectra: Matrix, frequencies: np.ndarray) -> Iterator[np.ndarray]:
    pitch = octaves(frequencies)
    for weights in (_sum_one(spectra), _sum_one(spectra**2)):
        centre = weights @ pitch
        yield centre
        yield np.sqrt(np.sum(weights * (pitch - centre[:, None]) ** 2, axis=1))
        yield _entropy(weights)
    cumulative = np.cumsum(_sum_one(spectra**2), axis=1)
    for share in (0.03, 0.97):
        yield pitch[np.argmax(cumulative > share, axis=1)]
    for width in (3, 11):
        yield _row_cosine(spectra, smooth(spectra, width))
    yield _row_cosine(np.sqrt(spectra), smooth(np.sqrt(spectra), 9))
    yield _harmonicity(spectra, frequencies)
    octave_bands = averages(constant_q(60, 16000, 1)[::2], frequencies)
    yield from np.log(_sum_one(spectra @ octave_bands) + 1e-3).T


def _harmonicity(spectra: Matrix, frequencies: np.ndarray) -> np.ndarray:
    """Return how well the best comb fits each spectrum."""
    phases = frequencies[:, None] / constant_q(50, 1600, 48)
    combs = np.cos(2 * np.pi * phases.astype(np.float32)) * (phases > 0.5)
    return (_sum_one(spectra) @ combs).max(axis=1)


def _temporal_descriptors(envelopes: Matrix) -> Iterator[np.ndarray]:
    yield _entropy(_sum_one(envelopes)) - np.log(envelopes.shape[1])
    yield _entropy(_sum_one(envelopes**2)) - np.log(envelopes.shape[1])
    yield np.log(np.median(envelopes, axis=1) / envelopes.mean(axis=1) + 1e-2)
    centred = _centred(envelopes)
    for lag in (1, 2, 4, 8, 16):
        yield np.log(1.001 - _row_cosine(centred, np.roll(centred, lag, axis=1)))
    for lag in (1, 4):
        change = _unit(envelopes - np.roll(envelopes, lag, axis=1))
        yield np.sum(change * np.abs(change), axis=1)  # Positive for quick rises and slow falls.
    yield np.log(1.001 - _row_cosine(envelopes, smooth(envelopes, 5)))


def _local_descriptors(components: Factorisation) -> Iterator[np.ndarray]:
    transform = components.transform
    chunks = [
        np.concatenate([local_features(spectra, transform), [transform.magnitudes(spectra)]])
        for spectra in components.chunks()
    ]
    *maps, magnitudes = np.concatenate(chunks, axis=1)
    activations, bases = (
        peak_normalised(components.envelopes, None).T,
        peak_normalised(components.bases, None),
    )
    model, magnitudes = activations @ bases, peak_normalised(magnitudes, None)
    log_ratio = np.log(magnitudes / magnitudes.mean() / (model / model.mean()) + 1e-3)
    yield from components.weighted_means(np.stack([*maps, log_ratio, np.abs(log_ratio)])).T
    # A component's mean share of WH, over the cells in which it is active.
    dominance = np.sum(activations**2 * ((1 / model) @ bases.T**2), axis=0)
    yield components.runs * dominance / (activations.sum(axis=0) * bases.sum(axis=1))


def _spectral_similarities(spectra: Matrix, frequencies: np.ndarray) -> Iterator[Matrix]:
    yield _cosines(spectra)
    yield _cosines(np.sqrt(spectra))
    yield _cosines(np.sqrt(spectra) - smooth(np.sqrt(spectra), 9))
    mel = np.sqrt(peak_normalised(spectra**2 @ averages(MEL.spaced(24, 16000), frequencies)))
    yield _cosines(mel)
    timbre = np.log(mel + 3e-3)
    yield _cosines(_centred(timbre))
    yield _cosines(_centred(np.subtract(timbre, timbre.mean(axis=0))))

    # One instrument's notes are near copies of each other, shifted in log frequency.
    constant_q_spectra = spectra @ averages(constant_q(50, 10000, 36), frequencies)
    for shape in (
        constant_q_spectra,
        np.sqrt(constant_q_spectra) - smooth(np.sqrt(constant_q_spectra), 9),
    ):
        yield _peak_correlation(shape, shape, range(1, 4))
        yield _peak_correlation(shape, shape, range(4, 16))
        yield _peak_correlation(shape, shape, range(16, 37))


def _temporal_similarities(envelopes: Matrix) -> Iterator[Matrix]:
    roots = np.sqrt(envelopes)
    yield _cosines(envelopes)
    for shape in (
        envelopes,
        roots,
        np.log(envelopes + 0.02),
        smooth(roots, 15),
        smooth(roots, 45),
    ):
        yield _cosines(_centred(shape))
    yield _cosines(envelopes - smooth(envelopes, 5))
    yield _cosines(roots - smooth(roots, 15))
    change = envelopes - np.roll(envelopes, 2, axis=1)
    rises, falls = _centred(np.maximum(change, 0)), _centred(np.maximum(-change, 0))
    yield _cosines(rises)
    yield _cosines(falls)
    # In a melody, one note's offset is followed by the next one's onset.
    yield _peak_correlation(falls, rises, range(2))
    yield _peak_correlation(falls, rises, range(2, 6))
    yield _peak_correlation(rises, rises, range(1, 5))
    yield _peak_correlation(_centred(envelopes), _centred(envelopes), range(3, 13, 3))
    # High if one component is active only while the other is, even if not the reverse.
    within = _sum_one(envelopes**2) @ _centred(roots).T / (roots.std(axis=1) + _EPSILON)
    yield np.arcsinh(np.maximum(within, within.T))
    yield np.arcsinh(np.minimum(within, within.T))
    modulation_spectra = np.abs(np.fft.rfft(_centred(roots), axis=1))
    yield _cosines(modulation_spectra - smooth(modulation_spectra, 15))


def _peak_correlation(first: Matrix, second: Matrix, shifts: range) -> Matrix:
    first, second = _unit(first), _unit(second)
    best = np.max([np.roll(first, shift, axis=1) @ second.T for shift in shifts], axis=0)
    return np.maximum(best, best.T)


def _sum_one(rows: Matrix) -> Matrix:
    return rows / rows.sum(axis=1, keepdims=True)


def _centred(rows: Matrix) -> Matrix:
    return rows - rows.mean(axis=1, keepdims=True)


def _unit(rows: Matrix) -> Matrix:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + _EPSILON)


def _cosines(rows: Matrix) -> Matrix:
    return _unit(rows) @ _unit(rows).T


def _row_cosine(first: Matrix, second: Matrix) -> Matrix:
    return np.sum(_unit(first) * _unit(second), axis=1)


def _entropy(weights: Matrix) -> Matrix:
    return -np.sum(weights * np.log(weights + TINY), axis=1)
