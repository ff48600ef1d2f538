import numpy as np
import pytest

from rtsep.audiofile.reader import read_audio
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.timeline import on_timeline
from rtsep.audiofile.writer import write_audio
from rtsep.errors import RtsepError, RtsepWarning
from tests.support.media import mux, snr, sweep

pytestmark = pytest.mark.filterwarnings("error::rtsep.errors.RtsepWarning")

RATE = 48000
AUDIO = sweep(1.024, RATE)  # a whole number of AAC packets
LEFT, RIGHT = AUDIO[:, :1], AUDIO[:, 1:]
CLICK = np.zeros_like(AUDIO)
CLICK[24000:24048] = 0.9


def track(audio, codec="aac", start=0, **tags):
    return {"codec": codec, "pieces": [(start, audio)], **tags}


def clicks(audio):
    loud = np.flatnonzero(audio[:, 0] > 0.5)
    return pytest.approx(loud[np.diff(loud, prepend=-RATE) > 999] / RATE, abs=0.002)


def placed(*stamps, origin=None):
    """Pieces of 20 ms at 1 kHz, each filled with its own number."""
    pieces = [(time, np.full((20, 1), n, np.float32)) for n, time in enumerate(stamps, 1)]
    return np.concatenate(list(on_timeline(pieces, 1000, origin)))[:, 0]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mkv", "aac"), ("a.mkv", "pcm_s16le"), ("a.mp4", "aac"), ("a.ts", "aac")]
)
def test_late_sound_and_gaps_keep_their_place_against_the_picture(tmp_path, name, codec):
    pieces = [(0.5, CLICK), (2.5, CLICK)]
    path = mux(tmp_path / name, [{"codec": codec, "pieces": pieces}], picture_start=0)
    assert clicks(read_audio(path)[0]) == [1, 3]


def test_a_stream_counts_from_its_picture_and_not_from_the_clock(tmp_path):
    path = mux(tmp_path / "a.ts", [track(CLICK, start=7200.2)], picture_start=7200)
    assert clicks(read_audio(path)[0]) == [0.7]


def test_sound_before_the_picture_is_kept_and_pointed_out(tmp_path):
    path = mux(tmp_path / "a.mkv", [track(CLICK, "flac")], picture_start=0.8)
    with pytest.warns(RtsepWarning, match=r"begins 0\.800 s after its sound"):
        assert clicks(read_audio(path)[0]) == [0.5]


def test_jitter_and_one_wild_stamp_change_nothing():
    stamps = 0.02 * np.arange(200) + np.random.default_rng(0).uniform(-0.03, 0.03, 200)
    stamps[0], stamps[70] = 0, 9999
    np.testing.assert_array_equal(placed(*stamps), np.arange(1, 201).repeat(20))


@pytest.mark.parametrize("pace", [0.99, 1.01])
def test_a_clock_that_drifts_is_followed(pace):
    assert len(placed(*(0.02 * pace * np.arange(1000)))) == pytest.approx(20000 * pace, abs=25)


def test_an_overlap_is_cut_but_a_clock_that_starts_again_is_not():
    second = 0.02 * np.arange(100)
    assert len(placed(*second, *(second + 1.8))) == 3800
    assert len(placed(*second, *second)) == 4000


@pytest.mark.parametrize("pieces", [[(36000, AUDIO)], [(0, AUDIO), (36000, AUDIO)]])
def test_a_huge_gap_is_refused(tmp_path, pieces):
    path = mux(tmp_path / "a.mkv", [{"codec": "pcm_s16le", "pieces": pieces}], picture_start=0)
    with pytest.raises(RtsepError, match=r"600 minutes without sound.*up to 10"):
        read_audio(path)


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "aac"), ("a.ogg", "libopus")])
def test_other_tracks_are_listed_and_can_be_chosen(tmp_path, name, codec):
    path = mux(tmp_path / name, [track(AUDIO, codec), track(RIGHT, codec, language="deu")])
    with pytest.warns(RtsepWarning, match=r"1 \(stereo\), 2 \(deu, mono\).*track 1.*--track"):
        assert read_audio(path)[0].shape == AUDIO.shape
    assert snr(RIGHT, read_audio(Selection(path, tracks=(2,)))[0]) > 15
    assert read_audio(Selection(path, tracks=(2, 1)))[0].shape == (len(AUDIO), 3)
    with pytest.raises(RtsepError, match="no audio track 3"):
        read_audio(Selection(path, tracks=(3,)))


def test_a_cameras_mono_tracks_are_one_recording_and_two_languages_are_not(tmp_path):
    camera = mux(tmp_path / "a.mov", [track(LEFT, "pcm_s24le"), track(RIGHT, "pcm_s24le")])
    with pytest.warns(RtsepWarning, match="one recording"):
        assert snr(AUDIO, read_audio(camera)[0]) > 100
    film = mux(tmp_path / "a.mkv", [track(LEFT, language="eng"), track(RIGHT, language="deu")])
    with pytest.warns(RtsepWarning, match="Only track 1"):
        assert read_audio(film)[0].shape[1] == 1


def test_a_selection_is_exact_to_the_sample_across_files(tmp_path):
    write_audio(tmp_path / "a.wav", AUDIO, RATE)
    write_audio(tmp_path / "b.wav", -LEFT[:30000], RATE)
    part = Selection(tmp_path / "a.wav", (tmp_path / "b.wav",), (), (3, 2), 0.5, 0.25)
    expected = np.hstack([np.pad(-LEFT[24000:30000], ((0, 6000), (0, 0))), RIGHT[24000:36000]])
    np.testing.assert_array_equal(read_audio(part)[0], expected)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ({"channels": (3,)}, "no channel 3"),
        ({"start": 2}, "ends at 1.02"),
        ({"tracks": (2,)}, "track 2"),
    ],
)
def test_a_part_that_is_not_there_is_refused(tmp_path, part, cause):
    write_audio(tmp_path / "a.wav", AUDIO, RATE)
    with pytest.raises(RtsepError, match=cause):
        read_audio(Selection(tmp_path / "a.wav", **part))
