"""Writing through FFmpeg what libsndfile cannot: MP4, and Opus that is not for speakers."""

from fractions import Fraction
from typing import IO

import av
import numpy as np
from numpy.typing import NDArray

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.formats import Format
from rtsep.audiofile.sink import Sink
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.tags.mp4 import add_tags

_AAC_BITS_PER_CHANNEL, _STEM_BITS_PER_CHANNEL, _OPUS_BITS_PER_CHANNEL = 96_000, 128_000, 80_000
_MP4_LAYOUTS = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1")


class _Encoder:
    """Shares the channels of each block out among its tracks."""

    def __init__(self, file: IO[bytes], samplerate: int, kind: str, **options: str) -> None:
        self._samplerate = samplerate
        self._count = 0
        self._sink = Sink(file)
        self._container = av.open(self._sink, "w", format=kind, container_options=options)

    def write(self, block: Audio | NDArray[np.int32]) -> None:
        """Append (frames, channels)."""
        kind, tracks = "flt" if block.dtype == np.float32 else "s32", self._container.streams.audio
        for track, part in zip(tracks, np.hsplit(block, len(tracks)), strict=True):
            samples: np.ndarray = np.ascontiguousarray(part).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(samples, kind, track.cctx.layout.name)
            frame.sample_rate, frame.time_base = self._samplerate, Fraction(1, self._samplerate)
            frame.pts = self._count
            self._container.mux(track.encode(frame))
        self._count += len(block)
        self._sink.check()

    def close(self) -> None:
        for track in self._container.streams.audio:
            self._container.mux(track.encode(None))
        self._container.close()
        self._sink.check()

    def _add_track(self, codec: str, layout: str) -> av.AudioStream:
        track = self._container.add_stream(codec, self._samplerate, layout=layout)
        assert isinstance(track, av.AudioStream)
        return track


class Mp4Encoder(_Encoder):
    """Writes AAC or Apple Lossless in an M4A file, or in a stem file's stereo tracks."""

    def __init__(
        self, file: IO[bytes], samplerate: int, channels: int, format: Format, metadata: Metadata
    ) -> None:
        # With the time scale at the sample rate, the stored length is exact.
        super().__init__(file, samplerate, "ipod", movie_timescale=str(samplerate))
        self._file, self._metadata = file, metadata
        count = 1 + len(metadata.stems)
        width = channels // count
        usual = _STEM_BITS_PER_CHANNEL if metadata.stems else _AAC_BITS_PER_CHANNEL
        for number in range(count):
            track = self._add_track(format.codec, _MP4_LAYOUTS[width - 1])
            # Other players must play the first track alone.
            track.disposition = 0 if number else av.stream.Disposition.default.value  # type: ignore[assignment]
            if format.bits:
                track.cctx.format = "s32p"
            else:
                track.cctx.bit_rate = format.bitrate or width * min(usual, 4 * samplerate)
                # The default coder garbles the first 50 ms.
                track.cctx.options = {"aac_coder": "fast"}
        if metadata.markers and not metadata.stems:
            self._set_chapters()

    def close(self) -> None:
        super().close()
        if self._count:
            add_tags(self._file, self._metadata, self._samplerate)

    def _set_chapters(self) -> None:
        """A chapter lasts until the next begins, and the first begins with the file."""
        markers = self._metadata.markers
        titles = {0: ""} | {round(1000 * marker.start): marker.title for marker in markers}
        starts = sorted(titles)
        ends = [*starts[1:], max(round(1000 * markers[-1].end), starts[-1] + 1)]
        unit = Fraction(1, 1000)
        self._container.set_chapters(
            [
                {"id": n, "start": a, "end": b, "time_base": unit, "metadata": {"title": titles[a]}}
                for n, (a, b) in enumerate(zip(starts, ends, strict=True))
            ]
        )


class DiscreteOpusEncoder(_Encoder):
    """Writes channels that have no positions, all coded alike."""

    def __init__(self, file: IO[bytes], samplerate: int, channels: int, format: Format) -> None:
        super().__init__(file, samplerate, "ogg")
        track = self._add_track("libopus", f"{channels} channels")
        track.cctx.format, track.cctx.options = "flt", {"mapping_family": "255"}
        track.cctx.bit_rate = format.bitrate or channels * _OPUS_BITS_PER_CHANNEL
