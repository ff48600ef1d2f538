"""Keeps a bounded number of pieces from audio of any length, in one pass."""

from collections.abc import Callable, Collection, Mapping

import numpy as np


class Reservoir[Piece]:
    """Up to `size` pieces, by their rising numbers. Random ranks make it an even draw.

    A piece is silent, and dropped, at or below `floor`. That rises to `silence` times the power of
    the loudest. `needed` names pieces that stay whatever their rank.
    """

    def __init__(
        self,
        size: int,
        silence: float,
        floor: float = 0.0,
        needed: Callable[[Mapping[int, Piece]], Collection[int]] = lambda _pieces: (),
    ) -> None:
        self.floor = floor
        self._size, self._silence, self._needed = size, silence, needed
        self._kept: dict[int, tuple[Piece, float, float]] = {}  # with its power and its rank

    @property
    def pieces(self) -> dict[int, Piece]:
        return {number: piece for number, (piece, _, _) in self._kept.items()}

    def add(self, number: int, piece: Piece, power: float, rank: float) -> None:
        """If there are then too many, the one with the greatest rank goes."""
        self._kept[number] = piece, power, rank
        self.floor = max(self.floor, power * self._silence)
        self._kept = kept = {at: each for at, each in self._kept.items() if each[1] > self.floor}
        if len(kept) > self._size:
            needed = self._needed(self.pieces)
            del kept[max((at for at in kept if at not in needed), key=lambda at: kept[at][2])]


def join_neighbours(pieces: dict[int, np.ndarray]) -> list[np.ndarray]:
    """Pieces by their rising numbers -> stretches, each a run of consecutive numbers."""
    runs: list[list[np.ndarray]] = []
    for number, piece in pieces.items():
        if number - 1 not in pieces:
            runs.append([])
        runs[-1].append(piece)
    return [np.concatenate(run) for run in runs]
