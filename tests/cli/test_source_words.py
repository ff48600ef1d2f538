from pathlib import Path

import pytest

from rtsep import RtsepError, RtsepWarning
from rtsep.cli.sources import find_sources
from tests.support.systems import needs_posix


@pytest.fixture
def found(tmp_path, monkeypatch):
    """Make empty files, then return the sources that some words find, with paths as text."""
    monkeypatch.chdir(tmp_path)

    def find(files, *words):
        for path in map(Path, files):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        sources = find_sources(words)
        return {name: [Path(one).as_posix() for one in paths] for name, paths in sources.items()}

    return find


def test_each_file_or_subfolder_of_a_folder_is_a_source(found):
    clutter = ["b/._bass.wav", "b/.DS_Store", "b/notes.txt", "b/kit/.old/1.wav"]
    with pytest.warns(RtsepWarning, match=r"1 file \(hidden\): b.kit..old.1.wav"):
        sources = found(["b/bass.WAV", "b/kit/1.wav", "b/kit/more/2.flac", *clutter], "b")
    assert sources == {"bass": ["b/bass.WAV"], "kit": ["b/kit/1.wav", "b/kit/more/2.flac"]}


def test_a_name_takes_a_file_or_a_whole_folder_and_may_repeat(found):
    words = ["kit=takes", "x=y=z.wav", "Kit=c.wav", "kit=c.wav"]
    assert found(["takes/a.wav", "takes/b.wav", "c.wav", "y=z.wav"], *words) == {
        "kit": ["takes/a.wav", "takes/b.wav", "c.wav"],
        "x": ["y=z.wav"],
    }


def test_a_file_with_an_equals_sign_is_a_file(found):
    assert found(["bpm=120.wav"], "bpm=120.wav") == {"bpm=120": ["bpm=120.wav"]}


@pytest.mark.parametrize(
    "name", ["flu\u0302te.wav", pytest.param("fl\udcfbte.wav", marks=needs_posix)]
)
def test_a_name_in_another_encoding_reads_the_same(found, name):
    assert list(found([name], name)) == ["flûte"]


def test_a_subfolder_without_audio_is_mentioned(found):
    with pytest.warns(RtsepWarning, match="scores holds no audio"):
        assert list(found(["b/bass.wav", "b/scores/bass.pdf"], "b")) == ["bass"]


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("gone.wav", "does not exist"),
        ("a=gone.wav", "^gone.wav does not exist"),
        ("papers", "no audio"),
        ("a=papers", "no audio"),
        ("*.wav", "no audio in"),
        ("a=papers/notes.txt:0", "counting from 1"),
        ("a=", "lacks a name or a path"),
    ],
)
def test_a_word_that_gives_no_audio_is_refused(found, word, cause):
    with pytest.raises(RtsepError, match=cause):
        found(["papers/notes.txt"], word)
