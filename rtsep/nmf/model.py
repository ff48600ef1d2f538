"""What a preset has learnt: spectra of each source, and how to fit them to a frame."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from rtsep.errors import RtsepError
from rtsep.nmf.exemplars import EXEMPLARS, find_exemplars
from rtsep.nmf.unfolded import CONTEXTS, FLOOR, LOCAL_FEATURES, OVERSHOOT_WIDTHS, Weights
from rtsep.util.archive import checked_array, checked_count

MAX_RANK = 1024
MAX_HIDDEN = 1024
MAX_UPDATES = 64
MAX_REFINER_UNITS = 256
# What each weight may hold. Within these, no input can make a mask that is not finite.
RANGES: dict[str, tuple[float, float]] = {
    "emphasis": (0, 1e3),
    "feature_mean": (-1e2, 1e2),
    "encoder": (-1e2, 1e2),
    "threshold": (-1e2, 1e2),
    "decoder": (-1e2, 1e2),
    "prior": (-1e2, 1e2),
    "bases": (0, 1e6),
    "update_weights": (0, 1e4),
    "steps": (0, 4),
    "parts": (0, 1e6),
    "mask_exponent": (0.1, 10),
    "overshoot": (-0.5, 0.5),
    "refiner_input": (-1e2, 1e2),
    "refiner_bias": (-1e2, 1e2),
    "refiner_output": (-1e2, 1e2),
}
# The key in a preset file of each weight whose field has another name. Keys never change.
_STORED_KEYS = {"feature_mean": "centre", "update_weights": "focus", "mask_exponent": "power"}
_LOUDEST = 1e12
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Model:
    """`weights` separate. The rest describes the sources, in the units of `band_values`."""

    templates: np.ndarray  # (rank, bands) the bases as they were before any tuning
    owners: np.ndarray  # (rank,) the source of each basis, in rising order
    exemplars: np.ndarray  # (sources, EXEMPLARS, bands) typical whole frames of each source
    weights: Weights

    @classmethod
    def plain(
        cls,
        bases: np.ndarray,
        owners: np.ndarray,
        *,
        exemplars: np.ndarray | None = None,
        updates: int = 10,
        power: float = 1.5,
    ) -> Self:
        """Plain NMF from a flat H, of (rank, bands) bases at any scale and their sources."""
        order = np.argsort(owners, kind="stable")
        templates, owners = (
            np.asarray(bases, np.float32)[order],
            np.asarray(owners, np.int32)[order],
        )
        if exemplars is None:
            rng = np.random.default_rng(0)
            sources = range(owners[-1] + 1)
            exemplars = np.stack([find_exemplars(templates[owners == s], rng) for s in sources])
        # Bands above all the bases were beyond the training audio's Nyquist frequency.
        bands = templates.shape[1] - int(np.argmax(templates[:, ::-1].any(axis=0)))
        shapes = templates[:, :bands] / (templates[:, :bands].mean(axis=1, keepdims=True) + _TINY)
        weights = Weights.plain(shapes + FLOOR, updates, power)
        return cls(templates, owners, np.asarray(exemplars, np.float32), weights)

    @property
    def sources(self) -> int:
        return len(self.exemplars)

    @property
    def updates(self) -> int:
        return len(self.weights.steps)

    @property
    def tuned(self) -> bool:
        """Only tuning gives a model an encoder."""
        return self.weights.threshold.size > 0

    @property
    def spans(self) -> list[slice]:
        """Each source's slice of the rank."""
        edges = np.searchsorted(self.owners, np.arange(self.sources + 1))
        return [slice(*pair) for pair in pairwise(edges)]

    def equalised(self, curves: np.ndarray) -> Self:
        """The model of the sources after EQ with these (sources, bands) gains."""
        curves, weights = curves.astype(np.float32), self.weights
        bands = len(weights.emphasis)
        # The encoder gets only the mixture, so what the filters share is undone at the input.
        presence = np.square(self.exemplars.sum(axis=1)) + FLOOR
        common = np.exp(np.average(np.log(curves + FLOOR), axis=0, weights=presence))[:bands]
        own = curves[self.owners, :bands] / common
        changed = {
            "emphasis": weights.emphasis / common,
            "bases": weights.bases * own,
            "parts": weights.parts * own,
        }
        return replace(
            self,
            templates=self.templates * curves[self.owners],
            exemplars=self.exemplars * curves[:, None],
            weights=weights._replace(**{n: np.clip(x, *RANGES[n]) for n, x in changed.items()}),
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        own = {"templates": self.templates, "owners": self.owners, "exemplars": self.exemplars}
        fields = _fields(self.weights.is_refined)
        return own | {_stored_key(name): getattr(self.weights, name) for name in fields}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], sources: int, bands: int) -> Self:
        """The inverse of `to_arrays`. Raises `RtsepError` for what a kernel could not run."""
        is_refined = "refiner_output" in arrays
        fields = _fields(is_refined)
        if set(arrays) != {"templates", "owners", "exemplars", *map(_stored_key, fields)}:
            raise RtsepError("it does not hold the arrays of a model.")
        rank = checked_count("bases", arrays["owners"].size, 1, MAX_RANK)
        used_bands = checked_count("bands in use", arrays["emphasis"].size, 1, bands)
        hidden = checked_count("hidden units", arrays["threshold"].size, 0, MAX_HIDDEN)
        updates = checked_count("updates", arrays["steps"].size // rank, 1, MAX_UPDATES)
        units = arrays["refiner_output"].size // sources if is_refined else 0
        checked_count("refiner's units", units, is_refined, MAX_REFINER_UNITS)
        shapes = weight_shapes(used_bands, hidden, rank, updates, sources, units)
        owners = checked_array(arrays, "owners", (rank,), 0, sources - 1, np.int32)
        if np.any(np.diff(owners) < 0):
            raise RtsepError("its bases are not in the order of their sources.")
        return cls(
            checked_array(arrays, "templates", (rank, bands), 0, _LOUDEST),
            owners,
            checked_array(arrays, "exemplars", (sources, EXEMPLARS, bands), 0, _LOUDEST),
            Weights(
                **{n: checked_array(arrays, _stored_key(n), shapes[n], *RANGES[n]) for n in fields}
            ),
        )


def _stored_key(field: str) -> str:
    return _STORED_KEYS.get(field, field)


def _fields(is_refined: bool) -> list[str]:
    return [name for name in Weights._fields if is_refined or not name.startswith("refiner")]


def weight_shapes(
    bands: int, hidden: int, rank: int, updates: int, sources: int, units: int
) -> dict[str, tuple[int, ...]]:
    contexts = CONTEXTS + (units > 0)
    return {
        "emphasis": (bands,),
        "feature_mean": (contexts, bands),
        "encoder": (contexts, bands, hidden),
        "threshold": (hidden,),
        "decoder": (hidden, rank),
        "prior": (rank,),
        "bases": (rank, bands),
        "update_weights": (updates, bands),
        "steps": (updates, rank),
        "parts": (rank, bands),
        "mask_exponent": (),
        "overshoot": (len(OVERSHOOT_WIDTHS), bands),
        "refiner_input": (units, sources + LOCAL_FEATURES),
        "refiner_bias": (units, bands),
        "refiner_output": (sources, units),
    }
