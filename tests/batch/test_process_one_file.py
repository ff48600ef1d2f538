from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile

import rtsep
from rtsep.audiofile.reader import read_audio
from tests.support import blind_scene
from tests.support.media import broadcast_stamp, encode, snr, sweep, with_broadcast_stamp
from tests.support.trio import MIX, PITCHES, RATE, levels, listing, read, song, train
from tools.rig.fixed_masks import tones

OUT = Path("out")
MIX_LOW = tones([PITCHES["low"]], len(MIX)) * np.float32([1, 0.5])


def stems(folder="out/song", names=PITCHES):
    return np.stack([read(f"{folder}/{name}.wav") for name in names])


def assert_each_holds_its_tone(found):
    assert [levels(stem) for stem in found] == np.eye(3).tolist()


def test_stems_are_float_in_time_and_those_of_the_api(process, trio_preset):
    audio = np.tile(MIX, (7, 1))  # several blocks
    # First, so that the command has no compiling to announce.
    expected = rtsep.separate(audio, RATE, rtsep.Preset.load(trio_preset))
    song(Path("song.wav"), audio)
    done = process("song.wav")
    assert (done.status, done.err) == (0, "")
    assert listing(OUT) == ["song/high.wav", "song/low.wav", "song/mid.wav"]
    assert soundfile.info("out/song/low.wav").subtype == "FLOAT"
    np.testing.assert_allclose(stems(), expected, atol=1e-5)
    assert_each_holds_its_tone(stems()[:, -len(MIX) :])


@pytest.mark.parametrize(
    ("frames", "rate", "channels"), [(1, 44100, 1), (900, 8000, 3), (5000, 192000, 8)]
)
def test_any_length_rate_and_channel_count_comes_back(process, trio_preset, frames, rate, channels):
    audio = sweep(1, rate, channels)[7 : 7 + frames]
    assert process(song(Path("a.wav"), audio, rate)).status == 0
    assert soundfile.info("out/a/low.wav").samplerate == rate
    assert stems("out/a").shape == (3, frames, channels)
    expected = rtsep.separate(audio, rate, rtsep.Preset.load(trio_preset))
    np.testing.assert_allclose(stems("out/a"), expected, atol=1e-6)
    assert stems("out/a")[0].any()


@pytest.mark.parametrize(
    ("rate", "channels", "cause"),
    [(4000, 1, "4000 Hz"), (384000, 1, "384000"), (RATE, 17, "17 ch")],
)
def test_audio_past_the_limits_is_refused(process, rate, channels, cause):
    done = process(song(Path("a.wav"), np.zeros((99, channels)), rate))
    assert done.status == 1 and cause in done.err
    assert not OUT.exists()


def test_silent_stems_are_written(process):
    process(song(Path("a.wav"), MIX * 0))
    np.testing.assert_array_equal(stems("out/a"), np.zeros((3, *MIX.shape)))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--mute mid", [1, 0, 1]),
        ("--mute LOW,3", [0, 1, 0]),
        ("--solo low --solo high --gain high=-6dB", [1, 0, 0.5]),
        ("--gain master=\N{MINUS SIGN}6,02 --gain 1=-inf", [0, 0.5, 0.5]),
    ],
)
def test_the_mix_shapes_the_remix_and_leaves_the_stems_alone(process, words, expected):
    assert process("song.wav", *words.split()).status == 0
    assert expected == levels(read("out/song/remix.wav"))
    assert_each_holds_its_tone(stems())


def test_the_remix_alone_can_be_asked_for(process):
    process("song.wav", "--only-remix")
    assert listing(OUT) == ["song/remix.wav"]
    np.testing.assert_allclose(read("out/song/remix.wav"), MIX, atol=1e-5)


def test_depth_takes_more_out_with_a_muted_source(process):
    words = ["song.wav", "--sharpness", "0.25", "--mute", "low"]
    process(*words)
    process(*words, "-o", "deep", "--depth", "1")
    assert read("deep/song/remix.wav").std() < 0.9 * read("out/song/remix.wav").std()


def test_sharpness_reaches_the_masks(process):
    process("song.wav", "--sharpness", "0.25")
    process("song.wav", "-o", "sharp")
    leaks = [read(f"{folder}/song/low.wav") - MIX_LOW for folder in ("out", "sharp")]
    assert leaks[0].std() > leaks[1].std()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--mute tuba", "low, mid, high"),
        ("--gain low", "drums=-6"),
        ("--gain low=nan", "not a number"),
        ("--gain low=40", "+12 dB"),
        ("--sharpness 9", "0.25 to 4"),
        ("--depth 2", "0 to 1"),
        ("--format wma", "flac"),
        ("--jobs 0", "1 or more"),
        ("--save-preset p", "nothing new"),
        ("--components 9", "blind"),
        ("-o stems.wav", "folder"),
    ],
)
def test_wrong_usage_is_one_line_before_any_work(process, words, cause):
    done = process("song.wav", *words.split())
    assert (done.status, done.err.count("\n")) == (2, 1) and cause in done.err
    assert listing(Path()) == ["song.wav"]


def test_a_way_to_separate_must_be_chosen(command):
    done = command("process", "song.wav", "-o", "out")
    assert done.status == 2 and "--preset" in done.err and "--sources" in done.err


def test_the_format_can_be_chosen_or_follow_the_input(process):
    audio = MIX[: RATE // 2]
    process(song(Path("song.wav"), audio), "--format", "OPUS")
    song(Path("a.flac"), audio, subtype="PCM_16")
    process("a.flac", encode(Path("b.m4a"), audio, RATE, "aac"), "--format", "same")
    assert soundfile.info("out/a/low.flac").subtype == "PCM_16"
    for pattern in ("song/low.opus", "a/low.flac", "b/low.m4a"):
        (low,) = OUT.glob(pattern)
        assert snr(MIX_LOW[: len(audio)], read_audio(low)[0]) > 15


def test_stems_keep_the_broadcast_time_stamp(process):
    process(with_broadcast_stamp(Path("song.wav"), 1_728_000_000), "--mute", "low")
    assert [broadcast_stamp(path) for path in OUT.glob("song/*.wav")] == [1_728_000_000] * 4


def test_odd_names_work_and_stay_inside_the_folder(process):
    train(["../../up", "Remix", "[red]声"]).save("odd.rtsep")
    song(Path("-50% [b] 歌.WAV"))
    done = process("--preset", "odd.rtsep", "--mute", "[red]声", "--", "-50% [b] 歌.WAV")
    names = ["Remix-2.wav", "[red]声.wav", "_.._.._up.wav", "remix.wav"]
    assert listing(OUT) == [f"-50% [b] 歌/{name}" for name in names]
    assert "[red]声.wav" in done.out


def test_blind_sources_are_numbered_mixed_and_kept_as_a_preset(command, process):
    sources = blind_scene.players()[:, :, None]
    song(Path("song.wav"), sources.sum(axis=0), blind_scene.RATE)
    words = ["--sources", 2, "--method", "nmf-euclidean", "--mute", 1, "--save-preset", "p.rtsep"]
    assert command("process", "song.wav", "-o", "out", *words).status == 0
    found = stems(names=["source-1", "source-2"])
    assert min(map(snr, sources, found, strict=True)) > 8
    np.testing.assert_allclose(read("out/song/remix.wav"), found[1], atol=1e-5)
    assert rtsep.Preset.load("p.rtsep").sources == ("source-1", "source-2")
    again = command("process", "song.wav", "-o", "elsewhere", *words)
    assert again.status == 1 and "p.rtsep exists" in again.err


def test_a_file_that_is_read_twice_warns_once(command, process):
    Path("song.wav").write_bytes(Path("song.wav").read_bytes()[:100_000])
    done = command("process", "song.wav", "-o", "out", "--sources", 2, "--method", "mfcc")
    assert (done.status, done.err.count("cut short")) == (0, 1)


def test_a_preset_can_direct_blind_separation(process):
    turns = np.concatenate([tones([pitch], RATE // 2) for pitch in PITCHES.values()])
    assert process(song(Path("a.wav"), turns), "--method", "directed").status == 0
    loudest = stems("out/a").reshape(3, 3, -1).std(axis=2).argmax(axis=0)
    assert loudest.tolist() == [0, 1, 2]


def test_a_preset_can_adapt_gain_a_rest_and_be_saved(process):
    assert process("song.wav", "--adapt", "--rest", "--save-preset", "p.rtsep").status == 0
    assert_each_holds_its_tone(stems())
    assert levels(read("out/song/rest.wav")) == [0, 0, 0]
    assert rtsep.Preset.load("p.rtsep").training["adapted"]


def test_blind_separation_can_run_online(command, process):
    sources = blind_scene.players(8)[:, :, None]
    song(Path("song.wav"), sources.sum(axis=0), blind_scene.RATE)
    assert command("process", "song.wav", "-o", "out", "--sources", 2, "--online").status == 0
    last_second = np.s_[:, -blind_scene.RATE :]
    found = stems(names=["source-1", "source-2"])
    assert min(blind_scene.scores(sources[last_second], found[last_second])) > 8


def test_a_separator_can_be_chosen_by_name(process):
    assert process("song.wav", "--separator", "directed").status == 0
    assert_each_holds_its_tone(stems())


def test_a_midi_file_mutes_from_its_exact_sample(process):
    press = mido.Message("control_change", control=48, value=127, time=240)  # a quarter second
    mido.MidiFile(tracks=[mido.MidiTrack([press])]).save("take.mid")
    assert process("song.wav", "--midi", "take.mid").status == 0
    remix = read("out/song/remix.wav")
    np.testing.assert_allclose(remix[: RATE // 4], MIX[: RATE // 4], atol=1e-5)
    assert abs(remix - MIX)[RATE // 4 :][:48].max() > 1e-4
    assert levels(remix[-RATE // 8 :]) == [0, 1, 1]
