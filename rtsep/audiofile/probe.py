"""What takes a second look at an open input: its speaker positions, and its bit rate."""

import io
import re
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

import numpy as np

from rtsep.audiofile.decoder import DecodeError
from rtsep.audiofile.reader import AudioReader, open_audio
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.speakers import LFE, Speakers, known_speakers, speakers_in
from rtsep.audiofile.tags.vorbis import MASK_FIELD, flac_comments
from rtsep.audiofile.wav import read_wav_header

# These label any six channels as 5.1, whatever they hold.
_ALWAYS_LABELLED = ("flac", "alac", "vorbis")
_LISTEN_SECONDS = 20
_BASS_HZ = 300
_MOST_ABOVE_BASS = 0.05  # of the power of a true LFE channel


def source_bytes(reader: AudioReader) -> IO[bytes]:
    return (
        reader.source.open("rb") if isinstance(reader.source, Path) else io.BytesIO(reader.source)
    )


def speakers_of(reader: AudioReader) -> Speakers:
    """The positions of the channels that are read, if the file states them."""
    if reader.channels <= 2 or reader.selection.beside:
        return ()
    stored = known_speakers(_stated_positions(reader), reader.stored_channels)
    picked = [stored[channel - 1] for channel in reader.selection.channels] if stored else []
    return known_speakers(picked or stored, reader.channels)


def bitrate_of(reader: AudioReader) -> int | None:
    """The bits a second that the channels that are read take up in a compressed file."""
    from rtsep.audiofile.ffmpeg import open_container

    if not isinstance(reader.source, Path):
        return None
    with suppress(DecodeError), open_container(reader.source) as container:
        track = container.streams.audio[reader.tracks[0] - 1]
        if rate := track.bit_rate or _measured_bitrate(reader):
            return round(rate * len(reader.tracks) * reader.channels / reader.stored_channels)
    return None


def _measured_bitrate(reader: AudioReader) -> float:
    import av

    from rtsep.audiofile.ffmpeg import open_container

    assert isinstance(reader.source, Path)
    size, seconds = 0, 0.0
    with suppress(av.FFmpegError), open_container(reader.source) as container:
        for packet in container.demux(container.streams.audio[reader.tracks[0] - 1]):
            if packet.duration:
                size, seconds = size + packet.size, seconds + packet.duration * packet.time_base
    return 8 * size / seconds if seconds > 0 else 0


def _stated_positions(reader: AudioReader) -> Speakers:
    with source_bytes(reader) as file:
        if header := read_wav_header(file):
            return speakers_in(header.channel_mask)[: header.channels]
        if mask := re.search(rf"(?i){MASK_FIELD}=0x([0-9a-f]+)".encode(), flac_comments(file)):
            return speakers_in(int(mask[1], 16))[: reader.stored_channels]
    if not isinstance(reader.source, Path):
        return ()

    from rtsep.audiofile.ffmpeg import FfmpegDecoder

    positions: Speakers = ()
    with suppress(DecodeError):
        for number in reader.tracks:
            with closing(FfmpegDecoder(reader.source, [number])) as decoder:
                positions += decoder.positions
        if LFE in positions and decoder.chosen[0].codec in _ALWAYS_LABELLED:
            lfe = Selection(reader.source, (), reader.tracks, (positions.index(LFE) + 1,))
            return positions if _holds_only_bass(lfe) else ()
    return positions


def _holds_only_bass(channel: Selection) -> bool:
    """Goes by the first seconds that are not silent."""
    with open_audio(channel) as reader:
        rate, power, seconds = reader.samplerate, np.zeros(reader.samplerate // 2 + 1), 0
        for block in filter(np.any, reader.blocks(rate, quiet=True)):
            power += np.abs(np.fft.rfft(block[:, 0] * np.hanning(len(block)), rate)) ** 2
            if (seconds := seconds + 1) == _LISTEN_SECONDS:
                break
    return bool(power[_BASS_HZ:].sum() <= _MOST_ABOVE_BASS * power.sum())
