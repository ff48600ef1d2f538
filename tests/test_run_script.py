import sys
from pathlib import Path

import pytest

from tools import run

GLIBC, NONE = ("glibc", "2.36"), ("", "")


@pytest.mark.parametrize(
    ("target", "macos", "libc", "reason"),
    [
        ("linux-x86_64", "", GLIBC, ""),
        ("linux-aarch64", "", GLIBC, ""),
        ("win-amd64", "", NONE, ""),
        ("macos-arm64", "14.0.1", NONE, ""),
        ("linux-armv7l", "", GLIBC, "64-bit"),
        ("win32", "", NONE, "64-bit"),
        ("win-arm64", "", NONE, "Python for x64"),
        ("linux-x86_64", "", NONE, "glibc 2.28"),
        ("linux-x86_64", "", ("glibc", "2.17"), "glibc 2.28"),
        ("macos-arm64", "13.7", NONE, "macOS 14"),
        ("macos-x86_64", "15.1", NONE, "Apple silicon"),
    ],
)
def test_a_system_without_wheels_is_told_why(target, macos, libc, reason):
    found = run.obstacle(target, macos, libc)
    assert reason in found and bool(found) == bool(reason)


def test_such_a_system_is_refused_before_anything_is_made(monkeypatch, tmp_path):
    run.refuse_unsupported_system()  # not this one
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path / "venv")
    monkeypatch.setattr("platform.mac_ver", lambda: ("13.7", ("", "", ""), "arm64"))
    with pytest.raises(SystemExit, match=r"cannot be installed here: .*macOS 14"):
        run.main(["demo"])
    assert not run.ENVIRONMENT.exists()


def test_an_environment_whose_python_is_too_old_or_gone_is_made_anew(monkeypatch, tmp_path):
    (tmp_path / "installed-plain").touch()
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "PYTHON", Path(sys.executable))
    assert run.is_reusable()
    monkeypatch.setattr(run, "OLDEST", (sys.version_info.major, sys.version_info.minor + 1))
    assert not run.is_reusable()
    monkeypatch.setattr(run, "PYTHON", tmp_path / "python")
    assert not run.is_reusable()
