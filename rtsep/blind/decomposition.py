"""Decomposes a recording by NMF: V ≈ WH, with W, H ≥ 0.

The cost is the beta divergence D(V | WH), plus any penalties on H for continuity and sparsity.
"""

from collections.abc import Callable

import numpy as np

from rtsep.blind.factorisation import TINY, Factorisation, centroids
from rtsep.blind.settings import Settings
from rtsep.blind.transform import Audio, BlindStft
from rtsep.nmf.beta import Cost, Matrix, factorise, fit_activations, random_start

# The continuity weight only has a meaning beside a level, which its paper leaves open.
# It is read as if the spectrogram had this mean, so that results do not depend on the volume.
_CONTINUITY_LEVEL = 10.0
_ACTIVATION_UPDATES = 60
# Costs with beta < 1 care as much for hiss as for notes, and have poor local minima. So they get a
# floor under the data, relative to its mean, and start from a Kullback-Leibler fit.
_NOISE_FLOOR = 0.03
_STARTING_UPDATES = 100


def decompose_by_nmf(
    audio: Audio,
    transform: BlindStft,
    settings: Settings,
    sources: int,
    progress: Callable[[float], None],
) -> Factorisation:
    """Return each run's components from low to high. Only rank and sparsity use `sources`."""
    chunks = [transform.magnitudes(spectra) for spectra, _ in transform.chunks([audio])]
    data, level = _mean_normalised(np.concatenate(chunks), settings.beta)
    rank = settings.components or default_rank(len(audio) / transform.samplerate, sources)
    continuity = settings.continuity / _CONTINUITY_LEVEL**settings.beta
    cost = Cost(settings.beta, continuity, settings.sparsity, sources)
    rng = np.random.default_rng(settings.seed)
    spectra, envelopes = [], []
    for run in range(settings.runs):
        start = random_start(data, rank, rng)
        if settings.beta < 1:
            start = factorise(data, start, _STARTING_UPDATES, Cost())
        activations, bases = factorise(data, start, settings.iterations, cost)
        if settings.scaling == "unit-envelopes":
            norms = np.linalg.norm(activations, axis=0)
            activations, bases = activations / norms, bases * norms[:, None]
        order = np.argsort(centroids(bases, transform.frequencies))
        spectra.append(bases[order] / np.sqrt(transform.widths))
        envelopes.append(activations.T[order] * (level / settings.runs))
        progress((run + 1) / settings.runs)
    return Factorisation(np.vstack(spectra), np.vstack(envelopes), transform, audio, settings.runs)


def default_rank(seconds: float, sources: int) -> int:
    """Return the number of components, which grows with the number of notes to expect."""
    return round((16 + 4 * sources) * max(1, seconds / 10) ** 0.3)


def fit_component_activations(components: Factorisation, magnitudes: Matrix, beta: float) -> Matrix:
    """Return H (components, frames) for new magnitudes (frames, bands), with W held fixed."""
    data, level = _mean_normalised(magnitudes, beta)
    runs = np.split(components.bases, components.runs)
    activations = [fit_activations(data, bases, _ACTIVATION_UPDATES, Cost(beta)) for bases in runs]
    return np.hstack(activations).T * (level / len(runs))


def _mean_normalised(magnitudes: Matrix, beta: float) -> tuple[Matrix, float]:
    level = float(magnitudes.mean())
    if level <= TINY:
        return np.ones_like(magnitudes), 0.0
    return np.maximum(magnitudes / level, _NOISE_FLOOR if beta < 1 else 0), level
