"""Grouping by shifted NMF with group sparsity (Jaiswal, FitzGerald, Coyle and Rickard 2012).

On a constant-Q axis an instrument's notes are shifted copies of one template. Each source gets a
template, and each component is explained as a blend of their shifts:

    CW ≈ Σₛ Σⱼ shift(tₛ, j) aₛⱼ

C maps bands to constant-Q bins, tₛ is a template, and the row aₛⱼ holds the activations of its
shift by j semitones in each component.
"""

import numpy as np

from rtsep.blind.factorisation import TINY
from rtsep.blind.features import constant_q_filters
from rtsep.blind.matching import best_order
from rtsep.blind.scales import Floats
from rtsep.blind.settings import Settings
from rtsep.nmf.beta import (
    Cost,
    Matrix,
    bases_update_terms,
    floored,
    random_start,
    update_activations,
)

SHIFT_COUNTS = range(5, 13)
_UPDATES = 50
# Notes lie a semitone apart, which is two bins.
_STEP = 2


def group_by_shifts(
    spectra: Matrix, frequencies: Floats, sources: int, settings: Settings
) -> Matrix:
    """Turn constant-Q spectra (components, bins) into shares (sources, components, bands).

    With no shift count set, it tries several and keeps the result most like all the others.
    """
    data = floored(spectra / (spectra.mean() + TINY))
    cost = Cost(settings.grouping_beta, sparsity=settings.grouping_sparsity, groups=sources)
    estimates = []
    for shifts in [settings.shifts] if settings.shifts else SHIFT_COUNTS:
        activations, bases = shifted_nmf(data, shifts, _UPDATES, cost, settings.seed)
        blends = activations.reshape(len(data), sources, shifts).transpose(1, 0, 2)
        estimates.append(blends @ bases.reshape(sources, shifts, -1))
    chosen = max(estimates, key=lambda one: sum(_agreement(one, other) for other in estimates))
    # The transposed filters stand in for the inverse that the constant-Q map lacks.
    powers = np.square(chosen @ constant_q_filters(frequencies).T, dtype=float) + TINY
    return (powers / powers.sum(axis=0)).astype(np.float32)


def shifted_nmf(
    data: Matrix, shifts: int, iterations: int, cost: Cost, seed: int
) -> tuple[Matrix, Matrix]:
    """Fit one template to each of the cost's groups.

    Returns activations (rows, groups * shifts) and shifted templates (groups * shifts, bins).
    """
    rng, bins = np.random.default_rng(seed), data.shape[1]
    # Templates overhang the data, so that no shift leaves a bin unexplained.
    templates = floored(rng.random((cost.groups, bins + _STEP * (shifts - 1)), np.float32))
    activations, _ = random_start(data, cost.groups * shifts, rng)
    model = np.empty_like(data)

    def shifted() -> Matrix:
        windows = np.lib.stride_tricks.sliding_window_view(templates, bins, axis=1)
        return np.concatenate(list(windows[:, ::_STEP]))

    def unshifted(update_term: Matrix) -> Matrix:
        parts = np.broadcast_to(update_term, (len(update_term), bins)).reshape(
            cost.groups, shifts, bins
        )
        total = np.zeros_like(templates)
        for shift in range(shifts):
            total[:, _STEP * shift :][:, :bins] += parts[:, shift]
        return total

    for _ in range(iterations):
        bases = shifted()
        update_activations(data, activations, bases, model, cost)
        numerator, denominator = bases_update_terms(data, activations, bases, model, cost)
        cost.step(templates, unshifted(numerator), unshifted(denominator))
    return activations, shifted()


def _agreement(first: Matrix, second: Matrix) -> float:
    overlaps = np.minimum(first[:, None], second).sum(axis=(2, 3))
    return float(np.trace(overlaps[:, best_order(overlaps)]))
