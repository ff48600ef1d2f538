"""The ways to turn an input into stems and a remix: streaming, or learning in a first pass."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.reader import AudioReader
from rtsep.batch.job import Layout, RenderFunction
from rtsep.batch.multitrack import CloseMicRequest, channel_numbers, learn_from_recording
from rtsep.batch.pool import Progress
from rtsep.blind.separation import Groups, learn, numbered_sources
from rtsep.blind.settings import Settings
from rtsep.dsp.analysis import Analysis
from rtsep.engine.contract import Separator, close_separator, positions_of
from rtsep.engine.controls import Controls
from rtsep.engine.core import EngineCore
from rtsep.engine.mix_graph import MixGraph, StemMixer
from rtsep.engine.offline import Change, render_aligned
from rtsep.engine.own_channels import OwnChannelRequest
from rtsep.errors import UsageError, warn
from rtsep.learning.close_mics import LearntCloseMics, microphone_names
from rtsep.preset import Preset
from rtsep.spatial.model import SpatialModel
from rtsep.training.from_mixture import preset_from_bleed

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
        own = zip(self.sources, trial.own_channels or (), strict=False)
        widths = {source: len(channels) for source, channels in own}
        self.layout = (lambda _reader: widths) if widths else None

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

    layout = None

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


class CloseMicsRenderer:
    """One pass to learn the bleed, and one to take it out."""

    def __init__(self, request: CloseMicRequest, mix: Mix, save_preset: Path | None) -> None:
        self._request, self._mix, self._save_preset = request, mix, save_preset
        # Until an input is opened, only the least of its channels is known.
        self.sources = tuple(request.names) or microphone_names(2)

    def layout(self, reader: AudioReader) -> Layout:
        return dict.fromkeys(self._request.names_for(channel_numbers(reader)), 1)

    def prepare(self, reader: AudioReader, progress: Progress) -> RenderFunction:
        names, analysis = list(self.layout(reader)), Analysis()

        def new_engine(model: SpatialModel | None) -> EngineCore:
            separator = LearntCloseMics(model, names, analysis)
            return EngineCore(separator, reader.samplerate, reader.channels)

        # A trial engine finds wrong usage before the input is read.
        self._mix.set_controls(new_engine(None).controls)
        bleed = learn_from_recording(reader, self._request, analysis, progress)
        for notice in bleed.notices:
            warn(notice)
        preset = self._save_preset and preset_from_bleed(bleed, names, analysis, quick=False)
        engine = new_engine(bleed.model)
        changes = self._mix.apply(engine, reader.start_frame)

        def render(blocks: Iterator[Audio]) -> Iterator[tuple[Audio, Audio]]:
            yield from render_aligned(engine, blocks, changes)
            if preset and self._save_preset:
                preset.save(self._save_preset)

        return render
