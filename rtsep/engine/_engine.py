"""The Python face of the compiled engine."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from rtsep._limits import MAX_CHANNELS, MAX_SAMPLERATE, MAX_SOURCES, MIN_SAMPLERATE, MIN_SOURCES
from rtsep._native import Pinned, publish, words
from rtsep.engine._bus import BLOCK, Inserts, new_bus, row_numbers
from rtsep.engine._contract import EFFORT, SHARPNESS, Learner, Separator
from rtsep.engine._controls import Control, Controls
from rtsep.engine._mixer import Levels, Mixer
from rtsep.engine._pipeline import Pipeline, run_arrays, run_block
from rtsep.engine._ring import Ring
from rtsep.engine._splitter import Splitter
from rtsep.errors import RtsepError, warn

if TYPE_CHECKING:
    from rtsep.preset import Preset

_MAX_TAPS = 8
# How far a learner may fall behind a live stream before it misses audio.
_LEARNER_BACKLOG_SECONDS = 8


class Engine:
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
        self._separator = as_separator(preset)
        self.sources = tuple(self._separator.sources)
        self.samplerate = _whole("the sample rate", samplerate, MIN_SAMPLERATE, MAX_SAMPLERATE)
        self.channels = _whole("the number of channels", channels, 1, MAX_CHANNELS)
        _whole("the number of sources", len(self.sources), MIN_SOURCES, MAX_SOURCES)
        if outputs not in (None, channels) and (channels, outputs) != (1, 2):
            raise RtsepError("outputs must equal channels, or be 2 for a mono input.")

        self._grid = self._separator.analysis.at(self.samplerate)
        self._bus = new_bus(len(self.sources), self.channels, int(outputs or channels))
        masker = self._separator.prepare(self._grid, self.channels)
        self._splitter = Splitter(self._bus, self._grid, masker)
        self._mixer = Mixer(self._bus, self.samplerate)
        self._inserts: Inserts | None = None
        self._taps: list[Ring] = []
        self._pipeline = Pinned(
            Pipeline(run_block, self._bus, self._splitter, self._mixer, words(3), words(_MAX_TAPS))
        )

        self.controls = Controls(self.sources)
        self.controls.add(self._mixer.controls())
        sharpen = partial(self._splitter.frame.settings.__setitem__, SHARPNESS)
        self.controls.add([Control("sharpness", "knob", sharpen, 0.25, 4.0, 1.0, logarithmic=True)])

        self._learner = cast(Learner, self._separator) if hasattr(self._separator, "hear") else None
        if self._learner:
            self._interval = max(round(self._learner.interval * self.samplerate), BLOCK)
            backlog = self._learner.interval + _LEARNER_BACKLOG_SECONDS
            self._heard = self._tap(backlog, self._bus.state.input)
            self._heard.open()
            self.controls.add(self._learner.controls())

    @property
    def latency(self) -> int:
        """How many samples the stems and the remix lag behind the input."""
        return self._grid.latency + (self._inserts.latency if self._inserts else 0)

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
            end = (
                min(start + self._interval - self._heard.waiting, length)
                if self._learner
                else length
            )
            run_arrays(self._pipeline.address, *addresses, length, start, end)
            self._learn()
            start = end
        for message in self._news():
            warn(message)
        return stems, remix

    def _learn(self) -> None:
        """Let the learner hear what is due, and swap in what it makes."""
        while self._learner and self._heard.waiting >= self._interval:
            if masker := self._learner.hear(self._heard.read(self._interval)):
                self._splitter.swap(masker)

    def _news(self) -> list[str]:
        """What the inserts and the separator have to tell the user."""
        tellers = (getattr(part, "news", list) for part in (self._inserts, self._separator))
        return [message for tell in tellers for message in tell()]

    def _attach(self, build: Callable[["Engine"], Inserts]) -> None:
        """Add inserts, before the first block."""
        self._inserts = inserts = build(self)
        addresses = (inserts.on_sources.address, inserts.on_master.address, inserts.address)
        self._pipeline.state.inserts[:] = addresses
        self.controls.add(inserts.controls())

    def _tap(self, seconds: float, *parts: np.ndarray) -> Ring:
        """A ring that, once opened, gets a copy of some parts of the bus. Taps last for good."""
        ring = Ring(row_numbers(self._bus.state, *parts), round(seconds * self.samplerate))
        if len(self._taps) == _MAX_TAPS:
            raise RuntimeError("the engine has no tap left")
        self._taps.append(ring)
        publish(self._pipeline.state.taps, len(self._taps) - 1, ring.address)
        return ring

    def _levels(self) -> Levels:
        return self._mixer.levels()

    def _set_effort(self, effort: float) -> None:
        self._splitter.frame.settings[EFFORT] = effort


def as_separator(preset: "Preset | Separator") -> Separator:
    if hasattr(preset, "prepare"):
        return cast(Separator, preset)

    from rtsep.engine._directed import DirectedSeparator
    from rtsep.preset import Preset

    if not isinstance(preset, Preset):
        raise RtsepError(
            f"expected a Preset or a separator, not {type(preset).__name__}. "
            "Preset.load opens a file or a shipped preset."
        )
    return DirectedSeparator(preset)


def _whole(name: str, value: float, low: int, high: int) -> int:
    if value not in range(low, high + 1):
        raise RtsepError(f"{name} must be a whole number from {low} to {high}, not {value}.")
    return int(value)
