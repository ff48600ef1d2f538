import os
import socket
from pathlib import Path

import pytest

from rtsep.audiofile import playlists
from rtsep.audiofile.playlists import read_playlist
from rtsep.errors import RtsepError

SONGS = [Path("Disc 1/Café.mp3"), Path("#1 & 2.flac")]
LIST = "#EXTM3U\n#EXTINF:9,Café\nDisc 1/Café.mp3\n\n#1 & 2.flac\n"


@pytest.fixture(autouse=True)
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for song in SONGS:
        song.parent.mkdir(exist_ok=True)
        song.touch()


def listed(content, name="a.m3u"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    local, remote = read_playlist(Path(name))
    return [Path(os.path.relpath(path)) for path in local], remote


@pytest.mark.parametrize(
    "content",
    [
        LIST.encode("utf-8-sig"),
        LIST.replace("\n", "\r\n").replace("/", "\\").encode("cp1252"),
        LIST.replace("\n", "\r").encode("mac_roman"),
        LIST.encode("utf-16"),
        LIST.replace("é", "e\u0301").replace("Disc", "DISC"),
        LIST.replace("Disc 1/", "D:\\Music\\Disc 1\\"),
        LIST.replace("Disc 1/Café.mp3", ' "./Disc 1/Café.mp3" '),
    ],
    ids=["mark", "windows", "old mac", "utf-16", "spelling", "moved", "quoted"],
)
def test_a_playlist_from_any_system_finds_its_files(content):
    assert listed(content) == (SONGS, [])


def test_other_kinds_and_playlists_within_playlists_are_followed():
    first, second = (song.absolute().as_uri() for song in SONGS)
    listed(f"[playlist]\nFile1={first}\nTitle1=x", "b.pls")
    listed(f"<playlist><trackList><track><location>{second}</location></track>", "c.XSPF")
    assert listed("b.pls\nc.XSPF\ngone.wav") == ([*SONGS, Path("gone.wav")], [])


def test_an_address_on_the_network_is_never_opened():
    with socket.create_server(("127.0.0.1", 0)) as server:
        host = f"127.0.0.1:{server.getsockname()[1]}"
        addresses = [f"http://{host}/a.m3u", f"file://{host}/a.mp3", rf"\\{host}\a.mp3"]
        assert listed("\n".join(addresses)) == ([], addresses)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a.m3u", "includes itself"),
        ("loop.m3u", "includes itself"),
        ("0.m3u", "over 8 deep"),
        ("x\n" * (playlists.MAX_ENTRIES + 1), "more than 20000 entries"),
        ("x" * (playlists.MAX_BYTES + 1), "larger than 4 MiB"),
        ("#EXTM3U\n#EXT-X-VERSION:3\n0.ts", "pieces of a stream"),
    ],
    ids=range(6),
)
def test_a_playlist_past_the_limits_is_refused(content, cause):
    Path("loop.m3u").write_text("./a.m3u")
    for depth in range(9):
        Path(f"{depth}.m3u").write_text(f"{depth + 1}.m3u")
    with pytest.raises(RtsepError, match=cause):
        listed(content)
