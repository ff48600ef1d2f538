"""Independent subspace analysis (Molla, Hirose and Minematsu), one segment at a time.

The components of all segments are grouped together, which keeps a source's label the same in each.
"""

from collections.abc import Callable

import numpy as np

from rtsep.blind.factorisation import TINY, Factorisation
from rtsep.blind.jade import jade
from rtsep.blind.settings import Settings
from rtsep.blind.transform import Audio, BlindStft
from rtsep.nmf.beta import Matrix

# JADE's work grows with the sixth power of this.
_MAX_SEGMENT_COMPONENTS = 20


def decompose_by_isa(
    audio: Audio,
    transform: BlindStft,
    settings: Settings,
    sources: int,
    progress: Callable[[float], None],
) -> Factorisation:
    """Return each segment's components in turn. An envelope is zero outside its segment."""
    frames = transform.frame_count(len(audio))
    spectra, envelopes, done = [], [], 0
    for chunk, _ in transform.chunks([audio]):
        bases, activations = independent_components(transform.magnitudes(chunk), sources, settings)
        spectra.append(bases / np.sqrt(transform.widths))
        envelopes.append(
            np.pad(activations, ((0, 0), (done, frames - done - activations.shape[1])))
        )
        done += activations.shape[1]
        progress(done / frames)
    return Factorisation(np.vstack(spectra), np.vstack(envelopes), transform, audio)


def independent_components(
    magnitudes: Matrix, min_count: int, settings: Settings
) -> tuple[Matrix, Matrix]:
    """Split (frames, bands) into bases (count, bands) and activations (count, frames), signed.

    A truncated SVD gives V ≈ WH. JADE then finds the matrix A that makes the rows of AH, or the
    columns of WA⁻¹, independent. The product stays the same.
    """
    left, values, right = np.linalg.svd(magnitudes.astype(float), full_matrices=False)
    count = 1 + int(np.searchsorted(np.cumsum(values), settings.information * values.sum()))
    count = min(max(count, min_count), settings.components or count, _MAX_SEGMENT_COMPONENTS)
    activations, bases = (left * values).T[:count], right[:count]
    if settings.independent == "time":
        unmixing = jade(activations)
        activations, bases = unmixing @ activations, np.linalg.inv(unmixing).T @ bases
    else:
        unmixing = jade(bases)
        activations, bases = np.linalg.inv(unmixing).T @ activations, unmixing @ bases
    # ICA leaves sign and scale open.
    scale = np.copysign(np.linalg.norm(bases, axis=1) + TINY, bases.sum(axis=1))[:, None]
    return (bases / scale).astype(np.float32), (activations * scale).astype(np.float32)
