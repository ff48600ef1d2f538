import errno
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from rtsep import RtsepError
from rtsep.export import linker as module
from rtsep.export.systems import system_named
from tools.rig.export_cases import case

pytestmark = pytest.mark.usefixtures("linker")


def link():
    return module.link(case("mono").plugin, "lv2", system_named(), lambda _: None)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_a_full_temporary_folder_is_named_as_the_cause(temporary, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(RtsepError, match=r"temporary folder: No space left.*TMPDIR"):
        link()
    assert not any(temporary.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_an_interruption_stops_the_compiler_s_children_too(temporary, monkeypatch):
    """In its place, a script whose child holds a pipe open for as long as it lives."""
    popen, (reader, writer) = subprocess.Popen, os.pipe()

    class Compiler(popen):
        def __init__(self, _command, **options):
            script = f"(echo > /dev/fd/{writer}; sleep 1000) & wait"
            super().__init__(["sh", "-c", script], pass_fds=[writer], **options)
            os.close(writer)

        def communicate(self):
            self.communicate = super().communicate
            os.read(reader, 1)
            raise KeyboardInterrupt

    monkeypatch.setattr(subprocess, "Popen", Compiler)
    with pytest.raises(KeyboardInterrupt):
        link()
    assert os.read(reader, 1) == b""
    os.close(reader)
    assert not any(temporary.iterdir())
