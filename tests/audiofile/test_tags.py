import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

from rtsep.audiofile.formats import FORMATS
from rtsep.audiofile.reader import open_audio, read_audio
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.tags.metadata import MAX_BYTES, Marker, Metadata, Picture
from rtsep.audiofile.tags.reading import read_metadata
from rtsep.audiofile.writer import create_audio, write_audio
from rtsep.errors import RtsepError
from tests.support.media import (
    broadcast_stamp,
    chunks_of,
    mux,
    png,
    snr,
    sweep,
    with_broadcast_stamp,
    with_chunks,
)

pytestmark = pytest.mark.filterwarnings("error::rtsep.errors.RtsepWarning")

RATE = 48000
AUDIO = sweep(0.5, RATE)
COVER = png(160)  # more than an Ogg page holds
FIELDS = {
    "TITLE": "Flöte 歌",
    "ARTIST": "Band",
    "ALBUMARTIST": "Various",
    "TRACKNUMBER": "3/12",
    "DATE": "2020-05-01",
    "COMMENT": "two\nlines",
    "LYRICS": "la la",
    "BPM": "120",
    "INITIALKEY": "Am",
    "My Own": "a=b",
}
IXML = (
    b"<BWFXML><SCENE>12A</SCENE><TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>0</TIMESTAMP_SAMPLES_SINCE_"
    b"MIDNIGHT_HI><TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>4294967000</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT"
    b"_LO><TRACK_LIST><TRACK_COUNT>2</TRACK_COUNT><TRACK><INTERLEAVE_INDEX>1</INTERLEAVE_INDEX>"
    b"<NAME>Boom</NAME></TRACK><TRACK><INTERLEAVE_INDEX>2</INTERLEAVE_INDEX><NAME>Lav</NAME>"
    b"</TRACK></TRACK_LIST></BWFXML>"
)
CHUNKS = {
    b"iXML": IXML,
    b"cue ": struct.pack("<I" + "II4s8xI" * 2, 2, 1, 0, b"data", 0, 2, 9600, b"data", 9600),
    b"LIST": b"adtllabl" + struct.pack("<II", 10, 2) + b"caf\xe9!\0",
    b"smpl": struct.pack("<12xI12xI4x8xII8x", 57, 1, 12000, 17999),
    b"acid": struct.pack("<20xf", 98.5),
}
LOOP = Marker(Fraction(12000, RATE), Fraction(18000, RATE))


def metadata_of(path, **part):
    with open_audio(Selection(path, **part)) as reader:
        return read_metadata(reader)


def written(path, format, metadata, audio=AUDIO):
    with create_audio(path, RATE, audio.shape[1], format, metadata=metadata) as writer:
        writer.write(audio)
    return path


@pytest.fixture
def take(tmp_path):
    soundfile.write(tmp_path / "take.wav", AUDIO, RATE)
    stamped = with_broadcast_stamp(tmp_path / "take.wav", 4294967000)
    return with_chunks(stamped, CHUNKS | {b"PEAK": bytes(24)})


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_holds_the_text_and_the_cover_and_still_plays(tmp_path, format):
    path = written(tmp_path / "a", format, Metadata(FIELDS, [Picture(COVER, "image/png")]))
    found = metadata_of(path)
    assert (found.fields, found.pictures) == (FIELDS, [Picture(COVER, "image/png")])
    assert snr(AUDIO, read_audio(path)[0]) > 20
    with av.open(str(path)) as file:
        assert sum(frame.samples for frame in file.decode(audio=0)) >= len(AUDIO)


@pytest.mark.parametrize("format", ["wav", "flac", "ogg", "opus", "mp3"])
def test_a_pipe_carries_tags_too(tmp_path, capfdbinary, format):
    written("-", format, Metadata({"ARTIST": "Band"}))
    (tmp_path / "a").write_bytes(capfdbinary.readouterr().out)
    assert metadata_of(tmp_path / "a").fields == {"ARTIST": "Band"}
    assert len(read_audio(tmp_path / "a")[0]) >= len(AUDIO)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp3", "libmp3lame"), ("a.flac", "flac"), ("a.mp4", "aac")]
)
def test_another_programs_tags_are_read_less_those_that_a_stem_would_belie(tmp_path, name, codec):
    tags = {"title": "T", "album_artist": "A", "track": "3", "REPLAYGAIN_TRACK_GAIN": "-9 dB"}
    path = mux(tmp_path / name, [{"codec": codec, "pieces": [(0, AUDIO)]}], tags=tags, cover=COVER)
    found = metadata_of(path).for_stem("a", "bass")
    assert found.fields == {"TITLE": "T (bass)", "ALBUMARTIST": "A", "TRACKNUMBER": "3"}
    assert [picture.data for picture in found.pictures] == [COVER]


def test_an_untagged_input_gives_untagged_stems(tmp_path):
    write_audio(tmp_path / "a.wav", AUDIO, RATE)
    assert metadata_of(tmp_path / "a.wav").for_stem("a", "bass") == Metadata(
        markers=[], wav_chunks=[]
    )


def test_dj_data_and_second_artists_in_id3_survive(tmp_path):
    frames = [
        (b"GEOB", b"\0application/octet-stream\0\0Serato Markers2\0\1\1"),
        (b"POPM", b"me\0\xff"),
    ]
    first = written(tmp_path / "a", "mp3", Metadata({"ARTIST": "A\0B"}, id3_frames=frames))
    found = metadata_of(written(tmp_path / "b", "aiff", metadata_of(first)))
    assert (found.fields, found.id3_frames) == ({"ARTIST": "A;B"}, frames)


def test_a_wav_hands_its_chunks_on_as_they_are(take):
    found = chunks_of(written(take.with_name("b.wav"), "wav24", metadata_of(take)))
    assert {name: found[name] for name in CHUNKS} == CHUNKS
    assert found[b"bext"] == chunks_of(take)[b"bext"]
    assert b"PEAK" not in found


@pytest.mark.parametrize("format", ["aiff", "flac", "ogg", "mp3", "m4a"])
def test_stamp_markers_loop_and_tempo_come_back_through_other_formats(take, format):
    other = written(take.with_name("other"), format, metadata_of(take))
    back = written(take.with_name("back.wav"), "wav", metadata_of(other))
    found = metadata_of(back)
    assert broadcast_stamp(back) == 4294967000
    assert (found.loop, found.fields["BPM"]) == (LOOP, "98.5")
    assert found.root_note == (57 if format == "aiff" else 60)
    if format != "aiff" and not hasattr(av.container.Container, "chapters"):
        pytest.skip("this PyAV knows no chapters")
    assert [one.start for one in found.markers] == [0, Fraction(1, 5)]
    assert found.markers[1].title == "café!"


def test_an_excerpt_moves_every_time_and_a_channel_keeps_its_own_name(take):
    metadata = metadata_of(take, start=0.1, channels=(2,))
    path = written(take.with_name("b.wav"), "wav", metadata, AUDIO[4800:, 1:])
    found, xml = metadata_of(path), chunks_of(path)[b"iXML"]
    assert broadcast_stamp(path) == 4294971800
    assert b"_HI>1<" in xml and b"_LO>4504<" in xml
    assert b"<INTERLEAVE_INDEX>1</INTERLEAVE_INDEX><NAME>Lav" in xml and b"Boom" not in xml
    assert found.markers == [Marker(Fraction(1, 10), Fraction(1, 10), "café!")]
    assert found.loop == Marker(Fraction(7200, RATE), Fraction(13200, RATE))
    assert metadata_of(take, duration=0.3).loop is None


def test_a_huge_chunk_or_cover_is_refused_and_huge_padding_is_not(take):
    huge = bytes(MAX_BYTES + 2)
    assert metadata_of(with_chunks(take, {b"JUNK": huge})).loop == LOOP
    covered = Metadata(pictures=[Picture(COVER + huge, "image/png")])
    others = [written(take.with_name(format), format, covered) for format in ("mp3", "m4a")]
    for path in [with_chunks(take, {b"axml": huge}), *others]:
        with pytest.raises(RtsepError, match=r"up to 16 MB.*--no-tags"):
            metadata_of(path)


@pytest.mark.parametrize("format", ["wav", "aiff", "mp3", "flac", "m4a"])
@pytest.mark.filterwarnings("ignore")
def test_damaged_tags_give_tags_or_a_clear_error(take, format):
    data = written(take.with_name("whole"), format, metadata_of(take), AUDIO[:99]).read_bytes()
    random, passed = np.random.default_rng(0), 0
    for _ in range(12):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(0, len(data), 4)] = random.integers(0, 256, 4)
        take.write_bytes(damaged.tobytes())
        try:
            metadata = metadata_of(take)
        except RtsepError as error:
            assert "take.wav" in str(error)
        else:
            passed += len(read_audio(written(take.with_name("out"), format, metadata))[0]) == len(
                AUDIO
            )
    assert passed > 2
