import pytest

from rtsep.audiofile.finder import find_audio
from rtsep.errors import RtsepError


def found(folder, **options):
    return [path.relative_to(folder).as_posix() for path in find_audio(folder, **options)]


def test_audio_is_found_by_extension_or_content_and_clutter_is_not(tmp_path):
    for name in ["B.WAV", "a.mp3", "._a.mp3", "notes.txt", ".git/c.wav", "__MACOSX/d.wav"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x")
    (tmp_path / "sub.wav").mkdir()
    (tmp_path / "sub.wav/Audio 1").write_bytes(b"RIFF\0\0\0\0WAVE")
    assert found(tmp_path) == ["a.mp3", "B.WAV", "sub.wav/Audio 1"]
    assert found(tmp_path, recursive=False) == ["a.mp3", "B.WAV"]
    assert found(tmp_path, exclude=lambda path: path.name == "sub.wav") == ["a.mp3", "B.WAV"]


def test_a_circle_of_links_is_walked_once(tmp_path):
    (tmp_path / "a.wav").touch()
    (tmp_path / "loop").symlink_to(tmp_path)
    assert found(tmp_path) == ["a.wav"]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(RtsepError, match="gone"):
        find_audio(tmp_path / "gone")
