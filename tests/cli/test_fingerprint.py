"""`--skip-existing` must go on recognising the results that earlier releases made."""

import json
import shutil
from pathlib import Path

import pytest

from rtsep import Preset
from rtsep.cli.main import parse
from rtsep.cli.recipe import _fingerprint

DATA = Path(__file__).parents[1] / "data"
# Made by rtsep 0.1.0, and never to be made again.
PINNED = json.loads((DATA / "fingerprints-0.1.0.json").read_text(encoding="ascii"))


@pytest.fixture(autouse=True)
def named_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for version, name in enumerate(("plain", "positions", "refined"), 1):
        shutil.copy(DATA / f"preset-v{version}.rtsep", f"{name}.rtsep")
    Path("take.mid").write_bytes(b"a performance")
    Path("map.toml").write_bytes(b"a map")


def fingerprint_of(words):
    args = parse(["process", "song.wav", "-o", "out", *words.split()])
    return _fingerprint(args, args.preset and Preset.load(args.preset))


def test_the_first_release_s_fingerprints_stand():
    assert {words: fingerprint_of(words) for words in PINNED} == PINNED
