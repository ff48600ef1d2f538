import pytest

from tools import run

GLIBC, NONE = ("glibc", "2.36"), ("", "")


@pytest.mark.parametrize(
    ("target", "macos", "libc", "python", "reason"),
    [
        ("linux-x86_64", "", GLIBC, (3, 11), ""),
        ("linux-aarch64", "", GLIBC, (3, 13), ""),
        ("win-amd64", "", NONE, (3, 12), ""),
        ("macos-arm64", "13.0.1", NONE, (3, 11), ""),
        ("macos-x86_64", "13.7", NONE, (3, 13), ""),
        ("linux-armv7l", "", GLIBC, (3, 11), "64-bit"),
        ("win32", "", NONE, (3, 11), "64-bit"),
        ("win-arm64", "", NONE, (3, 11), "Python for x64"),
        ("linux-x86_64", "", NONE, (3, 11), "glibc 2.28"),
        ("linux-x86_64", "", ("glibc", "2.17"), (3, 11), "glibc 2.28"),
        ("macos-arm64", "12.7", NONE, (3, 11), "macOS 13"),
        ("macos-x86_64", "15.1", NONE, (3, 14), "3.11 to 3.13"),
    ],
)
def test_a_system_without_wheels_is_told_why(target, macos, libc, python, reason):
    found = run.obstacle(target, macos, libc, python)
    assert reason in found and bool(found) == bool(reason)


def test_such_a_system_is_refused_before_anything_is_made(monkeypatch, tmp_path):
    run.refuse_unsupported_system()  # not this one
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path / "venv")
    monkeypatch.setattr("platform.mac_ver", lambda: ("12.7", ("", "", ""), "arm64"))
    with pytest.raises(SystemExit, match=r"cannot be installed here: .*macOS 13"):
        run.main(["demo"])
    assert not run.ENVIRONMENT.exists()
