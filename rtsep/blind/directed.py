"""Directed clustering (Wang and Plumbley 2006): trained bases only say whose a component is."""

from typing import TYPE_CHECKING

import numpy as np

from rtsep.blind.clustering import best_labels
from rtsep.blind.components import TINY, Labels
from rtsep.blind.scales import Floats, resampled
from rtsep.nmf.beta import Matrix

if TYPE_CHECKING:
    from rtsep.preset import Preset


def nearest_subspaces(spectra: Matrix, frequencies: Floats, preset: "Preset") -> Labels:
    """Give each of the spectra (components, bands) to the source whose bases span it best."""
    centres, model = preset._analysis.centres_hz, preset._model
    heard = max(2, int(np.searchsorted(centres, frequencies[-1], "right")))
    points = resampled(spectra, frequencies, centres[:heard]).T.astype(float)
    points /= np.linalg.norm(points, axis=0) + TINY
    distances = []
    for source in range(model.sources):
        span = model.templates[model.owners == source, :heard].T.astype(float)
        nearest = span @ np.linalg.lstsq(span, points)[0]
        distances.append(np.linalg.norm(points - nearest, axis=0))
    return best_labels(-np.stack(distances, axis=1))
