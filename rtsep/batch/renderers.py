"""The ways to turn an input into stems and a remix: streaming, or learning in a first pass."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.reader import AudioReader
from rtsep.batch.job import RenderFunction
from rtsep.batch.pool import Progress
from rtsep.blind.separation import Groups, learn, numbered_sources
from rtsep.blind.settings import Settings
from rtsep.engine.contract import Separator, close_separator, positions_of
from rtsep.engine.controls import Controls
from rtsep.engine.core import EngineCore
from rtsep.engine.mix_graph import MixGraph, StemMixer
from rtsep.engine.offline import Change, render_aligned
from rtsep.engine.own_channels import OwnChannelRequest
from rtsep.errors import UsageError
from rtsep.preset import Preset

_FIRST_PASS_BLOCK_FRAMES = 1 << 16


@runtime_checkable
class HasSnapshot(Protocol):
    """What a separator adds so that what it has learnt can be saved."""

    def snapshot(self) -> Preset: ...


@dataclass(frozen=True)
class Mix:
    """How the stems are remixed. `automation` takes the controls and the sample rate."""

    set_controls: Callable[[Controls], None]
    attach_inserts: Callable[[MixGraph], None]
    automation: Callable[[Controls, int], list[Change]]

    def apply(self, graph: MixGraph, start_frame: int) -> list[Change]:
        """Set the graph up, and return the changes for an input that is read from a frame on."""
        self.set_controls(graph.controls)
        self.attach_inserts(graph)
        changes = self.automation(graph.controls, graph.samplerate)
        return [(frame - start_frame, name, value) for frame, name, value in changes]


class StreamingRenderer:
    """One pass through the engine, just as live, with a new separator for each input."""

    def __init__(
        self,
        new_separator: Callable[[], Separator],
        mix: Mix,
        save_preset: Path | None,
        own_channel: OwnChannelRequest = False,
    ) -> None:
        self._new_separator, self._own_channel = new_separator, own_channel
        self._mix = mix
        self._save_preset = save_preset
        # Another package's separator need not be safe to create from two threads.
        self._lock = threading.Lock()
        # A trial engine finds wrong usage before any input is read.
        with self._open_separator() as separator:
            if save_preset and not isinstance(separator, HasSnapshot):
                raise UsageError(
                    "--save-preset has nothing new to save. Add --adapt, or use --sources N."
                )
            model = positions_of(separator).model if own_channel else None
            trial = EngineCore(
                separator, channels=model.channels if model else 2, own_channel=own_channel
            )
            mix.set_controls(trial.controls)
        self.sources = trial.sources
        self.own_channels = trial.own_channels or ()

    def prepare(self, reader: AudioReader, _progress: Progress) -> RenderFunction:
        def render(blocks: Iterator[Audio]) -> Iterator[tuple[Audio, Audio]]:
            with self._open_separator() as separator:
                with self._lock:
                    engine = EngineCore(
                        separator, reader.samplerate, reader.channels, own_channel=self._own_channel
                    )
                yield from render_aligned(
                    engine, blocks, self._mix.apply(engine, reader.start_frame)
                )
                if self._save_preset and isinstance(separator, HasSnapshot):
                    separator.snapshot().save(self._save_preset)

        return render

    @contextmanager
    def _open_separator(self) -> Iterator[Separator]:
        with self._lock:
            separator = self._new_separator()
        try:
            yield separator
        finally:
            close_separator(separator)


class BlindRenderer:
    """One pass to learn the sources, and one to separate them.

    `preset` directs the grouping, and `groups` replaces it.
    """

    own_channels = ()

    def __init__(
        self,
        sources: int,
        settings: Settings,
        mix: Mix,
        save_preset: Path | None,
        *,
        preset: Preset | None,
        groups: Groups | None,
    ) -> None:
        self.sources = preset.sources if preset else numbered_sources(sources)
        self._settings = settings
        self._mix = mix
        self._save_preset = save_preset
        self._preset = preset
        self._groups = groups
        # A trial mixer finds wrong usage before any input is read.
        mix.set_controls(StemMixer(self.sources, 48_000, 2).controls)

    def prepare(self, reader: AudioReader, progress: Progress) -> RenderFunction:
        mixer = StemMixer(self.sources, reader.samplerate, reader.channels)
        changes = self._mix.apply(mixer, reader.start_frame)
        separation = learn(
            reader.blocks(_FIRST_PASS_BLOCK_FRAMES, lambda _done: progress(0)),
            reader.samplerate,
            len(self.sources),
            self._settings,
            preset=self._preset,
            groups=self._groups,
            progress=progress,
        )

        def render(blocks: Iterator[Audio]) -> Iterator[tuple[Audio, Audio]]:
            yield from render_aligned(mixer, separation.stems(blocks), changes)
            if self._save_preset:
                separation.preset().save(self._save_preset)

        return render
