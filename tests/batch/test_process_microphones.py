import mido
import numpy as np
import pytest
import soundfile

from tests.support.small_stage import NAMES, RATE, own, preset, scores, truth

SOURCES = truth(12)
MIXTURE = SOURCES.sum(0)
RAW = scores(own(SOURCES), MIXTURE.T[..., None])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("stage.wav", MIXTURE, RATE, "FLOAT")
    preset().save("band.rtsep")
    (tmp_path / "gig").mkdir()
    for name, track in zip(NAMES, MIXTURE.T, strict=False):
        soundfile.write(f"gig/{name}.wav", track, RATE, "FLOAT")
    return tmp_path


def read(folder, names):
    return [soundfile.read(f"{folder}/{name}.wav", always_2d=True)[0] for name in names]


def test_own_channel_stems_are_mono_but_for_a_pair(command):
    words = ["--preset", "band.rtsep", "--mic", "cello=3,2", "--debleed", "alto=0", "--mute", 2]
    assert command("process", "stage.wav", "-o", "out", *words).status == 0
    alto, bass, cello, remix = read("out/stage", [*NAMES[:3], "remix"])
    np.testing.assert_array_equal(alto, MIXTURE[:, :1])
    assert scores([SOURCES[1][:, [1]], SOURCES[2][:, [2, 1]]], [bass, cello]).min() > 25
    np.testing.assert_allclose(remix, alto + cello, atol=1e-6)


def test_a_preset_takes_mono_files_as_one_recording(command):
    words = ["--preset", "band.rtsep", "--own-channel"]
    assert command("process", "gig", "-o", "out", *words).status == 0
    assert scores(own(SOURCES), read("out/gig", NAMES[:3])).min() > 25


def test_close_mics_are_picked_from_a_wide_file_and_named_by_their_channels(command):
    soundfile.write("desk.wav", np.pad(MIXTURE, ((0, 0), (40, 21))), RATE, "FLOAT")
    words = ["--close-mics", "--input-channels", "41-43", "--untouched", 43]
    assert command("process", "desk.wav", "-o", "out", *words).status == 0
    *cleaned, untouched = read("out/desk", ["mic-41", "mic-42", "mic-43"])
    assert (scores(own(SOURCES)[:2], cleaned) > RAW[:2] + 1).all()
    np.testing.assert_allclose(untouched, MIXTURE[:, 2:], atol=1e-5)


def test_mono_files_name_their_stems_and_a_change_to_any_is_noticed(command):
    soundfile.write("gig/cello.wav", MIXTURE[: -RATE // 2, 2], RATE, "FLOAT")
    words = ["process", "gig", "-o", "out", "--close-mics", "--skip-existing"]
    done = command(*words)
    stems = read("out/gig", NAMES[:3])
    assert done.status == 0 and [len(stem) / RATE for stem in stems] == [12, 12, 11.5]
    kept = [stem[: 11 * RATE] for stem in stems]
    assert (scores(own(SOURCES)[:, :-RATE], kept) > RAW + 5).all()
    assert "alto.wav" not in command(*words).out.partition("->")[2]
    soundfile.write("gig/cello.wav", MIXTURE[:, 2], RATE, "FLOAT")
    assert "cello.wav" in command(*words, "--force").out.partition("->")[2]


def test_close_mics_are_remixed_on_one_clock(command):
    soundfile.write("gig/cello.wav", MIXTURE[: -RATE // 2, 2], RATE, "FLOAT")
    words = ["--close-mics", "--mute", "bass", "--debleed", "alto=0"]
    assert command("process", "gig", "-o", "out", *words).status == 0
    alto, bass, cello, remix = read("out/gig", [*NAMES[:3], "remix"])
    np.testing.assert_allclose(alto, MIXTURE[:, :1], atol=1e-6)
    np.testing.assert_allclose(remix, alto + cello, atol=1e-6)
    assert scores(own(SOURCES)[1:2], [bass]) > RAW[1] + 5


def test_a_midi_file_sets_how_much_bleed_goes(command, folder):
    (folder / "map.toml").write_text('[[bind]]\ncontrol = "1/debleed"\ncc = 7\nmode = "jump"\n')
    after_2_s = mido.Message("control_change", control=7, value=0, time=1920)
    mido.MidiFile(tracks=[mido.MidiTrack([after_2_s])]).save("take.mid")
    words = ["--close-mics", "--duration", 4, "--midi", "take.mid", "--midi-map", "map.toml"]
    assert command("process", "stage.wav", "-o", "out", *words).status == 0
    change = abs(read("out/stage", ["mic-1"])[0][:, 0] - MIXTURE[: 4 * RATE, 0])
    assert change[RATE : 2 * RATE].max() > 0.01 and change[2 * RATE + 100 :].max() < 1e-6


@pytest.mark.parametrize(
    "words",
    [
        ["train", "stage.wav", "-o", "p.rtsep", "--quick"],
        ["process", "stage.wav", "-o", "first", "--save-preset", "p.rtsep"],
    ],
)
def test_a_preset_is_made_from_one_recording(command, words, monkeypatch):
    monkeypatch.setattr("rtsep.nmf.training._STEPS_PER_ROOT_SECOND", 1)
    assert command(*words, "--close-mics", "--names", "a, b,c").status == 0
    again = ["--preset", "p.rtsep", "--own-channel"]
    assert command("process", "stage.wav", "-o", "out", *again).status == 0
    assert (scores(own(SOURCES), read("out/stage", "abc")) > RAW + 5).all()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["stage.wav", "--close-mics", "--preset", "band.rtsep"], 2, "does not go with --preset"),
        (["stage.wav", "--preset", "band.rtsep", "--names", "a"], 2, "is for --close-mics"),
        (["stage.wav", "--preset", "band.rtsep", "--debleed", "0"], 2, "needs --own-channel"),
        (["stage.wav", "--preset", "band.rtsep", "--mic", "alto"], 2, "like snare=2"),
        (["stage.wav", "--preset", "speech", "--own-channel"], 1, "sources' positions"),
        (["stage.wav", "--close-mics", "--names", "a,b"], 1, "2 names for 3 channels"),
        (["stage.wav", "--close-mics", "--untouched", "4"], 1, "channel 4 is not among"),
        (["gig/alto.wav", "--close-mics"], 1, "2 to 16 channels, not 1"),
        (["stage.wav", "--preset", "band.rtsep", "--causal"], 2, "is for --close-mics"),
        (["gig", "fast.wav", "--preset", "band.rtsep", "--own-channel"], 1, "rate of 16000 Hz"),
    ],
)
def test_what_cannot_work_is_named_and_writes_nothing(command, folder, words, status, message):
    soundfile.write("fast.wav", MIXTURE[:, 0], 2 * RATE)
    done = command("process", "-o", "out", *words)
    assert done.status == status and message in " ".join(done.err.split())
    assert not list(folder.glob("out/**/*.wav"))
