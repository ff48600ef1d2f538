"""Which part of an input is read, and how its files are named and stored."""

import json
import os
import subprocess
import sys
from pathlib import Path

import av
import mido
import numpy as np
import pytest

from rtsep.audiofile.reader import read_audio
from rtsep.audiofile.selection import Selection
from rtsep.cli.sources import find_sources
from tests.support.media import mux, png, sweep
from tests.support.trio import MIX, PITCHES, RATE, levels, listing, read, song, train

OUT = Path("out")
NOISE = np.random.default_rng(0).uniform(-0.2, 0.2, (2 * RATE, 2)).astype(np.float32)


def kilobits(path):
    with av.open(str(path)) as file:
        packets = [packet for packet in file.demux(audio=0) if packet.size]
        seconds = sum(packet.duration * packet.time_base for packet in packets)
        return float(sum(packet.size for packet in packets) / seconds) / 125


def test_stems_and_remix_carry_the_tags_with_the_stem_in_the_title(process):
    tags = {"title": "Example", "artist": "Band", "TBPM": "120"}
    mux(Path("a.mp3"), [{"codec": "libmp3lame", "pieces": [(0, MIX)]}], tags=tags, cover=png())
    process("a.mp3", "--format", "same", "--mute", "low")
    for stem in ("remix", "low"):
        with av.open(f"out/a/{stem}.mp3") as file:
            assert file.metadata == tags | {"title": f"Example ({stem})"}
            assert bytes(next(file.demux(video=0))) == png()
    process("a.mp3", "--no-tags")
    assert b"Band" not in Path("out/a/low.wav").read_bytes()


@pytest.mark.parametrize(("format", "rate"), [("mp3", 320), ("mp3", 64), ("m4a", 96), ("opus", 64)])
def test_a_bit_rate_can_be_chosen_and_is_kept_by_same(process, format, rate):
    song(Path("a.wav"), NOISE)
    process("a.wav", "--only-remix", "--format", format, "--bitrate", f"{rate}k")
    process(f"out/a/remix.{format}", "--only-remix", "--format", "same")
    for folder in ("a", "remix"):
        assert kilobits(OUT / folder / f"remix.{format}") == pytest.approx(rate, rel=0.25)


def test_vorbis_aims_at_a_bit_rate_and_mp3_says_which_it_took(process):
    process("song.wav", "--only-remix", "--format", "ogg", "--bitrate", "96")
    with av.open("out/song/remix.ogg") as file:
        assert file.streams.audio[0].cctx.bit_rate == pytest.approx(96000, rel=0.03)
    assert "using 320" in process("song.wav", "--format", "mp3", "--bitrate", "500").err


def test_headroom_lowers_all_files_alike_and_says_how_far(process):
    song(Path("loud.wav"), MIX * 10)
    done = process("loud.wav", "--format", "flac", "--headroom", "auto", "--mute", "low")
    lowered = float(done.out.split("lowered by ")[1].removesuffix(" dB\n"))
    assert not done.err
    files = [read(OUT / f"loud/{name}.flac") for name in ("remix", *PITCHES)]
    assert 0.98 < np.abs(files).max() < 1
    gain = 10 * 10 ** (-lowered / 20)
    assert [levels(file / gain) for file in files] == [[0, 1, 1], *np.eye(3).tolist()]
    assert "lowered" not in process("song.wav", "--headroom", "auto").out
    process("song.wav", "--headroom", "6dB", "--only-remix", "--force")
    np.testing.assert_allclose(read(OUT / "song/remix.wav"), MIX * 10**-0.3, atol=1e-5)


def test_channels_and_a_stretch_are_picked_from_a_desk_recording(process):
    desk = np.hstack([sweep(1, RATE, 62)[: len(MIX)], MIX])
    words = ["--input-channels", "63,64", "--start", "0:00.1", "--duration", "0,25", "--mute", 2]
    process(song(Path("desk.wav"), desk), *words)
    assert levels(read(OUT / "desk/low.wav")) == [1, 0, 0]
    stems = sum(read(OUT / f"desk/{name}.wav") for name in PITCHES)
    np.testing.assert_allclose(stems, MIX[4800:16800], atol=1e-5)


def test_a_track_is_chosen(process):
    tracks = [{"codec": "flac", "pieces": [(0, audio)]} for audio in (MIX * 0, MIX[:, :1])]
    assert "--track" in process(mux(Path("a.mkv"), tracks)).err
    assert not process("a.mkv", "--track", 2, "--force").err
    assert levels(read(OUT / "a/low.wav")) == [1, 0, 0]


def test_a_midi_file_keeps_to_the_inputs_time_in_an_excerpt(process):
    press = mido.Message("control_change", control=48, value=127, time=240)  # a quarter second
    mido.MidiFile(tracks=[mido.MidiTrack([press])]).save("take.mid")
    process("song.wav", "--midi", "take.mid", "--start", 0.3)
    assert levels(read(OUT / "song/remix.wav")) == [0, 1, 1]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("{song} (karaoke).wav", ["a (karaoke).wav", "a-2 (karaoke).wav"]),
        ("{stem}/{Folder} - {song}", ["remix/lib - a.wav", "remix/x - y - a.wav"]),
        ("{folder}\\{song}:{stem}", ["lib/a_remix.wav", "x/y/a_remix.wav"]),
    ],
)
def test_a_pattern_names_the_files_and_a_rerun_knows_them(process, pattern, names):
    song(Path("lib/a.wav")), song(Path("lib/x/y/a.wav"))
    words = ["lib", "-o", "lib/out", "--only-remix", "--name", pattern]
    assert process(*words).status == 0
    assert listing(Path("lib/out")) == names
    assert process(*words, "--skip-existing").out.endswith("2 inputs: 2 skipped.\n")


def test_force_in_a_shared_folder_replaces_only_that_inputs_files(process):
    process("song.wav", song(Path("b.wav")), "--name", "{stem}/{song}")
    process("b.wav", "--name", "{stem}/{song}", "--only-remix", "--force")
    assert listing(OUT) == ["high/song.wav", "low/song.wav", "mid/song.wav", "remix/b.wav"]


def test_a_stem_file_is_what_mixxx_asks_for_and_reads_back(process):
    tracks = [{"codec": "flac", "pieces": [(0, MIX[:, :1])]}]
    mux(Path("a.flac"), tracks, tags={"title": "T"}, cover=png())
    assert process("a.flac", "--format", "stem.mp4").status == 0
    path = OUT / "a/a.stem.mp4"
    with av.open(str(path)) as file:
        tracks = file.streams.audio
        shapes = [(s.index, s.name, s.cctx.channels, s.cctx.rate, s.duration) for s in tracks]
        assert shapes == [(index, "aac", 2, RATE, len(MIX)) for index in range(5)]
        assert [bool(track.disposition) for track in tracks] == [True] + [False] * 4
        assert file.metadata["title"] == "T" and file.streams.video
    box = path.read_bytes()
    for name in (b"moov", b"udta", b"stem"):
        while box[4:8] != name:
            box = box[int.from_bytes(box[:4]) :] or pytest.fail(f"no {name}")
        box = box[8 : int.from_bytes(box[:4])]
    manifest = json.loads(box)
    assert (manifest["version"], len(manifest["stems"])) == (1, 4)
    sources = find_sources([str(path)], keep_mixes=True)
    assert list(sources) == list(PITCHES)
    assert [levels(read_audio(own)[0]) for (own,) in sources.values()] == np.eye(3).tolist()
    assert levels(read_audio(Selection(path, tracks=(1,)))[0]) == [1, 1, 1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--name {song}", "needs {stem}"),
        ("b.wav --name {stem}", "needs {song}"),
        ("--name {artist}{stem}", "{song}, {stem} and {folder}"),
        ("--name ../{stem}", "within"),
        ("--name {stem}.mp3", "--format mp3"),
        ("--bitrate 320", "lossy"),
        ("--format mp3 --bitrate high", "like 320"),
        ("--headroom 99", "60 dB"),
        ("--start soon", "1:30"),
        ("--duration 0", "more than 0"),
        ("--input-channels 0", "counting from 1"),
        ("--format stem.mp4 --only-remix", "m4a"),
    ],
)
def test_wrong_usage_is_one_line_before_any_work(process, words, cause):
    done = process("song.wav", *words.split())
    assert (done.status, done.err.count("\n")) == (2, 1) and cause in done.err
    assert not OUT.exists()


def test_names_match_in_either_spelling_and_are_written_in_any_locale(process):
    train(["Flöte", "b", "c"]).save("Bühne.rtsep")
    song(Path("Café.wav"))
    words = ["Cafe\u0301.wav", "-o", "out", "--preset", "Bu\u0308hne", "--mute", "FLO\u0308TE"]
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-m", "rtsep", "process", *words], env=ascii_only, check=True)
    assert levels(read(OUT / "Café/Flöte.wav")) == [1, 0, 0]
    assert levels(read(OUT / "Café/remix.wav")) == [0, 1, 1]
