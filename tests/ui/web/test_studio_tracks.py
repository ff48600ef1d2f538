"""Multitrack recordings in the studio: uploads, what is heard, and saved work."""

import json
import shutil
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest

from rtsep.errors import RtsepError
from rtsep.multitrack.opening import WHOLE
from rtsep.multitrack.takes import find_takes
from rtsep.studio.claims import Claims
from rtsep.studio.corrections import Adjustments, Corrections
from rtsep.studio.kinds import Kind, kind_of
from rtsep.studio.opening import Opener
from rtsep.studio.sorting import SortOptions
from rtsep.studio.track_project import TrackProject
from tests.support.round_table import RATE, put, read, table
from tests.support.web_client import as_page, fetch

MICROPHONES, VOICES = table(seconds=6)


def drop(studio, files, **options):
    """Upload the bytes for each name as the page does, and wait for what comes of it."""
    for number, (name, data) in enumerate(files.items(), 1):
        query = {"method": "auto", "sources": 2, "batch": "a", "place": f"{number},{len(files)}"}
        address = f"{studio.link}recording?{urlencode(query | options | {'name': name})}"
        assert fetch(address, "PUT", data).status == 202
    return after(studio)


def after(studio, action=None, **details):
    async def act(page):
        if action:
            await page.ask(action, **details)
        await page.ask("a question that is refused once the other has been dealt with")
        await page.refusal()
        return page.refusals

    refusals = as_page(studio.link, act)
    state = as_page(studio.link, lambda page: page.until(lambda state: not state["job"]))
    return state | {"refusals": refusals}


def contents(folder, prefix):
    return {prefix + path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def heard(studio, state, gains, span=(0, 4 * RATE)):
    query = {"preview": state["multitrack"]["preview"], "gains": gains}
    answer = fetch(f"{studio.link}mix?{urlencode(query)}&span={span[0]},{span[1]}")
    return np.frombuffer(answer.body, "<f4") if answer.status == 200 else answer.status


def column(state, key):
    return [track[key] for track in state["multitrack"]["tracks"]]


def test_what_is_heard_is_what_is_exported_and_has_less_bleed(track_studio):
    after(track_studio, "amount", track="anna", amount=0.5)
    state = after(track_studio, "tracks", format="wav", sync=False, removed=True)
    folder = track_studio.project.folder / "cleaned"
    for gains, wanted in (
        ("0,0,0,0,100,100", MICROPHONES[:, 0]),
        ("0,0,0,0,100,0", read(folder / "host.wav")),
        ("100,50,0,0,0,0", read(folder / "anna.wav")),
        ("0,50,0,0,0,0", read(folder / "anna-removed.wav")),
    ):
        sound = heard(track_studio, state, gains, (RATE, 5 * RATE))
        assert np.std(sound - wanted[RATE : 5 * RATE]) < 1e-3 * np.std(sound)
    errors = [np.std(one - VOICES[:, 0]) for one in (MICROPHONES[:, 0], read(folder / "host.wav"))]
    assert errors[1] < 0.7 * errors[0]
    assert heard(track_studio, state, "100,100") == 400
    assert heard(track_studio, state, "0,0,0,0,0,0", (5 * RATE, 7 * RATE)) == 400
    for path in ("originals", "originals/table", "..", ""):
        assert fetch(f"{track_studio.link}zip?path={path}").status == 404


def test_work_and_undo_survive_a_restart_with_no_cleaning(
    track_studio, start_studio, table_folder, monkeypatch
):
    after(track_studio, "rename", track="ben", name="Bén")
    after(track_studio, "correct", track="host", role="untouched", mates=None)
    left = after(track_studio, "amount", track="anna", amount=0.25)
    assert column(left, "role")[2] == "untouched"
    track_studio.stop()

    monkeypatch.delattr("rtsep.studio.track_project.examine")
    again = start_studio()
    assert drop(again, contents(table_folder, "renamed/"))["multitrack"] == left["multitrack"]
    assert column(after(again, "undo"), "amount") == [1, 1, 1]
    assert column(after(again, "undo"), "role") == ["microphone"] * 3
    assert column(after(again, "undo"), "name") == ["anna", "ben", "host"]
    assert sorted(path.name for path in again.folder.iterdir()) == ["duet", "table"]


def test_a_correction_that_fails_changes_nothing(track_studio, monkeypatch):
    def full_disk(_cleaning, _progress):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("rtsep.studio.preview.Cleaning.pieces", full_disk)
    files, before = set(track_studio.project.folder.iterdir()), after(track_studio)
    state = after(track_studio, "correct", track="host", role="untouched", mates=None)
    assert "No space left" in state["failure"]
    assert state["multitrack"] == before["multitrack"]
    assert set(track_studio.project.folder.iterdir()) == files


def test_nonsense_is_refused_and_changes_nothing(track_studio):
    async def act(page):
        for action, details in (
            ("amount", {"track": "anna", "amount": float("nan")}),
            ("amount", {"track": "anna", "amount": 1.5}),
            ("amount", {"track": "nobody", "amount": 0}),
            ("rename", {"track": "anna", "name": " HOST"}),
            ("rename", {"track": "anna", "name": " "}),
            ("rename", {"track": "anna", "name": "a\x1b[2J"}),
            ("correct", {"track": "anna", "role": "two", "mates": None}),
            ("correct", {"track": "anna", "role": "automatic", "mates": [[]]}),
            ("tracks", {"format": "../wav", "sync": False, "removed": False}),
            ("sort", {"method": "auto", "sources": 2}),
        ):
            await page.ask(action, **details)
            assert "bug" not in await page.refusal()

    as_page(track_studio.link, act)
    assert track_studio.project.history.steps == (Adjustments(),)


def test_a_card_of_takes_gives_a_recording_for_each(start_studio, tmp_path):
    for take, seconds in (("ZOOM0001", 1), ("ZOOM0002", 2)):
        for number in (1, 2):
            put(tmp_path / f"card/{take}_Tr{number}.WAV", MICROPHONES[: seconds * RATE, number])
    studio, spoilt = start_studio(), {f"card/ZOOM0003_Tr{number}.WAV": b"" for number in (1, 2)}
    state = drop(studio, contents(tmp_path / "card", "card/") | spoilt)
    assert "left out: cannot read ZOOM0003_Tr" in state["notices"]["latest"][0]
    assert state["multitrack"]["name"] == "ZOOM0001"
    assert "2 recordings" in state["notices"]["latest"][-1]
    assert after(studio, "open", name="ZOOM0002")["multitrack"]["frames"] == 2 * RATE
    state = drop(studio, contents(tmp_path / "card", "card/"), together="true")
    assert len(state["multitrack"]["tracks"]) == 4


def test_a_drop_that_cannot_be_used_is_explained_and_leaves_nothing(start_studio, table_folder):
    studio = start_studio()
    host = table_folder / "host.wav"
    for files, message in (
        ({"a/host.wav": host.read_bytes(), "a/anna.wav": b"not audio"}, "anna.wav"),
        ({"a/notes.txt": b"words", "a/list.m3u": bytes(host)}, "no audio in what you dropped"),
        ({"list.m3u": bytes(host)}, "list.m3u"),
    ):
        failure = drop(studio, files)["failure"]
        assert message in failure
        assert ".upload" not in failure
        assert [path.name for path in studio.folder.iterdir()] == ["duet"]


def test_the_upload_of_a_studio_that_was_killed_is_swept_away(library, start_studio):
    put(library.folder / ".upload-0123/files/host.wav", MICROPHONES[:100])
    start_studio()
    assert [path.name for path in library.folder.iterdir()] == ["duet"]


@pytest.mark.parametrize(
    ("audio", "names", "kind"),
    [
        (MICROPHONES[:, 0], (), Kind.SONG),
        (MICROPHONES[:, [0]] * [1, 0.5], (), Kind.SONG),
        (table(2, 6)[0], (), None),
        (MICROPHONES, (), Kind.MICROPHONES),
        (np.tile(MICROPHONES, 2), (), None),
        (np.tile(MICROPHONES, 2), "abcdef", Kind.MICROPHONES),
    ],
)
def test_only_a_file_that_could_be_either_is_asked_about(tmp_path, audio, names, kind):
    put(tmp_path / "a.wav", audio, names=names)
    assert kind_of(*find_takes([str(tmp_path / "a.wav")]), WHOLE) is kind


def test_a_song_becomes_microphones_and_keeps_its_cards(library, tmp_path):
    put(tmp_path / "a.wav", MICROPHONES[:RATE])
    opener = Opener(library, Claims(), print, SortOptions("mfcc", 2))
    song = opener.open_sorted(*find_takes([str(tmp_path / "a.wav")]), lambda _done: None)
    for kind in (Kind.MICROPHONES, None):
        assert len(opener.open_folder(song.folder, kind, lambda _done: None).preview.tracks) == 3
    for kind in (Kind.SONG, None):
        assert opener.open_folder(song.folder, kind, print).arrangement == song.arrangement
    opener.claims.release_all_but(None)


def test_corrections_become_the_command_s_choices():
    a, b, c = (
        {"name": name, "channels": channels, "layout": layout}
        for name, channels, layout in (
            ("a", [1], "mono"),
            ("b", [2], "mono"),
            ("c", [3, 4], "stereo pair"),
        )
    )
    said = Corrections().with_source(a, [b, c]).with_source(b, []).with_role(c, "microphone")
    assert list(said.choices().groups.values()) == [(1, 3, 4), (2,)]
    assert said.choices().microphones == ("c",)
    assert said.with_role(c, "two").microphones == (3, 4)
    said = said.with_role(c, "untouched")
    assert (said.untouched, said.microphones, said.role_of(c)) == ((3, 4), (), "untouched")
    for track in (a, b, c):
        said = said.saying(track, "automatic", None)
    assert said == Corrections()
    assert said.saying(c, "microphone", None).groups == ((3, 4),)


@pytest.fixture
def version_1(library):
    stored = Path(__file__).parents[2] / "data" / "studio-tracks-v1"
    return shutil.copytree(stored, library.folder / "talk")


def test_tracks_saved_in_version_1_still_open(version_1, start_studio):
    studio = start_studio("talk")
    state = after(studio)
    assert column(state, "name") == ["Anna", "host"]
    assert column(state, "amount") == [0.5, 1]
    assert column(state, "role")[1] == "untouched"
    assert column(after(studio, "undo"), "role")[1] != "untouched"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer rtsep"),
        ({"step": 9}, "damaged"),
        ({"kind": "film"}, "damaged"),
        ({"files": []}, "damaged"),
        ({"files": [{"name": "a", "parts": ["../duet/recording.wav"]}]}, "damaged"),
    ],
)
def test_spoilt_work_is_explained(version_1, change, message):
    path = version_1 / "tracks.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(RtsepError, match=message):
        TrackProject.load(version_1)
