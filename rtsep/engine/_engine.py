"""The Python face of the compiled engine."""

from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from rtsep.engine._bus import BLOCK
from rtsep.engine._contract import EFFORT, SHARPNESS, Learner, Separator
from rtsep.engine._controls import Control
from rtsep.engine._desk import Desk
from rtsep.engine._pipeline import run_arrays
from rtsep.engine._splitter import Splitter
from rtsep.errors import RtsepError, warn

if TYPE_CHECKING:
    from rtsep.preset import Preset

# How far a learner may fall behind a live stream before it misses audio.
_LEARNER_BACKLOG_SECONDS = 8


class Engine(Desk):
    """Separates and mixes one stream, in blocks of any size.

    `preset` is a `Preset` or a separator (see `rtsep.separators`). The remix has as many channels
    as the input, or two for a mono input with `outputs=2`. One thread at a time may feed blocks;
    any thread may use `controls`.
    """

    def __init__(
        self,
        preset: "Preset | Separator",
        samplerate: int = 48_000,
        channels: int = 2,
        *,
        outputs: int | None = None,
    ) -> None:
        self._separator = separator = as_separator(preset)
        super().__init__(separator.sources, samplerate, channels, outputs)
        self._grid = separator.analysis.at(self.samplerate)
        masker = separator.prepare(self._grid, self.channels)
        self._splitter = Splitter(self._bus, self._grid, masker)
        self._extend(splitter=self._splitter)
        sharpen = partial(self._splitter.frame.settings.__setitem__, SHARPNESS)
        self.controls.add([Control("sharpness", "knob", sharpen, 0.25, 4.0, 1.0, logarithmic=True)])

        self._learner = cast(Learner, separator) if hasattr(separator, "hear") else None
        if self._learner:
            self._interval = max(round(self._learner.interval * self.samplerate), BLOCK)
            backlog = self._learner.interval + _LEARNER_BACKLOG_SECONDS
            self._heard = self._tap(backlog, self._bus.state.input)
            self._heard.open()
            self.controls.add(self._learner.controls())

    @property
    def latency(self) -> int:
        """How many samples the stems and the remix lag behind the input."""
        return self._grid.latency + super().latency

    def process(self, block: ArrayLike) -> np.ndarray:
        """(frames, channels) -> stems (sources, frames, channels), before the faders.

        A mono block may leave out the channel axis, and its stems then do too.
        """
        return self._run(block, with_remix=False)[0]

    def render(self, block: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Like `process`, with the mixer's output too: (stems, remix of (frames, outputs))."""
        return self._run(block, with_remix=True)

    def _run(self, block: ArrayLike, *, with_remix: bool) -> tuple[np.ndarray, np.ndarray]:
        audio = np.ascontiguousarray(block, np.float32)
        if audio.shape[1:] != (self.channels,) and (audio.ndim, self.channels) != (1, 1):
            raise RtsepError(
                f"a block must have the shape (frames, {self.channels}), not {audio.shape}."
            )
        length, outputs = len(audio), len(self._bus.state.mix)
        stems = np.empty((len(self.sources), *audio.shape), np.float32)
        remix = np.empty(audio.shape if outputs == self.channels else (length, outputs), np.float32)
        addresses = (audio.ctypes.data, stems.ctypes.data, remix.ctypes.data if with_remix else 0)
        start = 0
        while start < length:
            # Stopping where a learner is due makes the result the same for any block size.
            due = self._interval - self._heard.waiting if self._learner else length
            end = min(start + due, length)
            run_arrays(self._pipeline.address, *addresses, length, start, end)
            self._learn()
            start = end
        for message in self._news():
            warn(message)
        return stems, remix

    def _learn(self) -> None:
        """Let the learner hear what is due, and swap in what it makes. If it fails, drop it."""
        while self._learner and self._heard.waiting >= self._interval:
            try:
                masker = self._learner.hear(self._heard.read(self._interval))
            except Exception:
                self._learner = None
                self._heard.close()
                raise
            if masker:
                self._splitter.swap(masker)

    def _close(self) -> None:
        """Let a separator finish its work, such as saving, after the last `_learn`."""
        if close := getattr(self._separator, "close", None):
            close()

    def _news(self) -> list[str]:
        return super()._news() + getattr(self._separator, "news", list)()

    def _set_effort(self, effort: float) -> None:
        self._splitter.frame.settings[EFFORT] = effort


def as_separator(preset: "Preset | Separator") -> Separator:
    if hasattr(preset, "prepare"):
        return cast(Separator, preset)

    from rtsep.preset import Preset

    if not isinstance(preset, Preset):
        raise RtsepError(
            f"expected a Preset or a separator, not {type(preset).__name__}. "
            "Preset.load opens a file or a shipped preset."
        )
    if preset._learns_rest:
        from rtsep.engine.learning._adaptive import separator_for

        return separator_for(preset)

    from rtsep.engine._directed import DirectedSeparator

    return DirectedSeparator(preset)
