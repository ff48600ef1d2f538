import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rtsep.audiofile.writer import write_audio
from rtsep.errors import RtsepError
from tests.support.duet import RATE, duet

DATA = Path(__file__).parents[1] / "data"

web_client = pytest.importorskip(
    "tests.support.web_client", reason="the extra 'studio' is not installed"
)


def test_the_studio_opens_its_file_keeps_a_second_out_and_stops_cleanly(command, tmp_path):
    write_audio(tmp_path / "song.flac", duet(), RATE)
    words = [sys.executable, "-m", "rtsep", "studio", "song.flac", "--sources", "3"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*words, "--method", "MFCC"], cwd=tmp_path, **pipes) as studio:

        async def watch(page):
            state = await page.until(lambda state: state["project"] or state["failure"])
            second = command("studio", tmp_path / "song.flac", "-o", tmp_path / "rtsep-studio")
            assert (second.status, second.out) == (1, "")
            assert (
                f"another studio at {link} (process {studio.pid})" in second.err or os.name == "nt"
            )
            studio.send_signal(signal.SIGTERM)
            await page.socket.receive()
            return state

        try:
            link = re.search(r"http://127\.0\.0\.1:\S+", studio.stdout.readline())[0]
            state = web_client.as_page(link, watch)
            assert studio.wait(120) == (os.name == "nt")  # There, SIGTERM kills.
        finally:
            studio.kill()
        assert "Traceback" not in studio.stderr.read()
    assert (len(state["project"]["sources"]), state["sorting"]["method"]) == (3, "mfcc")
    assert (tmp_path / "rtsep-studio" / "song" / "work.json").is_file()


def test_a_folder_of_tracks_opens_without_the_work_that_is_kept_in_it(
    command, tmp_path, monkeypatch
):
    def note_and_stop(_studio, takes, *, sort):
        opened.extend((take.name, len(take.paths), sort) for take in takes)
        raise RtsepError("far enough")

    opened = []
    for folder in ("talk", "talk/rtsep-studio/talk/originals/talk"):
        shutil.copytree(DATA / "studio-tracks-v1/originals/talk", tmp_path / folder)
    monkeypatch.chdir(tmp_path / "talk")
    monkeypatch.setattr("rtsep.ui.web.studio.app.studio_app", note_and_stop)
    command("studio", ".")
    assert opened == [("talk", 2, False)]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["studio", "missing.wav"], 1, "missing.wav"),
        (["studio", __file__], 1, "not audio"),
        (
            ["studio", *[DATA / "studio-v1", DATA / "studio-tracks-v1"], "--sources", 2],
            2,
            "one song",
        ),
        (["studio", "-"], 2, "pipe"),
        (["studio", "--sources", 17], 2, "2 to 16"),
        (["studio", "--method", "directed"], 2, "Choose from auto"),
        (["studio", "--port", 70_000], 2, "65535"),
        (["live", "--sources", 2, "--web-port", 8000], 2, "Add --web"),
    ],
)
def test_a_mistake_is_explained_before_anything_starts(
    command, tmp_path, monkeypatch, words, status, message
):
    monkeypatch.chdir(tmp_path)
    result = command(*words)
    assert (result.status, result.out, list(tmp_path.iterdir())) == (status, "", [])
    assert message in result.err


@pytest.mark.parametrize("words", [["studio"], ["live", "--sources", 2, "--web"]])
def test_without_the_extra_the_message_says_what_to_install(command, monkeypatch, words):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    result = command(*words)
    assert result.status == 1
    assert "pip install aiohttp" in result.err
