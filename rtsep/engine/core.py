"""The engine as its hosts see it: the Python API, jobs on files, and live sessions."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rtsep.engine.bleed.stage import learning_controls
from rtsep.engine.bleed_state import BleedState
from rtsep.engine.bus import BLOCK
from rtsep.engine.contract import (
    EFFORT,
    SHARPNESS,
    HasNotices,
    Learner,
    PowerMasker,
    Separator,
    close_separator,
    positions_of,
    prepared_masker,
)
from rtsep.engine.controls import Control
from rtsep.engine.depth import depth_control
from rtsep.engine.mix_graph import MixGraph
from rtsep.engine.mixer import Levels
from rtsep.engine.own_channels import OwnChannelRequest, resolve_own_channels, stem_channels
from rtsep.engine.pipeline import NO_SAMPLES, run_arrays, run_block
from rtsep.engine.spatial_supervisor import SpatialSupervisor, stage_functions
from rtsep.engine.stage import Call, Stage
from rtsep.engine.stft_processor import StftProcessor
from rtsep.engine.wet_dry import WetDry
from rtsep.errors import RtsepError, warn
from rtsep.native.precompiler import precompiler
from rtsep.native.state import FloatWord, Pinned

# How far a learner may fall behind a live stream before it misses audio.
_LEARNER_BACKLOG_SECONDS = 8


class EngineCore(MixGraph):
    """A separator and a mixer, prepared for one stream. All memory is allocated here.

    A host with arrays calls `process` or `render`. A live host runs the `pipeline` itself, and
    calls `learn`, `notices` and `set_effort` from other threads, and `close` at the end.
    """

    def __init__(
        self,
        separator: Separator,
        samplerate: int = 48_000,
        channels: int = 2,
        *,
        outputs: int | None = None,
        own_channel: OwnChannelRequest = False,
        follows_players: bool = True,
    ) -> None:
        self.own_channels = own = resolve_own_channels(
            own_channel, positions_of(separator), separator.sources, channels
        )
        own_width = stem_channels(own, channels) if own else None
        super().__init__(separator.sources, samplerate, channels, outputs, own_width)
        self.separator = separator
        self.grid = separator.analysis.at(self.samplerate)
        precompiler.expect(run_block)  # Preparing a masker may already compile.
        self.masker = prepared_masker(separator, self.grid, self.channels)
        precompiler.expect(*stage_functions(positions_of(separator), follows_players))
        if isinstance(self.masker, PowerMasker):
            precompiler.expect(self.masker.function)
        run_block.load()  # the slowest, while a child has the others
        self.stft_processor = StftProcessor(self.bus, self._mixer, self.grid, self.masker, own)
        self._extend(stft_processor=self.stft_processor)
        self.spatial = SpatialSupervisor(
            self.stft_processor, self.grid, self.sources, follows_players
        )
        self.spatial.start(positions_of(separator))
        self._wet_dry = None
        if own:
            self._wet_dry = WetDry(self.bus, self.stft_processor.stem_microphones, self.samplerate)
            self._extend(wet_dry=Pinned(Call(self._wet_dry.function, self._wet_dry.state)))
        for stage in self.stages:
            self.controls.add(stage.controls())
        self.controls.add([depth_control(self.stft_processor.depth)])
        sharpen = FloatWord(self.stft_processor.frame.settings, SHARPNESS)
        self.controls.add([Control("sharpness", "knob", sharpen, 0.25, 4.0, 1.0, logarithmic=True)])

        # Asking a protocol takes a third as long as a block.
        self._notifier = separator if isinstance(separator, HasNotices) else None
        self._learner = separator if isinstance(separator, Learner) else None
        if self._learner:
            self._interval = max(round(self._learner.interval * self.samplerate), BLOCK)
            backlog = self._learner.interval + _LEARNER_BACKLOG_SECONDS
            self._learner_input = self.open_tap(backlog, self.bus.state.input)
            self._learner_input.open()
            # A learner may bring a bleed stage later, which must obey the same controls.
            shared = learning_controls(self.spatial.bleed_settings)
            self.controls.add([_also_setting(each, shared) for each in self._learner.controls()])

    @property
    def stages(self) -> list[Stage]:
        return [*self.spatial.stages, *([self._wet_dry] if self._wet_dry else [])]

    @property
    def latency(self) -> int:
        """How many samples the stems and the remix lag behind the input."""
        return self.grid.latency + super().latency

    @property
    def is_learning(self) -> bool:
        return self._learner is not None

    def process(self, block: ArrayLike) -> np.ndarray:
        """(frames, channels) -> stems (sources, frames, channels), before the faders."""
        return self._run(block, with_remix=False)[0]

    def render(self, block: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Like `process`, with the mixer's output too: (stems, remix of (frames, outputs))."""
        return self._run(block, with_remix=True)

    def reset(self) -> None:
        """Forget the stream so far, between blocks. The controls stay as they are."""
        super().reset()
        if self._learner:
            self._learner_input.read()
        self.masker = prepared_masker(self.separator, self.grid, self.channels)
        self.stft_processor.reset(self.masker)
        self.spatial.start(positions_of(self.separator))
        if self._wet_dry:
            self._wet_dry.reset()

    def levels(self) -> Levels:
        levels = super().levels()
        for stage in self.stages:
            levels = levels._replace(**stage.meters())
        return levels

    def bleed_states(self) -> tuple[BleedState, ...]:
        return self.levels().bleed_states

    def learn(self) -> None:
        """Give the learner the audio that is due, and swap in its masker. If it fails, drop it."""
        while self._learner and self._learner_input.waiting >= self._interval:
            try:
                masker = self._learner.hear(self._learner_input.read(self._interval))
            except Exception:
                self._learner = None
                self._learner_input.close()
                raise
            if masker:
                self.masker = masker
                self.stft_processor.swap(masker)
            self.spatial.follow(positions_of(self.separator))

    def set_effort(self, effort: float) -> None:
        self.stft_processor.frame.settings[EFFORT] = effort

    def notices(self) -> list[str]:
        own = self._notifier.news() if self._notifier else []
        return super().notices() + own + self.spatial.notices()

    def close(self) -> None:
        """Let the separator finish its work, such as saving, after the last `learn`."""
        close_separator(self.separator)

    def _run(self, block: ArrayLike, *, with_remix: bool) -> tuple[np.ndarray, np.ndarray]:
        audio = np.ascontiguousarray(block, np.float32)
        if audio.shape[1:] != (self.channels,) and (audio.ndim, self.channels) != (1, 1):
            raise RtsepError(
                f"a block must have the shape (frames, {self.channels}), not {audio.shape}."
            )
        length, remix = len(audio), NO_SAMPLES
        shape = audio.shape if audio.ndim == 1 else (length, self.stem_channels)
        stems = np.empty((len(self.sources), *shape), np.float32)
        if with_remix:
            outputs = len(self.bus.state.mix)
            shape = shape if outputs == self.stem_channels else (length, outputs)
            remix = np.empty(shape, np.float32)
        # A read-only or unaligned array is of another type, which would be compiled for again.
        samples = audio.ravel() if audio.flags.behaved else audio.flatten()
        self.spatial.repeats_notices = False
        start = 0
        while start < length:
            # Stopping where a learner is due makes the result the same for any block size.
            due = self._interval - self._learner_input.waiting if self._learner else length
            end = min(start + due, length)
            run_arrays(self.pipeline.address, samples, stems.ravel(), remix.ravel(), start, end)
            if self._learner:
                self.learn()
            start = end
        for message in self.notices():
            warn(message)
        return stems, remix


def _also_setting(control: Control, others: list[Control]) -> Control:
    """The control, which now acts on its namesake among `others` too."""
    namesakes = [other for other in others if other.name == control.name]

    def apply(value: float) -> None:
        for each in (control, *namesakes):
            each.apply(value)

    return replace(control, apply=apply) if namesakes else control
