"""`--skip-existing` must go on recognising the results that earlier releases made."""

import json
import shutil
from pathlib import Path

import pytest

from rtsep.cli import process
from rtsep.cli.fingerprint import SOUND_REVISIONS, fingerprint
from rtsep.cli.main import parse

DATA = Path(__file__).parents[1] / "data"
# Made by rtsep 0.1.0, and never to be made again.
PINNED = json.loads((DATA / "fingerprints-0.1.0.json").read_text(encoding="ascii"))


@pytest.fixture(autouse=True)
def as_at_the_first_release(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for version, name in enumerate(("plain", "positions", "refined"), 1):
        shutil.copy(DATA / f"preset-v{version}.rtsep", f"{name}.rtsep")
    Path("take.mid").write_bytes(b"a performance")
    Path("map.toml").write_bytes(b"a map")
    for sound in SOUND_REVISIONS:
        monkeypatch.setitem(SOUND_REVISIONS, sound, 0)


def fingerprint_of(words):
    request = parse(["process", "song.wav", "-o", "out", *words.split()])
    return fingerprint(request, request.separation)


def changed():
    return {words for words in PINNED if fingerprint_of(words) != PINNED[words]}


def test_the_first_release_s_fingerprints_stand():
    assert changed() == set()


def test_a_new_revision_of_a_sound_changes_only_its_own_fingerprints():
    SOUND_REVISIONS["close_mics"] = 1
    assert changed() == {"--close-mics", "--close-mics --names kick,snare --untouched 2"}
    SOUND_REVISIONS.update(close_mics=0, positions=1)
    with_positions = {words for words in PINNED if "positions" in words}
    assert changed() == with_positions - {"--preset positions --method directed"}
    SOUND_REVISIONS.update(positions=0, adapt=1)
    assert changed() == {words for words in PINNED if "--adapt" in words} != set()
    SOUND_REVISIONS["all"] = 1
    assert changed() == set(PINNED)


def test_a_new_flag_counts_only_when_it_is_given():
    class Later(process.Request):
        amount: float | None = None
        causal: bool = False

    values = parse(["process", "song.wav", "-o", "out", "--close-mics"]).values()
    requests = [Later.from_values(values | new) for new in ({}, {"amount": 0}, {"causal": True})]
    plain, *others = (fingerprint(request, request.separation) for request in requests)
    assert plain == PINNED["--close-mics"]
    assert len({plain, *others}) == 3


@pytest.mark.parametrize(
    "words",
    ["--start 0 --headroom 0 --depth 0", "-j 3 --force --name {stem}", "--save-preset new.rtsep"],
)
def test_flags_that_leave_the_sound_alone_do_not_count(words):
    assert fingerprint_of(f"--sources 3 {words}") == PINNED["--sources 3"]


def test_a_file_counts_by_its_content():
    words = "--preset plain --midi take.mid"
    before = fingerprint_of(words)
    shutil.copy("take.mid", "moved.mid")
    Path("take.mid").write_bytes(b"another performance")
    assert (
        fingerprint_of("--preset plain.rtsep --midi moved.mid") == before != fingerprint_of(words)
    )
