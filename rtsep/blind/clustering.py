"""Clusters components into sources by their features. Every source gets at least one."""

from collections.abc import Callable

import numpy as np

from rtsep.blind.factorisation import TINY, Labels
from rtsep.blind.scales import Floats
from rtsep.blind.settings import Settings
from rtsep.nmf.beta import Cost, Matrix, factorise, floored, random_start, svd_start

Distance = Callable[[Matrix, Matrix], Floats]

_NMF_UPDATES = 100
_K_MEANS_STARTS = 10
_K_MEANS_STEPS = 100


def cluster(features: Matrix, energies: Floats, sources: int, settings: Settings) -> Labels:
    """Label features (components, features) by k-means or NMF, flat or hierarchically."""
    rng = np.random.default_rng(settings.seed)

    def split(members: Matrix, count: int) -> Labels:
        if settings.grouping == "k-means":
            return k_means(members, count, squared_distance, rng)
        if settings.grouping == "kl-k-means":
            return k_means(distributions(members), count, symmetric_kl, rng)
        return _by_nmf(members, count, settings, rng)

    if not settings.hierarchical:
        return split(features, sources)
    # Of two halves, the quieter is likelier to be a single source (Spiertz and Gnann, 3.4).
    labels = np.zeros(len(features), np.intp)
    for source in range(sources - 1):
        rest = np.flatnonzero(labels == source)
        halves = split(features[rest], 2)
        louder = halves == np.bincount(halves, energies[rest]).argmax()
        if louder.sum() < sources - 1 - source:
            return split(features, sources)
        labels[rest[louder]] += 1
    return labels


def assign_labels(scores: Floats) -> Labels:
    """Pick each row's highest score (components, sources), then fill any source left empty."""
    labels = scores.argmax(axis=1)
    for source in range(scores.shape[1]):
        if source not in labels:
            regret = scores[np.arange(len(labels)), labels] - scores[:, source]
            spare = np.flatnonzero(np.bincount(labels)[labels] > 1)
            labels[spare[regret[spare].argmin()]] = source
    return labels


def k_means(points: Matrix, count: int, distance: Distance, rng: np.random.Generator) -> Labels:
    """Return the tightest clustering reached from several random labellings."""

    def lloyd(labels: Labels) -> tuple[float, Labels]:
        for _ in range(_K_MEANS_STEPS):
            distances = distance(points, centres(points, labels, count))
            labels, before = assign_labels(-distances), labels
            if np.array_equal(labels, before):
                break
        return float(distances[np.arange(len(points)), labels].sum()), labels

    starts = (rng.permutation(len(points)) % count for _ in range(_K_MEANS_STARTS))
    return min(map(lloyd, starts), key=lambda result: result[0])[1]


def centres(points: Matrix, labels: Labels, count: int) -> Matrix:
    return np.stack([points[labels == label].mean(axis=0) for label in range(count)])


def squared_distance(points: Matrix, others: Matrix) -> Floats:
    return np.square(points[:, None] - others).sum(axis=2)


def symmetric_kl(points: Matrix, others: Matrix) -> Floats:
    """Return the mean of both Kullback-Leibler divergences, (points, others)."""
    logs = np.log(points)
    return np.stack([((points - q) * (logs - np.log(q))).sum(axis=1) / 2 for q in others], axis=1)


def distributions(rows: Matrix) -> Matrix:
    """Read the size of each row's entries as a probability mass function."""
    masses = floored(np.divide(np.abs(rows), np.abs(rows).max(axis=1, keepdims=True) + TINY))
    return masses / masses.sum(axis=1, keepdims=True)


def _by_nmf(features: Matrix, count: int, settings: Settings, rng: np.random.Generator) -> Labels:
    """Factorise the features. Each basis is one source's filter (Spiertz and Gnann, 3.3)."""
    by_svd = settings.grouping_start == "svd"
    start = svd_start(features, count) if by_svd else random_start(features, count, rng)
    memberships, _ = factorise(features, start, _NMF_UPDATES, Cost(settings.grouping_beta))
    return assign_labels(memberships)
