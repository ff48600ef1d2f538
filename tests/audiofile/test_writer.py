import io
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from rtsep.audiofile import wav
from rtsep.audiofile.formats import FORMATS, format_named
from rtsep.audiofile.reader import open_audio, read_audio
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.tags.reading import read_metadata
from rtsep.audiofile.writer import AudioWriter, create_audio, write_audio
from rtsep.errors import RtsepError, RtsepWarning, UsageError
from tests.support.media import broadcast_stamp, encode, snr, sweep, with_broadcast_stamp

pytestmark = pytest.mark.filterwarnings("error::rtsep.errors.RtsepWarning")

RATE = 48000
AUDIO = sweep(0.5, RATE)[:-7]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("channels", [1, 2])
def test_every_format_reads_back_in_time_at_its_level_and_is_recognised(tmp_path, name, channels):
    audio = AUDIO[:, :channels]
    with create_audio(tmp_path / "a", RATE, channels, name) as writer:
        for block in np.array_split(audio, 7):
            writer.write(block)
    with open_audio(tmp_path / "a") as reader:
        assert reader.format == FORMATS[name]
        (found,) = reader.blocks(RATE)
    assert found.shape == audio.shape
    assert snr(audio, found) > {None: 20, 16: 80, 24: 125}[FORMATS[name].bits]


@pytest.mark.parametrize("name", ["wav", "wav24", "flac", "ogg", "opus", "m4a"])
def test_surround_channels_stay_in_order(tmp_path, name):
    audio = sweep(0.3, RATE, 6)
    audio[:, 3] = 0  # the bass channel is filtered
    surround = Metadata(speakers=("FL", "FR", "FC", "LFE", "BL", "BR"))
    with create_audio(tmp_path / "a", RATE, 6, name, metadata=surround) as writer:
        writer.write(audio)
    assert snr(audio, read_audio(tmp_path / "a")[0]) > 15


def test_wav_is_float_by_default_and_keeps_overloads(tmp_path):
    write_audio(tmp_path / "a.WAV", AUDIO * 9, RATE)
    np.testing.assert_array_equal(soundfile.read(tmp_path / "a.WAV", dtype="float32")[0], AUDIO * 9)


@pytest.mark.parametrize(("name", "rate"), [("a.opus", 44100), ("a.mp3", 96000)])
def test_a_rate_that_the_codec_lacks_is_resampled_in_time(tmp_path, name, rate):
    write_audio(tmp_path / name, sweep(0.5, rate), rate)
    audio, stored_rate = read_audio(tmp_path / name)
    assert stored_rate == RATE
    assert snr(sweep(0.5, RATE), audio) > 20


def test_one_long_ogg_write_survives(tmp_path):
    write_audio(tmp_path / "a.ogg", np.zeros(2_200_000, np.float32), RATE)
    assert soundfile.info(tmp_path / "a.ogg").frames == 2_200_000


def test_dither_carries_a_level_below_one_step_and_leaves_silence_alone(tmp_path):
    audio = np.repeat(np.float32([0.25 / 32768, 0]), RATE)
    write_audio(tmp_path / "a.wav", audio, RATE, "wav16")
    quiet, silent = soundfile.read(tmp_path / "a.wav", dtype="int16")[0].reshape(2, -1)
    assert quiet.mean() == pytest.approx(0.25, abs=0.01)
    assert quiet.var() == pytest.approx(1 / 4, abs=0.01)
    assert not silent.any()


def test_integer_output_says_when_it_clips_and_does_not_wrap_or_rescale(tmp_path):
    with pytest.warns(RtsepWarning, match=r"6\.02 dB above full scale"):
        write_audio(tmp_path / "a.flac", np.float32([2, -2, 0.5]), RATE)
    np.testing.assert_allclose(soundfile.read(tmp_path / "a.flac")[0], [1, -1, 0.5], atol=1e-6)


def test_wav_turns_into_rf64_when_it_outgrows_riff(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "_RIFF_LIMIT", 1000)
    write_audio(tmp_path / "a.wav", AUDIO, RATE)
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav")[0], AUDIO)
    with av.open(str(tmp_path / "a.wav")) as file:
        assert file.streams.audio[0].duration == len(AUDIO)


def test_the_broadcast_time_stamp_is_handed_on(tmp_path):
    soundfile.write(tmp_path / "in.wav", AUDIO, RATE)
    with (
        open_audio(with_broadcast_stamp(tmp_path / "in.wav", 2**32 + 5)) as reader,
        create_audio(
            tmp_path / "out.wav", RATE, 2, "wav24", metadata=read_metadata(reader)
        ) as writer,
    ):
        writer.write(AUDIO)
    assert broadcast_stamp(tmp_path / "out.wav") == 2**32 + 5


def test_speaker_positions_are_handed_on(tmp_path):
    audio = sweep(0.01, RATE, 6)
    with (
        open_audio(encode(tmp_path / "in.wav", audio, RATE, "pcm_s16le")) as reader,
        create_audio(tmp_path / "out.wav", RATE, 6, metadata=read_metadata(reader)) as writer,
    ):
        writer.write(audio)
    with av.open(str(tmp_path / "out.wav")) as file:
        assert file.streams.audio[0].cctx.layout.name == "5.1"


def test_an_unfinished_wav_plays_up_to_its_last_flush(tmp_path):
    with (tmp_path / "a.wav").open("wb") as file:
        writer = AudioWriter(file, "a.wav", RATE, 2, FORMATS["wav"])
        writer.write(AUDIO)
        writer.flush()
        np.testing.assert_array_equal(soundfile.read(tmp_path / "a.wav", dtype="float32")[0], AUDIO)


@pytest.mark.parametrize("name", ["wav", "flac", "ogg", "m4a"])
def test_an_interruption_leaves_the_earlier_file_and_nothing_else(tmp_path, name):
    (tmp_path / "a").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), create_audio(tmp_path / "a", RATE, 2, name) as writer:
        writer.write(AUDIO)
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


class FullDisk(io.BytesIO):
    def write(self, data):
        if self.tell() + memoryview(data).nbytes > 5000:
            raise OSError(28, "No space left on device")
        return super().write(data)


@pytest.mark.parametrize("name", FORMATS)
def test_a_full_disk_is_named_in_every_format(name):
    with pytest.raises(RtsepError, match="cannot write stem: No space left"):
        writer = AudioWriter(FullDisk(), "stem", RATE, 2, FORMATS[name])
        writer.write(np.tile(AUDIO, (4, 1)))
        writer.finish()
    writer.abandon()


@pytest.mark.parametrize("name", ["wav", "wav16", "flac", "ogg", "opus"])
def test_standard_output_carries_a_whole_stream(tmp_path, capfdbinary, name):
    write_audio("-", AUDIO, RATE, name)
    Path(tmp_path, "a").write_bytes(capfdbinary.readouterr().out)
    assert snr(AUDIO, read_audio(tmp_path / "a")[0]) > 20


def test_more_channels_than_a_format_holds_are_refused(tmp_path):
    with pytest.raises(RtsepError, match="2 channels at most"):
        write_audio(tmp_path / "a.mp3", sweep(0.1, RATE, 3), RATE)
    assert not list(tmp_path.iterdir())


def test_format_names_forgive_case_and_dots_and_list_the_choices():
    assert format_named(".FLAC") == format_named("flac-24") == FORMATS["flac"]
    with pytest.raises(UsageError, match="wav24"):
        format_named("wma")
