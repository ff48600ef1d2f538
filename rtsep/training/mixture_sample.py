"""A bounded sample of a multitrack stream, in which every microphone's player is heard."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtsep.spatial.model import MAX_TRAINING_RATE
from rtsep.training.reservoir import Reservoir, join_neighbours

_PIECE_SECONDS = 3.0
_PIECES = 15
_FADE_SECONDS = 0.2
_SILENCE = 1e-5  # of the loudest piece's power
# In a sample of the recent past, a channel's best piece is worth half as much after a minute.
_AGEING = 0.5 ** (_PIECE_SECONDS / 60)


@dataclass
class _Piece:
    audio: np.ndarray
    prominence: np.ndarray  # for each channel: high where it is loud, and louder than the others


class MixtureSample:
    """Keeps the piece in which each channel stands out most, and fills up with others.

    Those are the latest if `recent`, and else drawn evenly from the whole stream.
    """

    def __init__(self, samplerate: int, channels: int, *, recent: bool) -> None:
        self.samplerate = min(samplerate, MAX_TRAINING_RATE)
        self._stream_rate, self._channels, self._recent = samplerate, channels, recent
        self._rng = np.random.default_rng(0)
        self._kept = Reservoir(max(_PIECES, channels), _SILENCE, needed=_most_prominent)
        self._waiting: list[np.ndarray] = []
        self._count = 0

    def add(self, block: np.ndarray) -> None:
        self._waiting.append(np.array(block, np.float32))
        length = round(_PIECE_SECONDS * self._stream_rate)
        while sum(map(len, self._waiting)) >= length:
            piece, rest = np.split(np.concatenate(self._waiting), [length])
            self._waiting = [rest]
            self._keep(piece.copy())

    def audio(self) -> np.ndarray:
        """(samples, channels) at `samplerate`: the pieces in order, faded at each gap."""
        import soxr

        pieces = {at: piece.audio for at, piece in self._kept.pieces.items()}
        if sum(map(len, self._waiting)):
            pieces[self._count] = np.concatenate(self._waiting)
        stretches = [
            _faded(stretch, round(_FADE_SECONDS * self._stream_rate))
            for stretch in join_neighbours(pieces)
        ]
        audio = np.concatenate([np.zeros((0, self._channels), np.float32), *stretches])
        if self.samplerate == self._stream_rate or not len(audio):
            return audio
        return np.asarray(soxr.resample(audio, self._stream_rate, self.samplerate))

    def _keep(self, audio: np.ndarray) -> None:
        powers = np.einsum("tc,tc->c", audio, audio, dtype=float)
        power = float(powers.sum())
        for piece in self._kept.pieces.values():
            piece.prominence *= _AGEING if self._recent else 1
        rank = -(self._count if self._recent else self._rng.random())
        self._kept.add(self._count, _Piece(audio, powers**2 / (power + 1e-30)), power, rank)
        self._count += 1


def _most_prominent(pieces: Mapping[int, _Piece]) -> set[int]:
    """Each channel's best piece."""
    numbers = list(pieces)
    return {numbers[at] for at in np.argmax([each.prominence for each in pieces.values()], axis=0)}


def _faded(audio: np.ndarray, samples: int) -> np.ndarray:
    """A cut through a note is no sound that a room could make, and would mislead the fit."""
    length = min(samples, len(audio) // 4)
    rise = np.sin(np.linspace(0, np.pi / 2, length, dtype=np.float32))[:, None]
    faded = audio.copy()
    faded[:length] *= rise
    faded[len(audio) - length :] *= rise[::-1]
    return faded
