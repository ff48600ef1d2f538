"""What a preset has learnt: spectra of each source, and how to fit them to a frame."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from rtsep.errors import RtsepError
from rtsep.nmf._exemplars import EXEMPLARS, find_exemplars

MAX_RANK = 1024
MAX_UPDATES = 64
_LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class Model:
    """Arrays are float32 over bands, in the units of `band_values`."""

    templates: np.ndarray  # (rank, bands) spectra whose sums describe the sources
    owners: np.ndarray  # (rank,) the source of each template
    exemplars: np.ndarray  # (sources, EXEMPLARS, bands) typical whole frames of each source
    penalties: np.ndarray  # (rank,) each update divides a gain by 1 + its penalty
    updates: int
    power: float  # masks follow this power of the sources' estimated magnitudes

    @classmethod
    def plain(
        cls,
        bases: np.ndarray,
        owners: np.ndarray,
        *,
        exemplars: np.ndarray | None = None,
        penalties: np.ndarray | None = None,
        updates: int = 10,
        power: float = 1.5,
    ) -> Self:
        """An untuned model of (rank, bands) bases, at any scale, and the source of each."""
        templates, owners = np.array(bases, np.float32), np.array(owners, np.int32)
        if exemplars is None:
            rng = np.random.default_rng(0)
            sources = range(owners.max() + 1)
            exemplars = np.stack([find_exemplars(templates[owners == s], rng) for s in sources])
        penalties = np.zeros(len(owners)) if penalties is None else penalties
        return cls(
            templates, owners, np.float32(exemplars), np.float32(penalties), updates, float(power)
        )

    @property
    def sources(self) -> int:
        return len(self.exemplars)

    def equalised(self, curves: np.ndarray) -> Self:
        """The model of the sources heard through filters with these (sources, bands) gains."""
        curves = curves.astype(np.float32)
        return replace(
            self,
            templates=self.templates * curves[self.owners],
            exemplars=self.exemplars * curves[:, None],
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], sources: int, bands: int) -> Self:
        """The inverse of `to_arrays`. Raises `RtsepError` for what a kernel could not run."""
        if set(arrays) != {field.name for field in fields(cls)}:
            raise RtsepError("it does not hold the arrays of a model.")
        rank = arrays["owners"].size
        if not 1 <= rank <= MAX_RANK:
            raise RtsepError(f"it has {rank} bases, not 1 to {MAX_RANK}.")
        return cls(
            _checked(arrays, "templates", (rank, bands), 0, _LARGEST),
            _checked(arrays, "owners", (rank,), 0, sources - 1, np.int32),
            _checked(arrays, "exemplars", (sources, EXEMPLARS, bands), 0, _LARGEST),
            _checked(arrays, "penalties", (rank,), 0, 100),
            int(_checked(arrays, "updates", (), 1, MAX_UPDATES, np.int32)),
            float(_checked(arrays, "power", (), 0.1, 10)),
        )


def _checked(
    arrays: Mapping[str, np.ndarray],
    name: str,
    shape: tuple[int, ...],
    low: float,
    high: float,
    kind: type = np.float32,
) -> np.ndarray:
    array = arrays[name]
    if array.shape != shape or array.dtype.kind != np.dtype(kind).kind:
        raise RtsepError(f"its array {name!r} has the wrong shape or type.")
    if not np.all((low <= array) & (array <= high)):
        raise RtsepError(f"its array {name!r} has values outside {low:g} to {high:g}.")
    return array.astype(kind)
