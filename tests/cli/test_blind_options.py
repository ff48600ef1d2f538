import numpy as np
import pytest

import rtsep
from rtsep import blind
from rtsep.audiofile.reader import read_audio
from rtsep.audiofile.writer import write_audio
from rtsep.metrics import sdr
from tests.support.blind_scene import RATE, players

SOURCES = players()[:, :, None]


@pytest.fixture
def process(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_audio(tmp_path / "mix.wav", SOURCES.sum(axis=0), RATE)
    return lambda words, out="out": command("process", "mix.wav", "-o", out, *words.split())


def stems(folder, names=("source-1", "source-2")):
    return np.array([read_audio(f"{folder}/mix/{name}.wav")[0] for name in names])


def test_flags_override_a_methods_settings_as_in_python(process):
    words = "--sources 2 --method a-law --iterations 20 --warp box-cox:0 --binary --seed 4"
    assert process(words).status == 0
    options = {"iterations": 20, "warp": "box-cox:0", "binary": True, "seed": 4}
    expected = blind.separate(SOURCES.sum(axis=0), RATE, 2, "a-law", **options)
    np.testing.assert_allclose(stems("out"), expected, atol=1e-6)
    assert min(map(sdr, SOURCES, stems("out"), strict=True)) > 8


def test_groups_number_the_components_as_they_are_written_one_to_a_source(process):
    common = "--method mfcc --components 4 --iterations 20"
    assert process(f"{common} --sources 4", "each").status == 0
    assert process(f"{common} --sources 2 --groups 1,3-4").status == 0
    each = stems("each", [f"source-{number}" for number in (1, 2, 3, 4)])
    np.testing.assert_allclose(stems("out"), [each[[0, 2, 3]].sum(axis=0), each[1]], atol=1e-5)


def test_a_saved_result_runs_as_a_preset_and_can_direct_a_grouping(process):
    assert process("--sources 2 --runs 1 --save-preset found.rtsep").status == 0
    assert process("--preset found.rtsep", "engine").status == 0
    assert process("--preset found.rtsep --method directed --iterations 30", "directed").status == 0
    assert rtsep.Preset.load("found.rtsep").sources == ("source-1", "source-2")
    for folder in ("out", "engine", "directed"):
        assert min(map(sdr, SOURCES, stems(folder), strict=True)) > 10


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--sources 17", "2 to 16 sources"),
        ("--sources 4 --components 3", "more components"),
        ("--sources 2 --method directed", "needs a preset"),
        ("--sources 2 --window 0", "window must be"),
        ("--sources 2 --components 4 --groups 0/1", "write groups as"),
        ("--sources 2 --components 4 --groups 1-99999999999", "write groups as"),
        ("--sources 2 --components 4 --groups 1/2", "each of the 4 components once"),
        ("--sources 3 --components 4 --groups 1", "3 groups"),
    ],
)
def test_wrong_usage_is_refused_before_anything_is_written(process, tmp_path, words, message):
    result = process(words)
    assert result.status == 2
    assert message in result.err
    assert not (tmp_path / "out").exists()
