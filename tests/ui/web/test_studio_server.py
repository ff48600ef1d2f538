"""The studio's routes and messages."""

import sys
import threading
from urllib.parse import quote

import numpy as np
import pytest

from rtsep.audiofile.writer import write_audio
from tests.support.duet import RATE, duet
from tests.support.web_client import as_page, fetch


def upload(studio, data, name, **headers):
    address = f"{studio.link}recording?method=auto&sources=2&name={quote(name)}"
    return fetch(address, "PUT", data, **headers)


def settled(studio):
    return as_page(studio.link, lambda page: page.until(lambda state: not state["job"]))


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_an_upload_stays_in_the_working_folder_whatever_it_is_called(studio, duet_file, tmp_path):
    name = "_..__b_"
    assert upload(studio, duet_file.read_bytes() + bytes(2), "../../..\\<b>.wav").status == 202
    assert settled(studio)["project"]["name"] == name
    assert names_in(tmp_path) == ["work"]
    assert names_in(studio.folder) == [name, "duet"]


def test_the_same_file_again_resumes_the_work_on_it(studio, duet_file):
    upload(studio, duet_file.read_bytes(), "another name.wav")
    assert "as you left it" in settled(studio)["notices"]["latest"][0]
    assert names_in(studio.folder) == ["duet"]


def test_an_upload_past_the_limit_is_refused_and_leaves_nothing(studio, monkeypatch):
    answer = upload(studio, b"", "huge.wav", Content_Length=str(20_000_000_001))
    assert (answer.status, b"20 GB" in answer.body) == (413, True)
    monkeypatch.setattr("rtsep.ui.web.studio.uploads._MAX_BYTES", 1000)
    assert upload(studio, iter([bytes(600)] * 2), "of no stated length.wav").status == 413
    assert names_in(studio.folder) == ["duet"]


@pytest.mark.parametrize(
    ("audio", "rate", "message"),
    [(duet()[:100], RATE, "shorter than a second"), (duet(), 4000, "Convert it")],
)
def test_a_recording_outside_the_limits_is_explained(studio, tmp_path, audio, rate, message):
    write_audio(tmp_path / "odd.wav", audio, rate)
    upload(studio, (tmp_path / "odd.wav").read_bytes(), "odd.wav")
    assert message in settled(studio)["failure"]
    assert names_in(studio.folder) == ["duet"]


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile duet/recording.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:5\n#EXTINF:5,\n{outside}\n#EXT-X-ENDLIST\n",
    ],
)
def test_an_uploaded_playlist_cannot_bring_in_another_file(studio, tmp_path, playlist):
    write_audio(tmp_path / "outside.mp3", duet(), RATE)
    upload(studio, playlist.format(outside=tmp_path / "outside.mp3").encode(), "list.m3u8")
    assert "list.m3u8" in settled(studio)["failure"]
    assert names_in(studio.folder) == ["duet"]


def test_only_exports_can_be_downloaded(studio, tmp_path):
    (tmp_path / "secret.rtsep").write_text("secret")
    (studio.project.folder / "link.rtsep").symlink_to(tmp_path / "secret.rtsep")
    (studio.project.folder / "stems").symlink_to(tmp_path)
    (studio.project.folder / "own.rtsep").write_text("own")
    assert fetch(f"{studio.link}export?path=own.rtsep").body == b"own"
    others = ["../../secret.rtsep", f"{tmp_path}/secret.rtsep", "link.rtsep", "stems/secret.rtsep"]
    for path in [*others, "work.json", ""]:
        assert fetch(f"{studio.link}export?path={quote(path)}").status == 404


def test_work_outside_the_folder_cannot_be_opened(studio, sorted_duet):
    (studio.folder / "link").symlink_to(sorted_duet)

    async def act(page):
        for name in ("link", str(sorted_duet), "../work/duet"):
            await page.ask("open", name=name)
            assert "no work called" in await page.refusal()

    as_page(studio.link, act)


def test_a_second_studio_is_refused_and_sent_to_the_first(studio, start_studio, duet_file):
    second = start_studio()
    upload(second, duet_file.read_bytes(), "again.wav")
    failure = settled(second)["failure"]
    assert "duet is open in another studio" in failure
    assert studio.link in failure or sys.platform == "win32"

    async def close(page):
        await page.ask("close")
        await page.until(lambda state: not state["project"])

    async def reopen(page):
        await page.ask("open", name="duet")
        await page.until(lambda state: state["project"])

    as_page(studio.link, close)
    as_page(second.link, reopen)
    assert names_in(studio.folder) == ["duet"]


def test_sound_is_sent_for_the_stretch_asked_for_and_no_other(studio):
    arrangement = studio.project.arrangement
    owners = ",".join(map(str, arrangement.owners))
    address = f"{studio.link}sound?cards={arrangement.cards}&owners={owners}&heard=0,1&span="
    sound = np.frombuffer(fetch(f"{address}1000,5000").body, "<f4")
    np.testing.assert_allclose(sound, duet()[1000:5000, 0], atol=1e-6)
    # In this stretch the low tone, which is the first group, plays alone.
    low = np.frombuffer(fetch(address.replace("heard=0,1", "heard=0") + "1000,5000").body, "<f4")
    np.testing.assert_allclose(low, sound, atol=0.01)
    for span in ("5,5", "-1,5", "0,80000", "79000,80001", "1", "a,b"):
        assert fetch(address + span).status == 400
    assert fetch(f"{studio.link}sound?cards=old").status == 410


def test_nonsense_is_refused_and_changes_nothing(studio):
    before = studio.project.arrangement
    mark = '{"do": "mark", "source": 0, "span": [0, %s]}'

    async def act(page):
        for text in (
            *("{", "[]", "[" * 9000, '{"do": "move", "cards": [[]], "source": 0}'),
            *(mark % "Infinity", mark % "9", mark % ("9" * 400)),
            '{"do": "sort", "method": "directed", "sources": 2}',
            '{"do": "preset", "latency": 94, "quick": true}',
            '{"do": "treat", "kind": "film"}',
            '{"do": "stems", "format": "../wav"}',
        ):
            await page.socket.send_str(text)
            assert await page.refusal()

    as_page(studio.link, act)
    assert studio.project.arrangement == before


def test_sorting_holds_edits_back_and_can_be_cancelled(studio, monkeypatch):
    def endless(_recording, _sorting, progress):
        while not threading.Event().wait(0.01):
            progress(0.5)

    monkeypatch.setattr("rtsep.studio.library.sort_blindly", endless)

    async def act(page):
        await page.ask("sort", method="mfcc", sources=3)
        await page.until(lambda state: state["job"] and state["job"]["done"] == 0.5)
        await page.ask("rename", source=0, name="bass")
        assert "busy" in await page.refusal()
        await page.ask("cancel")
        return await page.until(lambda state: not state["job"])

    state = as_page(studio.link, act)
    assert (state["failure"], state["project"]["canUndo"]) == (None, False)
