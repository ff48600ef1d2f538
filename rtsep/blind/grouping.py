"""Groups components into sources by the method that the settings choose."""

from dataclasses import replace

import numpy as np

from rtsep.blind.affinity import group_by_affinity
from rtsep.blind.clustering import cluster
from rtsep.blind.directed import nearest_subspaces
from rtsep.blind.factorisation import TINY, Assignment, Factorisation, centroids, peak_normalised
from rtsep.blind.features import features
from rtsep.blind.network import load_network
from rtsep.blind.scales import Floats
from rtsep.blind.settings import CLUSTERINGS, Settings
from rtsep.blind.shifted import group_by_shifts
from rtsep.errors import UsageError
from rtsep.nmf.beta import Matrix
from rtsep.util.limits import MAX_SOURCES, MIN_SOURCES
lazy from rtsep.preset import Preset


def group_components(
    components: Factorisation,
    sources: int,
    settings: Settings,
    preset: Preset | None = None,
    described: Matrix | None = None,
) -> Assignment:
    """Return sources from low to high, or in the preset's order if one directs the grouping."""
    check_counts(sources, len(components))
    check_preset(preset, sources, settings)
    spectra, frequencies = components.spectra, components.frequencies
    if preset is not None:
        return Assignment.from_labels(nearest_subspaces(spectra, frequencies, preset), sources)
    if sources == len(components):
        return Assignment.from_labels(np.arange(sources), sources)
    if described is None:
        described = features(spectra, frequencies, settings)
    else:
        _check_described(described, len(components), settings)
    if settings.grouping == "affinity":
        grouping = group_by_affinity(components, sources, settings, load_network("affinity"))
    elif settings.grouping == "shifted":
        shares = group_by_shifts(described, frequencies, sources, settings)
        grouping = Assignment(shares, np.square(peak_normalised(components.bases)))
    else:
        labels = cluster(described, components.energies, sources, settings)
        grouping = Assignment.from_labels(labels, sources)
    source_centroids = _source_centroids(
        grouping, centroids(components.bases, frequencies), components.energies
    )
    return replace(grouping, shares=grouping.shares[np.argsort(source_centroids, kind="stable")])


def check_counts(sources: int, components: int) -> None:
    """Raise `UsageError` unless there can be that many sources. 0 components means unknown."""
    if not isinstance(sources, int | np.integer) or not MIN_SOURCES <= sources <= MAX_SOURCES:
        raise UsageError(f"there can be {MIN_SOURCES} to {MAX_SOURCES} sources, not {sources!r}")
    if 0 < components < sources:
        raise UsageError(
            f"{sources} sources cannot be made from {components} components: "
            "ask for more components or fewer sources"
        )


def check_preset(preset: Preset | None, sources: int, settings: Settings) -> None:
    if settings.grouping != "directed":
        if preset is not None:
            raise UsageError("only the directed method uses a preset: choose it, or give none")
    elif preset is None:
        raise UsageError("the directed method needs a preset: give one, or choose another method")
    elif len(preset.sources) != sources:
        raise UsageError(f"the preset has {len(preset.sources)} sources: ask for that many")


def _check_described(described: Matrix, components: int, settings: Settings) -> None:
    if settings.grouping not in CLUSTERINGS:
        raise UsageError(f"{settings.grouping} grouping has its own features: use k-means or nmf")
    if described.ndim != 2 or len(described) != components or not np.isfinite(described).all():
        raise UsageError(f"features must be finite and have the shape ({components}, features)")
    if settings.grouping != "k-means" and described.min() < 0:
        raise UsageError(f"{settings.grouping} grouping takes no negative features: use k-means")


def _source_centroids(
    grouping: Assignment, component_centroids: Floats, energies: Floats
) -> Floats:
    weights = grouping.energy_shares * energies + TINY
    return weights @ component_centroids / weights.sum(axis=1)
