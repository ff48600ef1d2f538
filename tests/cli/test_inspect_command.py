import json
import sys

import numpy as np
import pytest

from rtsep.dsp.analysis import Analysis
from rtsep.nmf.model import Model
from rtsep.preset import PresetData

NAMES = ("$\\bad{$ [red]", "ドラム")


@pytest.fixture
def saved(tmp_path):
    def save(training):
        # Only the first source has anything below the top band.
        model = Model.plain(np.stack([np.ones(32), np.eye(32)[-1]]), [0, 1])
        PresetData(NAMES, Analysis(bands=32), model, training).public().save(tmp_path / "p.rtsep")
        return tmp_path / "p.rtsep"

    return save


def test_the_description_has_settings_sources_advice_and_credits(command, saved):
    training = {
        "sources": {NAMES[0]: {"seconds": 12, "expected_sdr": 7.25001}},
        "advice": ["Record more."],
        "credits": [{"author": "An author", "licence": "CC0-1.0"}],
    }
    out = command("inspect", saved(training)).out
    for text in (*NAMES, "23 ms", "32 bands", "12.0 s", "7.3 dB", "Record more.", "An author, CC0"):
        assert text in out


@pytest.mark.parametrize("junk", [None, 5, "\x1b[2J", ["\x1b[2J", {"a": []}], {NAMES[0]: [1]}])
def test_notes_of_any_shape_neither_crash_nor_reach_the_terminal(command, saved, junk):
    done = command(
        "inspect", saved(dict.fromkeys(["sources", "advice", "credits", "description"], junk))
    )
    assert done.status == 0 and NAMES[0] in done.out and "\x1b" not in done.out


def test_json_is_the_manifest(command, saved):
    manifest = json.loads(command("inspect", saved({"seed": 4}), "--json").out)
    assert (tuple(manifest["sources"]), manifest["training"]) == (NAMES, {"seed": 4})


def test_the_picture_shows_each_source_in_its_own_panel(command, saved, tmp_path):
    from matplotlib.image import imread

    words = ("inspect", saved({}), "--plot", tmp_path / "bases.PNG")
    done = command(*words)
    assert done.status == 0 and "warning" not in done.err
    picture = imread(tmp_path / "bases.PNG")[..., :3].mean(axis=2)
    row = picture[len(picture) // 2]
    assert row[len(row) // 4] > 0.8 and row[2 * len(row) // 3] < 0.1
    assert "--force" in command(*words).err


def test_a_picture_without_matplotlib_says_what_to_install(command, saved, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    done = command("inspect", saved({}), "--plot", tmp_path / "bases.svg")
    assert done.status == 1 and "pip install matplotlib" in done.err
