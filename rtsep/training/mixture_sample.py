"""A bounded sample of a multitrack stream, in which every microphone's player is heard."""

from dataclasses import dataclass

import numpy as np

from rtsep.spatial.linear import fade_edges
from rtsep.spatial.model import MAX_TRAINING_RATE

_PIECE_SECONDS = 3.0
_PIECES = 15
_FADE_SECONDS = 0.2
_SILENCE = 1e-5  # of the loudest piece's power
# In a sample of the recent past, a channel's best piece is worth half as much after a minute.
_AGEING = 0.5 ** (_PIECE_SECONDS / 60)


@dataclass
class _Piece:
    audio: np.ndarray
    power: float
    priority: float
    prominence: np.ndarray  # for each channel: high where it is loud, and louder than the others


class MixtureSample:
    """Keeps the piece in which each channel stands out most, and fills up with others.

    Those are the latest if `recent`, and else drawn evenly from the whole stream.
    """

    def __init__(self, samplerate: int, channels: int, *, recent: bool) -> None:
        self.samplerate = min(samplerate, MAX_TRAINING_RATE)
        self._stream_rate, self._channels, self._recent = samplerate, channels, recent
        self._rng = np.random.default_rng(0)
        self._pieces: dict[int, _Piece] = {}
        self._waiting: list[np.ndarray] = []
        self._count, self._floor = 0, 0.0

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

        pieces = {at: piece.audio for at, piece in self._pieces.items()}
        if sum(map(len, self._waiting)):
            pieces[self._count] = np.concatenate(self._waiting)
        stretches = [
            fade_edges(stretch, round(_FADE_SECONDS * self._stream_rate))
            for stretch in join_neighbours(pieces)
        ]
        audio = np.concatenate([np.zeros((0, self._channels), np.float32), *stretches])
        if self.samplerate == self._stream_rate or not len(audio):
            return audio
        return np.asarray(soxr.resample(audio, self._stream_rate, self.samplerate))

    def _keep(self, audio: np.ndarray) -> None:
        powers = np.einsum("tc,tc->c", audio, audio, dtype=float)
        power = float(powers.sum())
        priority = self._count if self._recent else self._rng.random()
        for piece in self._pieces.values():
            piece.prominence *= _AGEING if self._recent else 1
        self._pieces[self._count] = _Piece(audio, power, priority, powers**2 / (power + 1e-30))
        self._count, self._floor = self._count + 1, max(self._floor, power * _SILENCE)
        kept = {at: piece for at, piece in self._pieces.items() if piece.power > self._floor}
        if len(kept) > max(_PIECES, self._channels):
            best = {max(kept, key=lambda at: kept[at].prominence[c]) for c in range(self._channels)}
            del kept[min(kept.keys() - best, key=lambda at: kept[at].priority)]
        self._pieces = kept


def join_neighbours(pieces: dict[int, np.ndarray]) -> list[np.ndarray]:
    """Pieces by their rising numbers -> stretches, each a run of consecutive numbers."""
    runs: list[list[np.ndarray]] = []
    for number, piece in pieces.items():
        if number - 1 not in pieces:
            runs.append([])
        runs[-1].append(piece)
    return [np.concatenate(run) for run in runs]
