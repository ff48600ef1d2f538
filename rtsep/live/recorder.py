"""Records a session's input, stems and remix, aligned in time.

These files have their final names from the start, unlike all others that rtsep writes: after a
crash, half a recording is far better than none.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from rtsep.audiofile.formats import FORMATS
from rtsep.audiofile.names import distinct_names
from rtsep.audiofile.writer import AudioWriter
from rtsep.engine.core import EngineCore
from rtsep.errors import RtsepError
from rtsep.native.ring import Ring
from rtsep.util.files import cannot_write, unused_path

# How long the disk may stall before audio is left out.
_BUFFER_SECONDS = 10


class Recorder:
    """Starts, writes and ends takes. One thread calls `step` regularly."""

    def __init__(self, folder: Path, notify: Callable[[str], None]) -> None:
        self._folder, self._notify = folder, notify
        self._recording: _Recording | None = None
        self._tap: tuple[EngineCore, Ring] | None = None

    @property
    def seconds(self) -> float | None:
        """The length of the recording that is under way."""
        recording = self._recording
        return recording.seconds if recording else None

    def step(self, engine: EngineCore | None) -> None:
        """Record `engine`, or nothing. Another engine begins another recording."""
        try:
            if self._recording:
                self._recording.write(last=self._recording.engine is not engine)
                if self._recording.engine is not engine:
                    self._notify(
                        f"Recorded {self._recording.seconds:.0f} s in {self._recording.folder}."
                    )
                    self._close()
            if engine and not self._recording:
                self._recording = _Recording(
                    engine, self._ring_of(engine), self._folder, self._notify
                )
                self._notify(f"Recording in {self._recording.folder}.")
        except RtsepError:
            self._close()
            raise

    def _ring_of(self, engine: EngineCore) -> Ring:
        if not self._tap or self._tap[0] is not engine:
            self._tap = engine, engine.open_tap(_BUFFER_SECONDS, *_tracks(engine))
        return self._tap[1]

    def _close(self) -> None:
        recording, self._recording = self._recording, None
        if recording:
            recording.close()


def _tracks(engine: EngineCore) -> list[np.ndarray]:
    bus = engine.bus.state
    return [bus.dry, bus.mix, *bus.stems]


class _Recording:
    def __init__(
        self, engine: EngineCore, ring: Ring, parent: Path, notify: Callable[[str], None]
    ) -> None:
        self.engine, self._ring, self._notify = engine, ring, notify
        self.seconds = 0.0
        self._widths = [len(track) for track in _tracks(engine)]
        self._writers: list[AudioWriter] = []
        self._files = ExitStack()
        try:
            self.folder = _new_folder(parent)
            names = distinct_names(["input", "remix", *engine.sources])
            for name, width in zip(names, self._widths, strict=True):
                path = self.folder / f"{name}.wav"
                file = self._files.enter_context(path.open("xb"))
                writer = AudioWriter(file, str(path), engine.samplerate, width, FORMATS["wav"])
                self._writers.append(writer)
        except OSError as error:
            self.close()
            raise cannot_write(parent, error) from error
        ring.read()  # what a failed recording left behind
        self._missed = ring.missed
        ring.open()

    def write(self, *, last: bool) -> None:
        if last:
            self._ring.close()
        block, missed = self._ring.read(), self._ring.missed
        tracks = np.split(block, np.cumsum(self._widths)[:-1], axis=1)
        for writer, track in zip(self._writers, tracks, strict=True):
            writer.write(track)
            writer.flush()
            if last:
                writer.finish()
        self.seconds += len(block) / self.engine.samplerate
        if missed != self._missed:
            gap = (missed - self._missed) / self.engine.samplerate
            self._notify(f"The disk is too slow: the recording lacks {gap:.1f} s.")
            self._missed = missed

    def close(self) -> None:
        self._ring.close()
        for writer in self._writers:
            writer.abandon()
        with suppress(OSError):
            self._files.close()


def _new_folder(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    folder = unused_path(parent, stamp)
    folder.mkdir()
    return folder
