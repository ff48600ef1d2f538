"""The part of the engine that follows separation: the bus, inserts, mixer and taps."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from rtsep.engine.bus import Inserts, new_bus, row_numbers
from rtsep.engine.controls import Controls
from rtsep.engine.mixer import Levels, Mixer
from rtsep.engine.pipeline import NO_SAMPLES, Pipeline, run_arrays, run_block
from rtsep.errors import RtsepError, warn
from rtsep.native.ring import Ring
from rtsep.native.state import Pinned, publish, words
from rtsep.util.limits import MAX_CHANNELS, MAX_SAMPLERATE, MAX_SOURCES, MIN_SAMPLERATE, MIN_SOURCES

_MAX_TAPS = 8


class MixGraph:
    """What `EngineCore` and `StemMixer` share. They differ in how the stems reach the bus.

    A host that has an audio thread of its own fills `bus` and calls `pipeline` from compiled code.
    """

    def __init__(
        self,
        sources: Sequence[str],
        samplerate: int,
        channels: int,
        outputs: int | None = None,
        own_width: int | None = None,
    ) -> None:
        self.sources = tuple(sources)
        self.samplerate = _whole("the sample rate", samplerate, MIN_SAMPLERATE, MAX_SAMPLERATE)
        self.channels = _whole("the number of channels", channels, 1, MAX_CHANNELS)
        _whole("the number of sources", len(self.sources), MIN_SOURCES, MAX_SOURCES)
        self.stem_channels = width = own_width or self.channels
        if outputs not in (None, width) and (width, outputs) != (1, 2):
            raise RtsepError("outputs must equal the stems' channels, or be 2 for mono stems.")

        self.bus = new_bus(len(self.sources), self.channels, int(outputs or width), own_width)
        self._mixer = Mixer(self.bus, self.samplerate)
        self._inserts: Inserts | None = None
        self._taps: list[Ring] = []
        self._stages = Pipeline(run_block, self.bus, self._mixer, words(_MAX_TAPS))
        self.controls = Controls(self.sources)
        self.controls.add(self._mixer.controls())

    @cached_property
    def pipeline(self) -> Pinned[Pipeline]:
        """Pinning it compiles the engine, so that waits until all its stages are known."""
        return Pinned(self._stages)

    @property
    def latency(self) -> int:
        return self._inserts.latency if self._inserts else 0

    def reset(self) -> None:
        """Drop the meters, the limiter's hold and any glide. Inserts keep their tails."""
        self._mixer.reset()

    def attach_inserts(self, build: Callable[[Self], Inserts]) -> None:
        """Add inserts, before the first block."""
        self._inserts = inserts = build(self)
        self._extend(inserts=inserts, on_sources=inserts.on_sources, on_master=inserts.on_master)
        self.controls.add(inserts.controls())

    def share_controls(self, controls: Controls) -> None:
        """Be driven by an earlier engine's table of controls, with the mix that it holds."""
        controls.adopt(self.controls)
        self.controls = controls

    def _extend(self, **stages: Any) -> None:
        self._stages = self._stages._replace(**stages)
        self.pipeline = Pinned(self._stages)

    def open_tap(self, seconds: float, *parts: np.ndarray) -> Ring:
        """A ring that, once opened, gets a copy of some parts of the bus. Taps last for good."""
        ring = Ring(row_numbers(self.bus.state, *parts), round(seconds * self.samplerate))
        self._taps.append(ring)
        slot = self._taps.index(ring)
        if slot >= _MAX_TAPS:
            raise RuntimeError("the engine has no tap left")
        publish(self.pipeline.state.taps, slot, ring.address)
        return ring

    def levels(self) -> Levels:
        return self._mixer.levels()

    def notices(self) -> list[str]:
        """What the user should be told since the last call."""
        return self._inserts.notices() if self._inserts else []


class StemMixer(MixGraph):
    """Mixes stems that were separated elsewhere, as blind separation's are."""

    def render(self, stems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(sources, frames, channels) -> (the stems after their inserts, the remix)."""
        length = stems.shape[1]
        stems = np.array(stems, np.float32, order="C")
        stems = stems.reshape(len(self.sources), length, self.channels)
        remix = np.empty((length, len(self.bus.state.mix)), np.float32)
        run_arrays(self.pipeline.address, NO_SAMPLES, stems.ravel(), remix.ravel(), 0, length)
        for message in self.notices():
            warn(message)
        return stems, remix


def _whole(name: str, value: float, low: int, high: int) -> int:
    if value not in range(low, high + 1):
        raise RtsepError(f"{name} must be a whole number from {low} to {high}, not {value}.")
    return int(value)
