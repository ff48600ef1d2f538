"""The components that a listener sorts, and the sound of any grouping of them."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from rtsep.blind.transform import BlindStft
from rtsep.errors import RtsepError
from rtsep.studio.recording import Recording
from rtsep.util.files import replacing

_WINDOW_SECONDS = 0.0928
_OVERLAP = 4
_MASK_POWER = 1.5


@dataclass(frozen=True, eq=False)
class Cards:
    """The studio's components, V ≈ WH. A card is one spectrum of W and its envelope in H.

    They carry their own axes, so that saved work outlives the method that made it.
    """

    frequencies: np.ndarray  # (bands,) in Hz
    spectra: np.ndarray  # (cards, bands)
    times: np.ndarray  # (frames,) in seconds
    envelopes: np.ndarray  # (cards, frames)

    def __post_init__(self) -> None:
        for axis, values in ((self.frequencies, self.spectra), (self.times, self.envelopes)):
            if values.shape != (len(self), len(axis)) or not (np.diff(axis) > 0).all():
                raise ValueError("the arrays do not fit together")
            if not (values.size and np.isfinite(values).all() and values.min() >= 0):
                raise ValueError("the values are not magnitudes")

    def __len__(self) -> int:
        return len(self.spectra)

    @classmethod
    def load(cls, path: Path) -> Cards:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return cls(*(arrays[field.name] for field in fields(cls)))
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise RtsepError(f"{path} is missing or damaged. Open the original again.") from error

    def save(self, path: Path) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, **vars(self))

    def spectra_at(self, frequencies: np.ndarray) -> np.ndarray:
        return _resample(self.spectra, self.frequencies, frequencies)

    def envelopes_at(self, times: np.ndarray) -> np.ndarray:
        return _resample(self.envelopes, self.times, times)


def transform_for(recording: Recording) -> BlindStft:
    return BlindStft(recording.samplerate, _WINDOW_SECONDS, _OVERLAP, 0)


class StemRenderer:
    """Mixes of the groups of cards that `owners` forms, for any stretch of the recording.

    `mixes` lists the groups in each. A sample does not depend on the stretch it was asked for in,
    so playback in pieces equals the export.
    """

    def __init__(
        self,
        recording: Recording,
        cards: Cards,
        owners: Sequence[int],
        mixes: Sequence[Sequence[int]],
    ) -> None:
        self._recording, self._cards = recording, cards
        self._transform = transform_for(recording)
        self._spectra = cards.spectra_at(self._transform.frequencies)
        groups = np.unique(owners)
        self._members = np.equal.outer(groups, owners)
        self._mixes = np.array([np.isin(groups, mix) for mix in mixes], np.float32)

    def between(self, start: int, stop: int) -> np.ndarray:
        """(mixes, frames, channels)."""
        transform = self._transform
        first = max((start - transform.size) // transform.hop, 0) * transform.hop
        audio = self._recording.read(first, stop + transform.size)
        spectra = transform.analyse(audio)
        centres = first + transform.hop * (1 + np.arange(spectra.shape[1])) - transform.size / 2
        masks = self._masks(centres / transform.samplerate)
        (stems,) = transform.synthesise([(masks[:, None] * spectra, len(audio))])
        return stems[:, start - first : stop - first]

    def _masks(self, times: np.ndarray) -> np.ndarray:
        """(mixes, frames, bins). Those of mixes that hold every group once sum to one."""
        envelopes = self._cards.envelopes_at(times)
        levels = np.stack([envelopes[cards].T @ self._spectra[cards] for cards in self._members])
        levels = np.maximum(levels, 1e-30)
        weights = (levels / levels.max(axis=0) + 1e-9) ** _MASK_POWER
        return np.tensordot(self._mixes, weights, 1) / weights.sum(axis=0)


def _resample(values: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.array([np.interp(wanted, known, row) for row in values], np.float32)
