from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtsep
from rtsep.metrics import sdr
from rtsep.preset import PresetData
from rtsep.util.shell import quoted

RATE = 8000


def tone(hz, rate=RATE):
    return 0.2 * np.sin(2 * np.pi * hz * np.arange(2 * rate) / rate)


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("takes").mkdir()
    soundfile.write("takes/[b]low.wav", tone(200), RATE)
    soundfile.write("takes/high.flac", tone(1500, 2 * RATE), 2 * RATE)


def test_a_trained_preset_separates_and_the_report_names_each_source(command):
    done = command("train", "takes", "-o", "new/my band.rtsep", "--quick", "--latency", 12)
    preset = rtsep.Preset.load("new/my band.rtsep")
    assert (done.status, preset.sources, preset.latency_ms) == (0, ("[b]low", "high"), 12)
    assert sdr(tone(200), rtsep.separate(tone(200) + tone(1500), RATE, preset)[0]) > 15
    assert "[b]low" in done.out and "2.0 s" in done.out
    assert f"--preset {quoted(str(Path('new/my band.rtsep')))}" in done.out


def test_the_same_seed_gives_the_same_bytes(command):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        command("train", "takes", "-o", name, "--quick", "--seed", seed)
    assert Path("a").read_bytes() == Path("b").read_bytes()
    assert not np.array_equal(*(PresetData.load(name).model.templates for name in "ac"))


def test_an_existing_preset_is_replaced_only_by_force(command):
    Path("old").write_text("precious")
    refused = command("train", "takes", "-o", "old", "--quick")
    assert (refused.status, Path("old").read_text()) == (1, "precious")
    assert "--force" in refused.err
    assert command("train", "takes", "-o", "old", "--quick", "--force").status == 0
    assert rtsep.Preset.load("old").sources == ("[b]low", "high")


@pytest.mark.parametrize(
    ("target", "cause"),
    [("takes/high.flac", "is an input"), ("takes", "is a folder"), ("bad.wav/x", "cannot write")],
)
def test_a_bad_target_is_found_before_any_audio_is_read(command, target, cause):
    Path("bad.wav").write_text("not audio")
    done = command("train", "bad.wav", "takes", "-o", target, "--force")
    assert done.status == 1 and cause in done.err


def test_a_failed_training_leaves_nothing_behind(command):
    soundfile.write("takes/mute.wav", np.zeros(RATE), RATE)
    done = command("train", "takes", "-o", "new/x.rtsep", "--quick")
    assert done.status == 1 and "'mute' is silent" in done.err
    assert not Path("new").exists()


@pytest.mark.parametrize(
    "words",
    [
        ["--latency", 2],
        ["--latency", "nan"],
        ["--seed", -1],
        [f"{number}=takes" for number in range(15)],
    ],
)
def test_wrong_usage_exits_with_2(command, words):
    done = command("train", "takes", *words, "-o", "x")
    assert done.status == 2 and len(done.err.splitlines()) == 1
