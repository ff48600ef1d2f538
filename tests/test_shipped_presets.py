from pathlib import Path

import numpy as np
import pytest

import rtsep
from rtsep.audiofile.reader import read_audio
from rtsep.metrics import sdr
from rtsep.preset import shipped_presets

SOURCES = {
    "band": ("drums", "bass", "vocals", "other"),
    "drums": ("drums", "rest"),
    "speech": ("speech", "noise"),
    "vocals": ("vocals", "rest"),
}


def test_presets_lists_each_with_its_sources(command):
    rows = command("presets").out.splitlines()[1:5]
    for row, (name, sources) in zip(rows, SOURCES.items(), strict=True):
        assert row.startswith(name) and ", ".join(sources) in row


def test_a_file_hides_a_shipped_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("drums").mkdir()
    rtsep.Preset.load("Speech").save("band")
    assert rtsep.Preset.load("drums").sources == SOURCES["drums"]
    assert rtsep.Preset.load("band").sources == SOURCES["speech"]


@pytest.mark.parametrize("name", SOURCES)
def test_all_training_audio_is_free_to_use_and_credited(name):
    page = (shipped_presets()[name].parent / "CREDITS.md").read_text(encoding="utf-8")
    credits = rtsep.Preset.load(name).training["credits"]
    assert credits
    for credit in credits:
        assert credit["licence"].startswith(("CC0", "CC-BY", "Public domain"))
        assert not any(term in credit["licence"] for term in ("-SA", "-NC", "-ND"))
        assert credit["author"] in page and credit["work"] in page


@pytest.mark.parametrize(
    ("name", "source", "scenes"),
    [
        ("drums", "drums", "band-[hr]*"),
        ("vocals", "vocals", "band-[hr]*"),
        ("band", "bass", "band-[hr]*"),
        ("speech", "speech", "speech-c*"),
    ],
)
def test_each_beats_an_equal_share_on_unheard_recordings(corpus, name, source, scenes):
    preset, gains = rtsep.Preset.load(name), []
    for scene in (corpus / "scenes").glob(scenes):
        tracks = {path.stem: read_audio(path) for path in (scene / "test").iterdir()}
        truth, rate = tracks[source]
        mixture = sum(audio for audio, _ in tracks.values())
        stems = rtsep.separate(mixture, rate, preset)
        stem = stems[preset.sources.index(source)]
        gains.append(sdr(truth, stem) - sdr(truth, mixture / len(stems)))
    assert np.mean(gains) > 1
