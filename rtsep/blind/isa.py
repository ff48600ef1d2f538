"""Independent subspace analysis (Molla, Hirose and Minematsu), one segment at a time.

The components of all segments are grouped together, which keeps a source's label the same in each.
"""

from collections.abc import Callable

import numpy as np

from rtsep.blind.components import TINY, Components
from rtsep.blind.jade import jade
from rtsep.blind.settings import Settings
from rtsep.blind.transform import Audio, Transform
from rtsep.nmf.beta import Matrix

# JADE's work grows with the sixth power of this.
_MAX_SEGMENT_COMPONENTS = 20


def decompose_by_isa(
    audio: Audio,
    transform: Transform,
    settings: Settings,
    sources: int,
    progress: Callable[[float], None],
) -> Components:
    """Return each segment's components in turn. An envelope is zero outside its segment."""
    frames = transform.frame_count(len(audio))
    spectra, envelopes, done = [], [], 0
    for chunk, _ in transform.chunks([audio]):
        bases, gains = independent_parts(transform.magnitudes(chunk), sources, settings)
        spectra.append(bases / np.sqrt(transform.widths))
        envelopes.append(np.pad(gains, ((0, 0), (done, frames - done - gains.shape[1]))))
        done += gains.shape[1]
        progress(done / frames)
    return Components(np.vstack(spectra), np.vstack(envelopes), transform, audio)


def independent_parts(magnitudes: Matrix, least: int, settings: Settings) -> tuple[Matrix, Matrix]:
    """Split (frames, bands) into bases (count, bands) and gains (count, frames), both signed."""
    left, values, right = np.linalg.svd(magnitudes.astype(float), full_matrices=False)
    count = 1 + int(np.searchsorted(np.cumsum(values), settings.information * values.sum()))
    count = min(max(count, least), settings.components or count, _MAX_SEGMENT_COMPONENTS)
    gains, bases = (left * values).T[:count], right[:count]
    if settings.independent == "time":
        unmixing = jade(gains)
        gains, bases = unmixing @ gains, np.linalg.inv(unmixing).T @ bases
    else:
        unmixing = jade(bases)
        gains, bases = np.linalg.inv(unmixing).T @ gains, unmixing @ bases
    # ICA leaves sign and scale open.
    scale = np.copysign(np.linalg.norm(bases, axis=1) + TINY, bases.sum(axis=1))[:, None]
    return (bases / scale).astype(np.float32), (gains * scale).astype(np.float32)
