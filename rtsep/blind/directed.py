"""Directed clustering (Wang and Plumbley 2006): a preset's bases label the components.

A component with spectrum w goes to the source s whose trained bases Wₛ give the least ‖w - Wₛx‖.
"""

import numpy as np

from rtsep.blind.clustering import assign_labels
from rtsep.blind.factorisation import TINY, Labels
from rtsep.blind.scales import Floats, resampled
from rtsep.nmf.beta import Matrix
lazy from rtsep.preset import Preset, PresetData


def nearest_subspaces(spectra: Matrix, frequencies: Floats, preset: Preset) -> Labels:
    """Give each of the spectra (components, bands) to the source whose bases span it best."""
    data = PresetData.of(preset)
    centres, model = data.analysis.centres_hz, data.model
    bands = max(2, int(np.searchsorted(centres, frequencies[-1], "right")))
    points = resampled(spectra, frequencies, centres[:bands]).T.astype(float)
    points /= np.linalg.norm(points, axis=0) + TINY
    distances = []
    for source in range(model.sources):
        bases = model.templates[model.owners == source, :bands].T.astype(float)
        projection = bases @ np.linalg.lstsq(bases, points)[0]
        distances.append(np.linalg.norm(points - projection, axis=0))
    return assign_labels(-np.stack(distances, axis=1))
