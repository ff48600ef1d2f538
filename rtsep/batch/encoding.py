"""How the tracks of one input are stored: in which format, how loud, and with which tags."""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from copy import copy
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.formats import EMPTY_STEM, STEM_FILE, STEMS_IN_FILE, Format
from rtsep.audiofile.probe import bitrate_of, speakers_of
from rtsep.audiofile.reader import AudioReader
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.tags.reading import read_metadata
from rtsep.audiofile.writer import AudioWriter, create_audio
from rtsep.errors import RtsepError, warn
from rtsep.util.files import cannot_write
from rtsep.util.text import as_text

# A block of each of the files that an input gives.
type Tracks = Sequence[Audio]

# A lossy codec's peaks come out higher than they went in.
_LOSSY_MARGIN_DB = 1.0


@dataclass(frozen=True)
class Encoding:
    """`format` is None for the input's own. `headroom` is in dB, and `bitrate` in bits a second."""

    format: Format | None
    bitrate: int | None = None
    headroom: float | Literal["auto"] = 0.0
    keeps_tags: bool = True


class OutputFiles:
    """Makes the files of one input, which is called `song` if it has no title.

    `channels` is the most that any of them has.
    """

    def __init__(self, encoding: Encoding, reader: AudioReader, song: str, channels: int) -> None:
        self._encoding, self._song = encoding, as_text(song)
        self._samplerate = reader.samplerate
        self._format = _format_for(encoding, reader, channels)
        self.lowered_db = 0.0  # by automatic headroom
        if encoding.format == STEM_FILE and channels > 2:
            raise RtsepError(
                f"{reader.name} has {reader.channels} channels, and a stem file is stereo. "
                "Choose two with --input-channels."
            )
        keeps_tags = encoding.keeps_tags
        self._metadata = (
            read_metadata(reader) if keeps_tags else Metadata(speakers=speakers_of(reader))
        )
        if channels != reader.channels:
            self._metadata = replace(self._metadata, speakers=Metadata().speakers)

    @property
    def extension(self) -> str:
        return self._format.extension

    def with_tags_of(self, reader: AudioReader) -> OutputFiles:
        """The same format, for one track of the input."""
        files = copy(self)
        if self._encoding.keeps_tags:
            files._metadata = read_metadata(reader)
        return files

    def put_on_clock(self, lead: Fraction, stamp: Fraction | None, samplerate: int) -> None:
        """For the input at another rate, in files of that `stamp` that begin `lead` earlier."""
        if self._encoding.keeps_tags:
            self._metadata = self._metadata.on_clock(lead, stamp, self._samplerate, samplerate)
        self._samplerate = samplerate

    def create(
        self, target: Path | str, stem: str, channels: int
    ) -> AbstractContextManager[AudioWriter]:
        metadata = self._metadata.for_stem(self._song, stem)
        return create_audio(target, self._samplerate, channels, self._format, metadata=metadata)

    def create_stem_file(
        self, target: Path, stems: Sequence[str]
    ) -> AbstractContextManager[AudioWriter]:
        metadata = replace(
            self._metadata, stems=[*stems, *[EMPTY_STEM] * (STEMS_IN_FILE - len(stems))]
        )
        rate, channels = self._samplerate, STEM_FILE.max_channels
        return create_audio(target, rate, channels, self._format, metadata=metadata)

    def with_headroom(
        self, blocks: Iterable[Tracks], folder: Path | None, stack: ExitStack
    ) -> Iterator[Tracks]:
        """Lower all tracks alike. To find out how far, they are first stored in `folder`."""
        if self._encoding.headroom == "auto":
            peak, blocks = _stored(blocks, folder, stack)
            excess = 20 * math.log10(peak or 1e-9) + _LOSSY_MARGIN_DB * self._format.is_lossy
            decibels = self.lowered_db = max(math.ceil(10 * excess) / 10, 0.0)
        else:
            decibels = self._encoding.headroom
        gain = np.float32(10 ** (-decibels / 20))
        for tracks in blocks:
            yield [track * gain for track in tracks] if decibels else tracks


def as_stem_file(tracks: Tracks) -> Audio:
    """The remix and the stems as stereo pairs side by side, with silence for missing stems."""
    pairs = np.zeros((len(tracks[0]), 1 + STEMS_IN_FILE, 2), np.float32)
    for index, track in enumerate(tracks):
        pairs[:, index] = track
    return pairs.reshape(len(pairs), STEM_FILE.max_channels)


def _format_for(encoding: Encoding, reader: AudioReader, channels: int) -> Format:
    format, asked = encoding.format or reader.format, encoding.bitrate
    if not format.is_lossy:
        return format
    if not (bitrate := asked or (None if encoding.format else bitrate_of(reader))):
        return format
    channels = 2 if format == STEM_FILE else channels
    format = format.at_bitrate(bitrate, reader.samplerate, channels)
    if asked and format.bitrate and format.bitrate != asked:
        warn(
            f"{format.extension} has no bit rate of {asked // 1000} kbit/s for this audio; "
            f"using {format.bitrate // 1000}."
        )
    return format


def _stored(
    blocks: Iterable[Tracks], folder: Path | None, stack: ExitStack
) -> tuple[float, Iterator[Tracks]]:
    """Write all blocks to a temporary file. Returns their peak, and the same blocks again."""
    peak, count, width = 0.0, 0, 0
    try:
        file = stack.enter_context(tempfile.TemporaryFile(dir=folder, buffering=0))  # noqa: SIM115
        for tracks in blocks:
            count, width = count + 1, len(tracks)
            for track in tracks:
                peak = max(peak, float(np.abs(track).max(initial=0)))
                np.save(file, np.ascontiguousarray(track))
        file.seek(0)
    except OSError as error:
        raise cannot_write(folder or Path(tempfile.gettempdir()), error) from error
    return peak, ([np.load(file) for _ in range(width)] for _ in range(count))
