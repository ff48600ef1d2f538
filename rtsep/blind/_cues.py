"""What a listener might go by in deciding whether two components come from one source.

Traits describe one component and likenesses compare two. None depends on level or sample rate.
The affinity model was fitted to exactly these: after a change, run tools/fit_affinity.py again.
"""

from collections.abc import Iterator

import numpy as np

from rtsep.blind._components import TINY, Components, octaves
from rtsep.blind._scales import MEL, averages, constant_q
from rtsep.blind._transform import Spectra, power
from rtsep.nmf._beta import Matrix

_EPSILON = 1e-9


def cues(components: Components) -> tuple[Matrix, Matrix]:
    """Return traits (components, traits) and likenesses (components, components, likenesses)."""
    spectra, envelopes = _peak_one(components._bases), _peak_one(components.envelopes)
    frequencies = components.frequencies
    traits = [
        np.log(components.energies * len(components) + 1e-3),
        *_spectral_traits(spectra, frequencies),
        *_temporal_traits(envelopes),
        *_texture_traits(components),
    ]
    likenesses = [*_spectral_likenesses(spectra, frequencies), *_temporal_likenesses(envelopes)]
    return np.stack(traits, -1).astype(np.float32), np.stack(likenesses, -1).astype(np.float32)


def _spectral_traits(spectra: Matrix, frequencies: np.ndarray) -> Iterator[np.ndarray]:
    pitch = octaves(frequencies)
    for weights in (_sum_one(spectra), _sum_one(spectra**2)):
        centre = weights @ pitch
        yield centre
        yield np.sqrt(np.sum(weights * (pitch - centre[:, None]) ** 2, axis=1))
        yield _entropy(weights)
    below = np.cumsum(_sum_one(spectra**2), axis=1)
    for share in (0.03, 0.97):
        yield pitch[np.argmax(below > share, axis=1)]
    for width in (3, 11):
        yield _row_cosine(spectra, _smooth(spectra, width))
    yield _row_cosine(np.sqrt(spectra), _smooth(np.sqrt(spectra), 9))
    yield _harmonicity(spectra, frequencies)
    octave_bands = averages(constant_q(60, 16000, 1)[::2], frequencies)
    yield from np.log(_sum_one(spectra @ octave_bands) + 1e-3).T


def _harmonicity(spectra: Matrix, frequencies: np.ndarray) -> np.ndarray:
    """Return how well the best comb fits each spectrum."""
    phases = frequencies[:, None] / constant_q(50, 1600, 48)
    combs = np.cos(2 * np.pi * phases.astype(np.float32)) * (phases > 0.5)
    return (_sum_one(spectra) @ combs).max(axis=1)


def _temporal_traits(envelopes: Matrix) -> Iterator[np.ndarray]:
    yield _entropy(_sum_one(envelopes)) - np.log(envelopes.shape[1])
    yield _entropy(_sum_one(envelopes**2)) - np.log(envelopes.shape[1])
    yield np.log(np.median(envelopes, axis=1) / envelopes.mean(axis=1) + 1e-2)
    centred = _centred(envelopes)
    for lag in (1, 2, 4, 8, 16):
        yield np.log(1.001 - _row_cosine(centred, np.roll(centred, lag, axis=1)))
    for lag in (1, 4):
        change = _unit(envelopes - np.roll(envelopes, lag, axis=1))
        yield np.sum(change * np.abs(change), axis=1)  # Positive for quick rises and slow falls.
    yield np.log(1.001 - _row_cosine(envelopes, _smooth(envelopes, 5)))


def _texture_traits(components: Components) -> Iterator[np.ndarray]:
    """Average the mixture's fine structure, which NMF discards, where each component sounds."""
    transform, mixture = components._transform, components._mixture
    spectrum = mixture[np.argmax(power(mixture).sum(axis=(1, 2)))]
    spectrum = spectrum / (np.abs(spectrum).max() + TINY)
    magnitude = np.abs(spectrum) + _EPSILON
    total = transform.to_bands(magnitude)
    maps = [transform.to_bands(magnitude * texture) / total for texture in _textures(spectrum)]

    level = np.sqrt(transform.to_bands(magnitude**2))
    gains, bases = _peak_one(components.envelopes, None).T, _peak_one(components._bases, None)
    model = gains @ bases
    misfit = np.log(level / level.sum() / (model / model.sum()) + 1e-3)
    maps += [misfit, np.abs(misfit)]
    # Squared shares favour the places where a component has the mixture to itself.
    gains, bases, weights = gains**2, bases**2, level / (model**2 + TINY)
    norm = np.sum(gains * (weights @ bases.T), axis=0) + TINY
    for texture in maps:
        yield np.sum(gains * ((weights * texture) @ bases.T), axis=0) / norm
    overall = np.sum(np.sqrt(gains) * ((level / model) @ np.sqrt(bases).T), axis=0) + TINY
    yield components._runs * norm / overall


def _textures(spectrum: Spectra) -> Iterator[Matrix]:
    """Yield maps (frames, bins) of how steady, how peaked and how click-like each bin is."""
    magnitude = np.abs(spectrum) + _EPSILON
    phase, level = spectrum / magnitude, np.log(magnitude)
    for axis in (0, 1):
        step = phase * np.roll(phase, 1, axis).conj()
        bend = np.roll(step, -1, axis) * step.conj()
        yield bend.real
        yield np.sqrt(np.abs(bend.imag))
        yield np.abs(2 * level - np.roll(level, 1, axis) - np.roll(level, -1, axis)).clip(0, 3)
    yield step.real
    yield np.abs(step.imag)
    yield np.tanh(2 * level - np.roll(level, 3, 1) - np.roll(level, -3, 1) - 3)
    yield np.tanh(np.roll(level, -3, 0) - np.roll(level, 3, 0))
    yield np.tanh(level - np.roll(level, -4, 0))


def _spectral_likenesses(spectra: Matrix, frequencies: np.ndarray) -> Iterator[Matrix]:
    yield _cosines(spectra)
    yield _cosines(np.sqrt(spectra))
    yield _cosines(np.sqrt(spectra) - _smooth(np.sqrt(spectra), 9))
    mel = np.sqrt(_peak_one(spectra**2 @ averages(MEL.spaced(24, 16000), frequencies)))
    yield _cosines(mel)
    timbre = np.log(mel + 3e-3)
    yield _cosines(_centred(timbre))
    yield _cosines(_centred(timbre - timbre.mean(axis=0)))

    # One instrument's notes are near copies of each other, shifted in log frequency.
    pitched = spectra @ averages(constant_q(50, 10000, 36), frequencies)
    for shape in (pitched, np.sqrt(pitched) - _smooth(np.sqrt(pitched), 9)):
        yield _best_overlap(shape, shape, range(1, 4))
        yield _best_overlap(shape, shape, range(4, 16))
        yield _best_overlap(shape, shape, range(16, 37))


def _temporal_likenesses(envelopes: Matrix) -> Iterator[Matrix]:
    roots = np.sqrt(envelopes)
    yield _cosines(envelopes)
    for shape in (
        envelopes,
        roots,
        np.log(envelopes + 0.02),
        _smooth(roots, 15),
        _smooth(roots, 45),
    ):
        yield _cosines(_centred(shape))
    yield _cosines(envelopes - _smooth(envelopes, 5))
    yield _cosines(roots - _smooth(roots, 15))
    change = envelopes - np.roll(envelopes, 2, axis=1)
    rises, falls = _centred(np.maximum(change, 0)), _centred(np.maximum(-change, 0))
    yield _cosines(rises)
    yield _cosines(falls)
    # A melody hands over from one note to the next.
    yield _best_overlap(falls, rises, range(2))
    yield _best_overlap(falls, rises, range(2, 6))
    yield _best_overlap(rises, rises, range(1, 5))
    yield _best_overlap(_centred(envelopes), _centred(envelopes), range(3, 13, 3))
    # A component that lives within another's notes, whether or not it is in all of them.
    within = _sum_one(envelopes**2) @ _centred(roots).T / (roots.std(axis=1) + _EPSILON)
    yield np.arcsinh(np.maximum(within, within.T))
    yield np.arcsinh(np.minimum(within, within.T))
    rhythm = np.abs(np.fft.rfft(_centred(roots), axis=1))
    yield _cosines(rhythm - _smooth(rhythm, 15))


def _best_overlap(first: Matrix, second: Matrix, shifts: range) -> Matrix:
    first, second = _unit(first), _unit(second)
    best = np.max([np.roll(first, shift, axis=1) @ second.T for shift in shifts], axis=0)
    return np.maximum(best, best.T)


def _smooth(rows: Matrix, width: int) -> Matrix:
    padded = np.pad(rows, ((0, 0), (width // 2 + 1, width // 2)), "edge")
    sums = np.cumsum(padded, axis=1, dtype=float)
    return ((sums[:, width:] - sums[:, :-width]) / width).astype(np.float32)


def _peak_one(rows: Matrix, axis: int | None = 1) -> Matrix:
    return np.abs(rows) / (np.abs(rows).max(axis=axis, keepdims=True) + TINY) + 1e-7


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
