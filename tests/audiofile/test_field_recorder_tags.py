"""What iXML and bext say of a stem is true of that stem."""

from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest

from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.tags.reading import read_metadata
from rtsep.audiofile.writer import create_audio, write_audio
from tests.support.media import chunks_of, with_chunks

RATE = 48000
HISTORY = b"A=PCM,F=48000,W=16,M=mono,T=recorder\r\n"
POINT = (
    "<SYNC_POINT><SYNC_POINT_TYPE>{}</SYNC_POINT_TYPE><SYNC_POINT_LOW>{}</SYNC_POINT_LOW>"
    "<SYNC_POINT_HIGH>0</SYNC_POINT_HIGH></SYNC_POINT>"
)
IXML = f"""<BWFXML><FILE_UID>ORIGINAL</FILE_UID><SPEED><AUDIO_BIT_DEPTH>16</AUDIO_BIT_DEPTH>
<FILE_SAMPLE_RATE>48000</FILE_SAMPLE_RATE></SPEED>
<LOUDNESS><LOUDNESS_VALUE>-23</LOUDNESS_VALUE></LOUDNESS>
<SYNC_POINT_LIST><SYNC_POINT_COUNT>3</SYNC_POINT_COUNT>{POINT.format("RELATIVE", 100)}
{POINT.format("RELATIVE", 30000)}{POINT.format("ABSOLUTE", 7)}</SYNC_POINT_LIST>
<TRACK_LIST><TRACK><NAME>Tom &amp; Jerry</NAME></TRACK></TRACK_LIST></BWFXML>"""


@pytest.fixture
def metadata(tmp_path):
    write_audio(path := tmp_path / "take.wav", np.zeros(RATE, np.float32), RATE, "wav16")
    bext = bytes(346) + b"\2\0" + bytes(64) + b"loudness!!" + bytes(180) + HISTORY
    with_chunks(path, {b"bext": bext, b"iXML": IXML.encode()})
    with open_audio(Selection(path, start=0.5)) as reader:
        return read_metadata(reader)


def written(path, metadata, rate=RATE):
    with create_audio(path, rate, 1, "wav24", metadata=metadata):
        pass
    chunks = chunks_of(path)
    return chunks[b"bext"], ElementTree.fromstring(chunks[b"iXML"])


def test_a_stem_has_its_own_identifier_depth_history_and_sync_points(metadata, tmp_path):
    bext, xml = written(tmp_path / "a.wav", metadata.for_stem("take", "a"))
    _, other = written(tmp_path / "b.wav", metadata.for_stem("take", "b"))
    assert len({"ORIGINAL", xml.findtext("FILE_UID"), other.findtext("FILE_UID")}) == 3
    assert xml.findtext("SPEED/AUDIO_BIT_DEPTH") == "24"
    assert xml.find("LOUDNESS") is None and b"loudness" not in bext
    assert bext[602:] == HISTORY + b"A=PCM,F=48000,W=24,M=mono,T=rtsep\r\n"
    assert [point.text for point in xml.iter("SYNC_POINT_LOW")] == ["6000", "7"]
    assert xml.findtext("SYNC_POINT_LIST/SYNC_POINT_COUNT") == "2"
    assert metadata.channel_names(1) == {1: "Tom & Jerry"}


def test_on_another_clock_the_sync_points_stay_with_the_sound(metadata, tmp_path):
    moved = metadata.on_clock(Fraction(1), Fraction(-1), RATE, 96000)
    bext, xml = written(tmp_path / "a.wav", moved, 96000)
    assert xml.findtext(".//SYNC_POINT_LOW") == str(96000 + 12000)
    assert xml.findtext("SPEED/FILE_SAMPLE_RATE") == "96000"
    assert int.from_bytes(bext[338:346], "little") == 86399 * 96000
