"""Cleaned tracks through the mixer, with its inserts and automation."""

from collections.abc import Iterable, Iterator

import numpy as np

from rtsep.batch.renderers import Mix
from rtsep.dsp.blocks import FrameQueue
from rtsep.engine.controls import Control
from rtsep.engine.mix_graph import StemMixer
from rtsep.engine.offline import render_aligned
from rtsep.engine.ramps import RAMP_SECONDS
from rtsep.multitrack.cleaning import Piece
from rtsep.multitrack.plan import Plan
from rtsep.native.state import FloatWord, zeros


class TrackMixer(StemMixer):
    """Has a strip for each track, with the control `debleed` as the live mixer does."""

    def __init__(self, plan: Plan, mix: Mix, start_seconds: float) -> None:
        self._widths = [len(track.channels) for track in plan.tracks]
        names = [track.name for track in plan.tracks]
        super().__init__(names, plan.recording.clock().samplerate, max(self._widths))
        self._targets = zeros(len(names))
        self._amounts: np.ndarray | None = None
        self._removed = [FrameQueue(self.channels) for _ in names]
        self.controls.add(
            [
                Control(
                    f"{strip + 1}/debleed", "knob", FloatWord(self._targets, strip), default=1.0
                )
                for strip in range(len(names))
            ]
        )
        self._targets[:] = [track.amount for track in plan.tracks]
        self._changes = mix.apply(self, round(start_seconds * self.samplerate))

    def mixed(self, pieces: Iterable[list[Piece]]) -> Iterator[list[np.ndarray]]:
        """Pieces in sync -> the remix, and each track after its inserts."""
        for stems, remix in render_aligned(self, map(self._stems_of, pieces), self._changes):
            yield [
                remix,
                *(stem[:, :width] for stem, width in zip(stems, self._widths, strict=True)),
            ]

    def render(self, stems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length = stems.shape[1]
        start = self._targets.copy() if self._amounts is None else self._amounts
        reach = np.arange(1, length + 1) / (RAMP_SECONDS * self.samplerate)
        amounts = start[:, None] + np.clip((self._targets - start)[:, None], -reach, reach)
        if length:
            self._amounts = amounts[:, -1]
        removed = np.stack([queue.take(length) for queue in self._removed])
        return super().render(stems + (1 - amounts[..., None]) * removed)

    def _stems_of(self, pieces: list[Piece]) -> np.ndarray:
        shape = len(pieces[0].cleaned), self.channels
        for queue, piece in zip(self._removed, pieces, strict=True):
            queue.put(np.broadcast_to(piece.original - piece.cleaned, shape))
        return np.stack([np.broadcast_to(piece.cleaned, shape) for piece in pieces])
