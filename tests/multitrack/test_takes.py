"""Which files are one recording."""

from pathlib import Path

import numpy as np
import pytest

from rtsep.multitrack.takes import find_takes
from tests.support.round_table import RATE, TEN_OCLOCK, hiss, put, put_tracks, table


def found(*words, **options):
    takes = find_takes(words, **options)
    return {take.name: [Path(path).stem for path in take.paths] for take in takes}


def put_noise(files):
    """Each name with its length in seconds, and perhaps its stamp's seconds after ten o'clock."""
    for seed, (name, shape) in enumerate(files.items()):
        seconds, later = shape if isinstance(shape, tuple) else (shape, None)
        stamp = None if later is None else TEN_OCLOCK + round(later * RATE)
        put(f"in/{name}.wav", hiss(round(seconds * RATE), seed), stamp=stamp)


@pytest.mark.parametrize(
    ("pattern", "tracks", "lengths", "names"),
    [
        ("260101_00{}_{}", "Tr1 Tr2", (2, 2), "260101_001 260101_002"),
        ("ZOOM000{}_{}", "Tr1 Tr2 TrLR", (2, 2), "ZOOM0001 ZOOM0002"),
        ("T0{}_{}", "1 2", (2, 2), "T01 T02"),
        ("ep{}-{}", "anna host", (2, 2), "ep1 ep2"),
        ("{1} take {0}", "anna host", (2, 2), "take 1,take 2"),
        ("{1}_0{0}", "Kick Snare", (2, 3), "in-01 in-02"),
        ("{1}-130729_091{0}", "01-Kick 02-Snare", (2, 2), "130729_0911 130729_0912"),
    ],
)
def test_takes_in_one_folder_are_told_apart_by_their_names(pattern, tracks, lengths, names):
    takes = [[pattern.format(take, track) for track in tracks.split()] for take in (1, 2)]
    put_noise({file: n for files, n in zip(takes, lengths, strict=True) for file in files})
    assert found("in") == dict(zip(names.split("," if "," in names else " "), takes, strict=True))
    assert list(found("in", together=True)) == ["in"]


@pytest.mark.parametrize(
    "files",
    [
        {"Gtr1": 2, "Gtr2": 2, "Vox1": 2, "Vox2": 1.5},
        {"01_Kick": 2, "02_Snare": 2, "03_Tom1": 1, "04_Tom2": 2},
        {"recA_Tr1": 2, "recA_Tr2": 2, "recB_Tr1": 3, "recB_Tr2": 2.5},
        {"host": (2, 0), "anna": (2, 0), "a clock that is wrong": (2, 3600)},
        {"Z001_Tr1": (3, 0), "Z001_Tr2": (3, 0), "Z007_Tr1": (2, 1), "Z007_Tr2": (2, 1)},
    ],
)
def test_tracks_that_only_look_like_takes_stay_together(files):
    put_noise(files)
    assert {name: set(own) for name, own in found("in").items()} == {"in": set(files)}


def test_stamps_tell_takes_apart():
    put_noise({"a": (2, 0), "b": (2, 60), "c": (2, 0.5), "d": (2, 60)})
    assert found("in") == {"in-1": ["a", "c"], "in-2": ["b", "d"]}


def test_lengths_tell_takes_apart_unless_they_share_sound():
    four = table(4)[0]
    put_tracks("in", four[:, :2], ["host", "anna"])
    put_tracks("in", four[2 * RATE :, 2:], ["ben", "kim"])
    assert list(found("in")) == ["in"]
    put_tracks("in", table(2, 10, seed=2)[0], ["ben", "kim"])
    assert found("in") == {"in-1": ["anna", "host"], "in-2": ["ben", "kim"]}


@pytest.mark.parametrize(
    "files",
    [
        {"Z1_Tr1": 2, "Z1_Tr1-0001": 1, "Z1_Tr2": 2, "Z1_Tr2-0001": 1},
        {"anna part 1": 2, "anna part 2": 1, "host part 1": 2, "host part 2": 1},
        {"T001_1": (2, 0), "T002_1": (1, 2), "T001_2": (2, 0), "T002_2": (1, 2)},
    ],
)
def test_parts_that_a_recorder_cut_are_one_track(files):
    put_noise(files)
    [take] = find_takes(["in"])
    assert [Path(path).stem for path in take.paths] == list(files)
    assert [file.seconds for file in take.files] == [3, 3]


def test_a_file_at_a_size_limit_goes_on_in_the_next(monkeypatch):
    for name, seconds in {"STE-007": 2, "STE-008": 1, "STE-009": 1}.items():
        put(f"in/{name}.wav", hiss((seconds * RATE, 3)))
    monkeypatch.setattr("rtsep.multitrack.files._SIZE_LIMITS", [2 * RATE * 12 + 200])
    assert found("in") == {"STE-007": ["STE-007", "STE-008"], "STE-009": ["STE-009"]}


def test_a_folder_of_folders_is_a_batch_unless_each_holds_one_track():
    put_noise({"a/host": 1, "a/anna": 1, "b/host": 1, "b/anna": 1})
    assert list(found("in")) == list(found("in/*/*.wav")) == ["a", "b"]
    assert list(found("in/a/host.wav", "in/b/anna.wav").values()) == [["host", "anna"]]
    Path("in/a/anna.wav").unlink()
    Path("in/b/host.wav").unlink()
    assert list(found("in").values()) == [["host", "anna"]]


def test_stereo_files_are_a_batch_only_if_each_has_two_microphones():
    microphones, _ = table(2)
    for index in (0, 1):
        put(f"episodes/{index}.wav", microphones)
        put(f"dual/{index}.wav", microphones[:, [index, index]])
    assert found("episodes") == {"0": ["0"], "1": ["1"]}
    assert found("dual") == {"dual": ["0", "1"]}
    put("episodes/2.wav", np.tile(microphones[RATE:], 2))
    Path("episodes/3.wav").write_text("not audio")
    assert list(found("episodes")) == ["0", "1", "2", "3"]
