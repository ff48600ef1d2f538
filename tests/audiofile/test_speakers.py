import numpy as np
import pytest
import soundfile

from rtsep.audiofile.probe import speakers_of
from rtsep.audiofile.reader import open_audio, read_audio
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.writer import create_audio, write_audio
from rtsep.errors import RtsepError, RtsepWarning
from tests.support.media import snr, sweep

pytestmark = pytest.mark.filterwarnings("error::rtsep.errors.RtsepWarning")

RATE = 48000
SURROUND = ("FL", "FR", "FC", "LFE", "BL", "BR")
MICROPHONES = sweep(0.3, RATE, 6)
FILM = MICROPHONES.copy()
FILM[:, 3] = 0.3 * np.sin(2 * np.pi * 50 * np.arange(len(FILM)) / RATE)


def speakers(path, **part):
    with open_audio(Selection(path, **part)) as reader:
        return speakers_of(reader)


def written(path, format, audio, positions):
    metadata = Metadata(speakers=positions)
    with create_audio(path, RATE, audio.shape[1], format, metadata=metadata) as writer:
        writer.write(audio)
    return path


@pytest.mark.parametrize("format", ["wav", "flac", "aiff", "ogg", "opus", "m4a", "alac"])
def test_stated_positions_are_written_and_read(tmp_path, format):
    path = written(tmp_path / "a", format, FILM, SURROUND)
    assert speakers(path) == SURROUND
    assert speakers(path, channels=(3, 1, 2)) == ("FC", "FL", "FR")


@pytest.mark.parametrize("format", ["wav", "flac", "aiff", "opus"])
@pytest.mark.parametrize("audio", [MICROPHONES, FILM, MICROPHONES[:, :3]], ids=range(3))
def test_channels_without_positions_get_none_and_are_all_kept(tmp_path, format, audio):
    write_audio(tmp_path / "a", audio, RATE, format)
    assert speakers(tmp_path / "a") == ()
    assert min(map(snr, audio.T, read_audio(tmp_path / "a")[0].T, strict=True)) > 15


@pytest.mark.parametrize("format", ["ogg", "m4a"])
def test_a_format_that_would_filter_a_microphone_is_refused(tmp_path, format):
    with pytest.raises(RtsepError, match="channel 4"):
        write_audio(tmp_path / "a", MICROPHONES, RATE, format)


def test_a_format_that_only_mislabels_says_so(tmp_path):
    with pytest.warns(RtsepWarning, match="FL, FR, FC, LFE"):
        write_audio(tmp_path / "a", MICROPHONES, RATE, "alac")


def test_flacs_own_layout_is_believed_only_with_bass_in_channel_4(tmp_path):
    for name, audio in {"film.flac": FILM, "stage.flac": MICROPHONES}.items():
        soundfile.write(tmp_path / name, audio, RATE)
    assert speakers(tmp_path / "film.flac")[:4] == SURROUND[:4]
    assert speakers(tmp_path / "stage.flac") == ()


def test_channels_in_film_order_are_written_in_the_formats_own(tmp_path):
    order = [0, 2, 1, 4, 5, 3]
    path = written(tmp_path / "a", "wav", FILM[:, order], tuple(SURROUND[n] for n in order))
    np.testing.assert_array_equal(read_audio(path)[0], FILM)
