"""A model's weights as kernels read them: in whole vectors and whole groups of rows."""

from dataclasses import replace

import numpy as np

from rtsep.native.matrices import whole_groups
from rtsep.native.paired_rows import round_to_pairs
from rtsep.native.simd import padded
from rtsep.nmf.model import RANGES, Model, weight_shapes
from rtsep.nmf.unfolded import FEATURE_FLOOR, LOCAL_FEATURES, Weights

# Padding takes no part: it is zero, but for these, which make its activations and features zero.
_FILLINGS = {"prior": -1e30, "feature_mean": np.log(FEATURE_FLOOR)}
_LARGE_MATRICES = ("encoder", "decoder", "bases", "parts")


class Layout:
    """For the first `bands` of a model's bands. Each source's bases start a group of rows."""

    def __init__(self, model: Model, bands: int) -> None:
        weights, sources = model.weights, model.sources
        counts = np.bincount(model.owners, minlength=sources)
        hidden, units = len(weights.threshold), len(weights.refiner_input)
        self.bands, self.updates = bands, model.updates
        self.edges = np.cumsum([0, *map(whole_groups, counts.tolist())], dtype=np.int64)
        sizes = padded(bands), padded(hidden), padded(self.edges[-1]), whole_groups(model.updates)
        self.shapes = weight_shapes(*sizes, whole_groups(sources), whole_groups(units))

        shifts = self.edges[:-1] - np.cumsum(counts) + counts
        rows = np.arange(len(model.owners)) + shifts[model.owners]
        inputs = np.r_[:sources, np.arange(LOCAL_FEATURES) + whole_groups(sources)]
        scattered = {"decoder": (1, rows), "prior": (0, rows), "bases": (0, rows)}
        scattered |= {"steps": (1, rows), "parts": (0, rows)}
        scattered |= {"refiner_input": (1, inputs)} if units else {}
        self._places = {}
        for name, values in weights.cropped(bands)._asdict().items():
            indices = [np.arange(length) for length in values.shape]
            if name in scattered:
                axis, indices[axis] = scattered[name]
            self._places[name] = np.ix_(*indices)

    def pad(self, weights: Weights) -> Weights:
        padded_weights = {}
        for name, values in weights.cropped(self.bands)._asdict().items():
            filling = _FILLINGS.get(name, 0)
            padded_weights[name] = np.full(self.shapes[name], filling, np.float32)
            padded_weights[name][self._places[name]] = values
        return Weights(**padded_weights)

    def strip(self, weights: Weights) -> Weights:
        """The inverse of `pad`, as a copy."""
        pairs = weights._asdict().items()
        return Weights(**{name: np.array(values[self._places[name]]) for name, values in pairs})


def with_paired_rows(model: Model) -> Model:
    """With its large matrices rounded, so that the engine reads only half as many bytes."""
    layout = Layout(model, len(model.weights.emphasis))
    weights = layout.pad(model.weights)
    rounded = {}
    for name in _LARGE_MATRICES:
        low, high = (0.99 * limit for limit in RANGES[name])  # Rounding may go outwards.
        rounded[name] = round_to_pairs(getattr(weights, name).clip(low, high))
    return replace(model, weights=layout.strip(weights._replace(**rounded)))
