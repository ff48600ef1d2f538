import pytest

from tests.support.trio import song, train


@pytest.fixture(scope="session")
def trio_preset(tmp_path_factory):
    path = tmp_path_factory.mktemp("trio") / "trio.rtsep"
    train().save(path)
    return path


@pytest.fixture
def process(command, trio_preset, tmp_path, monkeypatch):
    """Run `rtsep process -o out --preset trio WORDS...` in a folder that holds song.wav."""
    monkeypatch.chdir(tmp_path)
    song(tmp_path / "song.wav")
    return lambda *words: command("process", "-o", "out", "--preset", trio_preset, *words)
