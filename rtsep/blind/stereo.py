"""What two channels add: where each component sits, and a filter that steers by a source's place.

Arrays of 2 by 2 matrices keep the matrix axes first, (2, 2, ...).
"""

import numpy as np

from rtsep.blind.components import TINY, Components
from rtsep.blind.transform import Spectra, Transform
from rtsep.nmf.beta import Matrix

# No source is taken for a perfect point, or the filter would amplify whatever is not one.
_DIFFUSE = 1e-3 * np.eye(2, dtype=np.float32)[..., None, None, None]
_LEARNING_STEPS = 4
# The first estimate of a place trusts only the cells that a source has nearly to itself.
_CONFIDENCE = 4
# Frames that are filtered at a time, which keeps memory low.
_SPAN = 64


def distances(components: Components) -> Matrix:
    """Return how far apart each two components sit: 0 at one place, 1 from left to right."""
    transform = components._transform
    chunks = [covariances(spectra, transform) for spectra in components._chunks()]
    (left, cross), (_, right) = _peak_one(np.concatenate(chunks, axis=2))
    parts = np.stack([(left - right).real, 2 * cross.real, 2 * cross.imag])
    places = components._means(parts / ((left + right).real + TINY))
    return np.linalg.norm(places[:, None] - places, axis=2) / 2


def covariances(spectra: Spectra, transform: Transform) -> Spectra:
    """Turn (2, frames, bins) into (2, 2, frames, bands)."""
    left, right = spectra
    pairs = ((left, left), (left, right), (right, right))
    first, cross, second = (transform.to_bands(a * b.conj()) for a, b in pairs)
    return np.array([[first, cross], [cross.conj(), second]])


def learn_places(mixture: Spectra, masks: Matrix) -> Spectra:
    """Return each source's spatial covariance in each band, (2, 2, sources, 1, bands).

    It filters the covariances (2, 2, frames, bands) and measures the result, in turns, with the
    sources' levels held at the masks (sources, frames, bands).
    """
    mixture = _peak_one(mixture)[:, :, None]
    spans = [slice(first, first + _SPAN) for first in range(0, masks.shape[1], _SPAN)]
    places = _places(mixture * masks**_CONFIDENCE)
    for _ in range(_LEARNING_STEPS):
        sums = [_heard(places, mixture[..., span, :], masks[:, span]) for span in spans]
        places = _places(np.concatenate(sums, axis=3))
    return places


def steer(spectra: Spectra, masks: Matrix, places: Spectra, transform: Transform) -> Spectra:
    """Split (2, frames, bins) into (sources, 2, frames, bins) by a multichannel Wiener filter.

    Duong, Vincent and Gribonval 2010. Where sources share a place, this is plain masking.
    """
    filters = _filters(places, masks)
    stems = np.zeros((len(masks), *spectra.shape), np.complex64)
    for to, origin, source in np.ndindex(filters.shape[:3]):
        stems[source, to] += transform.to_bins(filters[to, origin, source]) * spectra[origin]
    # Rounding in the inverse must not keep the stems from adding up.
    return stems + (spectra - stems.sum(axis=0)) / len(stems)


def _heard(places: Spectra, mixture: Spectra, masks: Matrix) -> Spectra:
    """Return the covariances that each source's filter lets through, summed over the frames."""
    filters = _filters(places, masks)
    heard = _product(_product(filters, mixture), filters.swapaxes(0, 1).conj())
    return (masks * heard).sum(axis=3, keepdims=True)


def _places(heard: Spectra) -> Spectra:
    total = heard.sum(axis=3, keepdims=True)
    # A band in which a source is faint takes its place from the other bands.
    total = total + total.mean(axis=4, keepdims=True)
    return total / ((total[0, 0] + total[1, 1]).real + TINY) + _DIFFUSE


def _filters(places: Spectra, masks: Matrix) -> Spectra:
    parts = places * masks
    (a, b), (c, d) = parts.sum(axis=2, keepdims=True)
    return _product(parts, np.array([[d, -b], [-c, a]]) / (a * d - b * c).real)


def _product(first: Spectra, second: Spectra) -> Spectra:
    return first[:, :1] * second[:1] + first[:, 1:] * second[1:]


def _peak_one(matrices: Spectra) -> Spectra:
    return matrices / (np.abs(matrices).max() + TINY)
