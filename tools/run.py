#!/usr/bin/env python3
"""Install rtsep into .venv beside the source, if need be, and run something there.

python3 tools/run.py demo          any rtsep command, with its arguments
python3 tools/run.py test [ARG...] the tests; arguments go to pytest
python3 tools/run.py lint          ruff and mypy
python3 tools/run.py platforms     Windows and ARM Linux, emulated; needs Debian, and is slow
"""

import hashlib
import os
import platform
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST = (3, 15)


def obstacle(target: str, macos: str, libc: tuple[str, str]) -> str:
    """Why some dependency has no wheel here, if that is known. `target` is like "linux-x86_64"."""

    def numbers(version: str) -> list[int]:
        return [int(part) for part in version.split(".")[:2]]

    if target == "win-arm64":
        return "on an ARM processor it needs Python for x64, which Windows emulates"
    if not target.endswith(("x86_64", "amd64", "aarch64", "arm64")):
        return "it needs a 64-bit Python on an x86 or ARM processor"
    if target.startswith("linux") and (libc[0] != "glibc" or numbers(libc[1]) < [2, 28]):
        return "it needs a Linux with glibc 2.28 or newer, which Alpine lacks"
    if target == "macos-x86_64":
        return "on a Mac it needs Apple silicon, and a Python that is built for it"
    if target == "macos-arm64" and numbers(macos) < [14]:
        return "it needs macOS 14 or newer"
    return ""


def refuse_unsupported_system() -> None:
    macos, _, processor = platform.mac_ver()
    # On a Mac, sysconfig names what Python was built for, which may be both processors.
    target = f"macos-{processor}" if macos else sysconfig.get_platform()
    if sys.maxsize < 2**32:
        target = "32-bit"
    if reason := obstacle(target, macos, platform.libc_ver()):
        sys.exit(f"rtsep cannot be installed here: {reason}. See docs/systems.md.")


def is_reusable() -> bool:
    """Whether this script made the environment, with a Python that is still new enough."""
    if not any(ENVIRONMENT.glob("installed-*")) or not PYTHON.exists():
        return False
    return not subprocess.call([PYTHON, "-c", f"import sys; sys.exit(sys.version_info < {OLDEST})"])


def install(extra: str) -> None:
    """Install the package with an extra, unless that was done for this pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra or 'plain'}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    refuse_unsupported_system()
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two.", file=sys.stderr)
    if not is_reusable() and subprocess.call(
        [sys.executable, "-m", "venv", "--clear", ENVIRONMENT]
    ):
        sys.exit("Could not make an environment. On Debian or Ubuntu: apt install python3-venv")
    target = f".[{extra}]" if extra else "."
    if module("pip", "install", "--quiet", "--only-binary=:all:", "--editable", target):
        sys.exit("Could not install rtsep; pip gives the reason above. See docs/systems.md.")
    stamp.write_text(wanted)


def module(*words: str, folder: Path | None = ROOT) -> int:
    with subprocess.Popen([PYTHON, "-m", *words], cwd=folder) as child:
        while True:
            try:
                return child.wait()
            except KeyboardInterrupt:
                continue  # The child got the signal too, and closes in its own time.


def main(words: list[str]) -> int:
    if sys.version_info < OLDEST:
        sys.exit(f"rtsep needs Python {OLDEST[0]}.{OLDEST[1]} or newer.")
    if not words:
        sys.exit(__doc__)
    if words[0] == "test":
        install("test")
        return module("pytest", "--numprocesses=2", "--dist=loadgroup", *words[1:])
    if words[0] == "lint":
        install("lint")
        return max(module("ruff", "check"), module("ruff", "format", "--check"), module("mypy"))
    if words[0] == "platforms":
        install("platforms")
        return module("tools.platforms", *words[1:])
    install("studio" if "studio" in words or "--web" in words else "")
    return module("rtsep", *words, folder=None)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
