import os
import socket
import threading
import warnings

import numpy as np
import pytest
import soundfile

from rtsep.audiofile.reader import open_audio, read_audio, rereadable
from rtsep.errors import RtsepError, RtsepWarning
from tests.support.media import encode, snr, sweep

pytestmark = pytest.mark.filterwarnings("error::rtsep.errors.RtsepWarning")

RATE = 48000
AUDIO = sweep(4, RATE)
KINDS = {
    "a.wav": {"codec": "pcm_s16le"},
    "rf64.wav": {"codec": "pcm_s24le", "options": {"rf64": "always"}},
    "a.w64": {"codec": "pcm_s16le"},
    "a.aiff": {"codec": "pcm_s24be"},
    "a.caf": {"codec": "pcm_s16be"},
    "a.au": {"codec": "pcm_s16be"},
    "a.flac": {"codec": "flac"},
    "a.opus": {"codec": "libopus"},
    "a.webm": {"codec": "libopus"},
    "cover.mp3": {"codec": "libmp3lame", "picture": "png"},
    "a.m4a": {"codec": "aac", "options": {"movflags": "faststart"}},
    "alac.m4a": {"codec": "alac", "options": {"movflags": "faststart"}},
    "video.mp4": {"codec": "aac", "picture": "mpeg4", "options": {"movflags": "faststart"}},
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    return {name: encode(folder / name, AUDIO, RATE, **how) for name, how in KINDS.items()}


def file_of(tmp_path, data, name="file"):
    (tmp_path / name).write_bytes(data)
    return tmp_path / name


def pipe_of(tmp_path, data):
    if not hasattr(os, "mkfifo"):
        pytest.skip("Windows has no named pipes among its files")
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=file_of, args=(tmp_path, data, "pipe"), daemon=True).start()
    return tmp_path / "pipe"


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_reads_in_time_and_at_its_exact_length(made, name):
    audio, rate = read_audio(made[name])
    assert (rate, audio.shape, audio.dtype) == (RATE, AUDIO.shape, np.float32)
    assert snr(AUDIO, audio) > 20


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.opus", "cover.mp3", "a.m4a"])
def test_blocks_equal_a_whole_read(made, name):
    with open_audio(made[name]) as reader:
        blocks = list(reader.blocks(441))
    assert {len(block) for block in blocks[:-1]} == {441}
    np.testing.assert_array_equal(np.concatenate(blocks), read_audio(made[name])[0])


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "cover.mp3", "a.m4a"])
@pytest.mark.parametrize("alias", ["WRONG.MP3", "x.wav", "bare", "-100% [a] 歌 %d", "data:x"])
def test_the_name_makes_no_difference(made, tmp_path, monkeypatch, name, alias):
    monkeypatch.chdir(tmp_path)
    file_of(tmp_path, made[name].read_bytes(), alias)
    np.testing.assert_array_equal(read_audio(alias)[0], read_audio(made[name])[0])


def test_wma_reads(tmp_path):
    audio, rate = read_audio(encode(tmp_path / "a.wma", AUDIO, RATE, "wmav2"))
    assert rate == RATE
    assert abs(len(audio) - len(AUDIO)) <= 4096
    assert audio.std() == pytest.approx(AUDIO.std(), rel=0.05)


@pytest.mark.parametrize("name", KINDS)
def test_a_file_cut_short_gives_what_it_has_with_a_warning(made, tmp_path, name):
    data = made[name].read_bytes()
    with pytest.warns(RtsepWarning, match="cut short") as caught:
        audio, _ = read_audio(file_of(tmp_path, data[: len(data) * 7 // 10]))
    assert len(caught) == 1
    assert 0.45 < len(audio) / len(AUDIO) < 0.8
    assert snr(AUDIO[: len(audio)], audio) > 20


def test_audio_after_a_damaged_stretch_keeps_its_place(made, tmp_path):
    data = bytearray(made["a.flac"].read_bytes())
    data[len(data) // 2 : len(data) // 2 + 3000] = bytes(3000)
    with pytest.warns(RtsepWarning, match="damaged"):
        audio, _ = read_audio(file_of(tmp_path, data))
    assert audio.shape == AUDIO.shape
    assert snr(AUDIO[-RATE:], audio[-RATE:]) > 60


@pytest.mark.parametrize("length", [0, 4000, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_with_no_length_or_a_stale_one_reads_to_its_end(made, tmp_path, length):
    data = bytearray(made["a.wav"].read_bytes())
    at = data.index(b"data") + 4
    data[at : at + 4] = length.to_bytes(4, "little")
    data[4:8] = min(length + at - 4, 0xFFFFFFFF).to_bytes(4, "little")
    audio, _ = read_audio(file_of(tmp_path, data))
    np.testing.assert_array_equal(audio, read_audio(made["a.wav"])[0])


@pytest.mark.parametrize("tail", [b"TAG" + b"x" * 125, b"LIST\4\0\0\0INFO"])
def test_tags_after_a_wav_are_not_taken_for_audio(made, tmp_path, tail):
    assert len(read_audio(file_of(tmp_path, made["a.wav"].read_bytes() + tail))[0]) == len(AUDIO)


@pytest.mark.parametrize("layout", ["high", "low", "low, sign extended"])
def test_24_bits_in_four_bytes_read_wherever_they_sit(tmp_path, layout):
    steps = np.rint(AUDIO[:9000] * 2**23).astype(np.int32)
    words = {"high": steps << 8, "low": steps & 0xFFFFFF}.get(layout, steps)
    soundfile.write(tmp_path / "a.wav", words, RATE, "PCM_32", format="WAVEX")
    data = bytearray((tmp_path / "a.wav").read_bytes())
    data[38] = 24  # the valid bits
    np.testing.assert_array_equal(read_audio(file_of(tmp_path, data))[0], steps / 2**23)


def test_an_mp3_with_no_index_reads_to_its_end(tmp_path):
    # The dense opening makes a length guessed from the first frames far too short.
    audio = AUDIO * 0.01
    audio[:4800] = np.random.default_rng(0).uniform(-0.5, 0.5, (4800, 2))
    soundfile.write(tmp_path / "a.mp3", audio, RATE)
    data = (tmp_path / "a.mp3").read_bytes()
    assert len(read_audio(file_of(tmp_path, data[data.index(data[:2], 100) :]))[0]) >= len(AUDIO)


def test_chained_ogg_streams_are_all_read(tmp_path):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.ogg", AUDIO[:RATE], RATE)
    chain = (tmp_path / "a.ogg").read_bytes() + (tmp_path / "b.ogg").read_bytes()
    assert len(read_audio(file_of(tmp_path, chain))[0]) == pytest.approx(2 * RATE, abs=2048)


def test_a_change_of_rate_and_channels_midway_is_converted(tmp_path):
    first = encode(tmp_path / "a.aac", AUDIO[:RATE], RATE, "aac")
    second = encode(tmp_path / "b.aac", sweep(1, 24000, 1), 24000, "aac")
    audio, rate = read_audio(file_of(tmp_path, first.read_bytes() + second.read_bytes()))
    assert (rate, audio.shape[1]) == (RATE, 2)
    assert len(audio) / RATE == pytest.approx(2, abs=0.15)


def test_surround_opus_arrives_in_wav_channel_order(tmp_path):
    audio = sweep(0.5, RATE, 6)
    audio[:, 3] = 0  # the bass channel is filtered
    assert snr(audio, read_audio(encode(tmp_path / "a.opus", audio, RATE, "libopus"))[0]) > 15


def test_samples_that_are_not_numbers_become_silence(tmp_path):
    soundfile.write(tmp_path / "a.wav", [0.5, np.nan, np.inf, 2], RATE, "FLOAT")
    with pytest.warns(RtsepWarning, match="not numbers"):
        assert read_audio(tmp_path / "a.wav")[0].ravel().tolist() == [0.5, 0, 0, 2]


@pytest.mark.parametrize("name", ["a.wav", "rf64.wav", "a.flac", "cover.mp3", "a.m4a"])
def test_a_pipe_reads_like_the_file(made, tmp_path, name):
    audio, _ = read_audio(pipe_of(tmp_path, made[name].read_bytes()))
    np.testing.assert_array_equal(audio, read_audio(made[name])[0])


def test_a_pipe_can_be_kept_for_a_second_pass(made, tmp_path):
    with rereadable(pipe_of(tmp_path, made["a.wav"].read_bytes())) as path:
        assert len(read_audio(path)[0]) == len(read_audio(path)[0]) == len(AUDIO)
    assert not path.exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"notes\n" * 99, "not audio"), (b"RIFF\0\0\0\0WAVEfm", "not audio")],
)
@pytest.mark.parametrize("name", ["a.wav", "a.mp3"])
def test_what_is_not_audio_gets_one_quiet_error(tmp_path, capfd, content, cause, name):
    with pytest.raises(RtsepError, match=f"{name}.*{cause}"):
        read_audio(file_of(tmp_path, content, name))
    assert capfd.readouterr() == ("", "")


def test_a_missing_file_a_folder_and_an_empty_recording_are_each_named(tmp_path):
    soundfile.write(tmp_path / "none.wav", np.zeros((0, 2)), RATE)
    for name, cause in {"gone.wav": "No such file", "": "folder", "none.wav": "no audio"}.items():
        with pytest.raises(RtsepError, match=cause):
            read_audio(tmp_path / name)


def test_a_playlist_opens_no_connection(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"
        with pytest.raises(RtsepError):
            read_audio(file_of(tmp_path, playlist.encode(), "a.m3u8"))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("name", KINDS)
def test_random_damage_gives_audio_or_a_clear_error(made, tmp_path, name):
    random = np.random.default_rng(1)
    for _ in range(10):
        data = np.frombuffer(made[name].read_bytes()[:20000], np.uint8).copy()
        data[random.integers(0, 400, 4)] = random.integers(0, 256, 4)
        with warnings.catch_warnings(action="ignore"):
            try:
                audio, _ = read_audio(file_of(tmp_path, data.tobytes()))
            except RtsepError as error:
                assert "cannot read" in str(error)
            else:
                assert len(audio) and np.isfinite(audio).all()


def test_every_file_of_the_corpus_reads_as_soundfile_reads_it_or_better(corpus):
    paths = sorted((corpus / "formats").iterdir())
    assert paths
    for path in paths:
        audio, rate = read_audio(path)
        if "24bit-4byte" in path.name:  # which soundfile gets wrong
            assert (audio.ravel() * 2**23).tolist() == [-96, 23_052, 8_388_607, -8_360_672]
            continue
        try:
            expected, expected_rate = soundfile.read(path, dtype="float32", always_2d=True)
        except soundfile.SoundFileError, ValueError, MemoryError:
            assert len(audio) >= rate / 2 and audio.any(), path.name
        else:
            assert rate == expected_rate
            np.testing.assert_allclose(audio, expected, atol=1e-5, err_msg=path.name)
