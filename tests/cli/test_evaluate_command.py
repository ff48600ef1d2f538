import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtsep
from rtsep.metrics import sdr

RATE = 8000
PITCHES = {"low": 200, "mid": 900, "high": 2500}


def tone(name, rate=RATE):
    return 0.2 * np.sin(2 * np.pi * PITCHES[name] * np.arange(rate) / rate)


LOW, MID, HIGH = map(tone, PITCHES)


def write(folder, tracks, rate=RATE):
    Path(folder).mkdir(exist_ok=True)
    for name, audio in tracks.items():
        soundfile.write(f"{folder}/{name}.wav", audio, rate, "FLOAT")


@pytest.fixture(autouse=True)
def truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("truth", {"low": LOW, "mid": MID, "high": HIGH})


@pytest.fixture
def evaluate(command):
    def run(*words):
        done = command("evaluate", "truth", *words, "--json", "--no-bss")
        assert done.status == 0, done.err
        return json.loads(done.out, parse_constant=pytest.fail)

    return run


def sdrs(document, kind="estimate"):
    return {name: scores["sdr"] for name, scores in document[kind]["sources"].items()}


def test_stems_pair_by_name_and_the_last_takes_the_rest(evaluate):
    write("out", {"LOW": 0.9 * LOW, "rest": 0.99 * (MID + HIGH), "remix": LOW})
    document = evaluate("--stems", "out")
    assert document["matches"] == {"LOW": ["low"], "rest": ["high", "mid"]}
    assert sdrs(document) == pytest.approx({"LOW": 20, "rest": 40}, abs=0.01)
    assert document["estimate"]["mean"]["sdr"] == pytest.approx(30, abs=0.01)
    assert min(sdrs(document, "ideal_binary").values()) > 25


def test_unnamed_stems_pair_by_their_best_order(evaluate):
    write("out", {"source-1": MID + 0.1 * LOW, "source-2": HIGH, "source-3": 0.9 * LOW})
    document = evaluate("--stems", "out")
    assert list(document["matches"].values()) == [["mid"], ["high"], ["low"]]
    assert sdrs(document)["source-2"] is None  # JSON has no infinity


def test_stems_at_another_rate_score_the_same(evaluate):
    write("out", {name: 0.5 * tone(name, 44100) for name in PITCHES}, 44100)
    assert list(sdrs(evaluate("--stems", "out")).values()) == pytest.approx([6.02] * 3, abs=0.02)


def test_a_preset_scores_what_its_stems_score(evaluate):
    preset = rtsep.train({"low": LOW, "rest": MID + HIGH}, RATE, quick=True)
    preset.save("p.rtsep")
    expected = sdr(LOW, rtsep.separate(LOW + MID + HIGH, RATE, preset)[0])
    assert expected > 10
    assert sdrs(evaluate("--preset", "p.rtsep"))["low"] == pytest.approx(expected, abs=0.01)


def test_the_table_has_every_measure_and_both_ceilings(command):
    write("out", {"low": LOW[:-800] + 0.1 * MID[:-800], "mid": MID[:-800]})
    done = command("evaluate", "truth/low.wav", "truth/mid.wav", "--stems", "out")
    header, low, *_ = map(str.split, done.out.splitlines())
    assert header[1:9] == ["SDR", "SI-SDR", "BSS-SDR", "SIR", "SAR", "SER", "SERi", "SMR"]
    assert float(low[1]) == pytest.approx(-10 * np.log10(0.1 + 0.9 * 0.01), abs=0.01)
    assert "ideal Wiener" in done.out and "ideal binary" in done.out
    assert "0.100 s shorter" in done.err


@pytest.mark.parametrize(
    ("stems", "cause"),
    [
        ({"a": LOW, "b": MID}, "cannot tell which"),
        ({"low": LOW}, "fewer than two stems"),
        ({"low": np.c_[LOW, LOW], "rest": MID}, "2 channels"),
    ],
)
def test_stems_that_do_not_fit_are_refused(command, stems, cause):
    write("out", stems)
    done = command("evaluate", "truth", "--stems", "out")
    assert done.status == 1 and cause in done.err
