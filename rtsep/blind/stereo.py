"""Stereo input: each component's position, spatial covariances, and the Wiener filter.

Arrays of 2 by 2 matrices keep the matrix axes first, (2, 2, ...).
"""

import numpy as np

from rtsep.blind.factorisation import TINY, Factorisation
from rtsep.blind.transform import BlindStft, Spectra
from rtsep.nmf.beta import Matrix

# Keeps each covariance of full rank, or the filter would amplify diffuse sound.
_DIAGONAL_LOADING = 1e-3 * np.eye(2, dtype=np.float32)[..., None, None, None]
_ESTIMATION_STEPS = 4
# The first estimate uses only the cells that a source dominates.
_INITIAL_MASK_POWER = 4
# Frames that are filtered at a time, which keeps memory low.
_FRAMES_AT_ONCE = 64


def spatial_distances(components: Factorisation) -> Matrix:
    """Return how far apart each two components are panned: 1 is from hard left to hard right."""
    transform = components.transform
    chunks = [mixture_covariances(spectra, transform) for spectra in components.chunks()]
    (left, cross), (_, right) = _peak_normalised(np.concatenate(chunks, axis=2))
    parts = np.stack([(left - right).real, 2 * cross.real, 2 * cross.imag])
    positions = components.weighted_means(parts / ((left + right).real + TINY))
    return np.linalg.norm(positions[:, None] - positions, axis=2) / 2


def mixture_covariances(spectra: Spectra, transform: BlindStft) -> Spectra:
    """Turn x (2, frames, bins) into xxᴴ summed over each band, (2, 2, frames, bands)."""
    left, right = spectra
    pairs = ((left, left), (left, right), (right, right))
    first, cross, second = (transform.to_bands(a * b.conj()) for a, b in pairs)
    return np.array([[first, cross], [cross.conj(), second]])


def estimate_spatial_covariances(mixture: Spectra, masks: Matrix) -> Spectra:
    """Return each source's spatial covariance Rₛ in each band, (2, 2, sources, 1, bands).

    `mixture` is xxᴴ (2, 2, frames, bands), and the masks Mₛ (sources, frames, bands) stay fixed.
    Each step sets Rₛ to Σₜ Mₛ Gₛ xxᴴ Gₛᴴ, scaled to unit trace, with Gₛ as in `apply_wiener`.
    """
    mixture = _peak_normalised(mixture)[:, :, None]
    spans = [
        slice(first, first + _FRAMES_AT_ONCE) for first in range(0, masks.shape[1], _FRAMES_AT_ONCE)
    ]
    spatial_covariances = _normalised_covariances(mixture * masks**_INITIAL_MASK_POWER)
    for _ in range(_ESTIMATION_STEPS):
        sums = [
            _filtered_covariances(spatial_covariances, mixture[..., span, :], masks[:, span])
            for span in spans
        ]
        spatial_covariances = _normalised_covariances(np.concatenate(sums, axis=3))
    return spatial_covariances


def apply_wiener(
    spectra: Spectra, masks: Matrix, spatial_covariances: Spectra, transform: BlindStft
) -> Spectra:
    """Split x (2, frames, bins) into (sources, 2, frames, bins) by a multichannel Wiener filter.

    Source s is Gₛx, with Gₛ = MₛRₛ (Σᵣ MᵣRᵣ)⁻¹ (Duong, Vincent and Gribonval 2010). Where all
    sources have the same spatial covariance R, this is plain masking by M.
    """
    filters = _wiener_filters(spatial_covariances, masks)
    stems = np.zeros((len(masks), *spectra.shape), np.complex64)
    for output, channel, source in np.ndindex(filters.shape[:3]):
        stems[source, output] += (
            transform.to_bins(filters[output, channel, source]) * spectra[channel]
        )
    # Rounding in the inverse must not keep the stems from adding up.
    return stems + (spectra - stems.sum(axis=0)) / len(stems)


def _filtered_covariances(spatial_covariances: Spectra, mixture: Spectra, masks: Matrix) -> Spectra:
    """Return the covariances that each source's filter lets through, summed over the frames."""
    filters = _wiener_filters(spatial_covariances, masks)
    filtered = _product(_product(filters, mixture), filters.swapaxes(0, 1).conj())
    return (masks * filtered).sum(axis=3, keepdims=True)


def _normalised_covariances(filtered: Spectra) -> Spectra:
    total = filtered.sum(axis=3, keepdims=True)
    # A band in which a source is faint takes its covariance from the other bands.
    total = total + total.mean(axis=4, keepdims=True)
    return total / ((total[0, 0] + total[1, 1]).real + TINY) + _DIAGONAL_LOADING


def _wiener_filters(spatial_covariances: Spectra, masks: Matrix) -> Spectra:
    parts = spatial_covariances * masks
    (a, b), (c, d) = parts.sum(axis=2, keepdims=True)
    return _product(parts, np.array([[d, -b], [-c, a]]) / (a * d - b * c).real)


def _product(first: Spectra, second: Spectra) -> Spectra:
    return first[:, :1] * second[:1] + first[:, 1:] * second[1:]


def _peak_normalised(matrices: Spectra) -> Spectra:
    return matrices / (np.abs(matrices).max() + TINY)
