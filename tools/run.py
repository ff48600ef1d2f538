#!/usr/bin/env python3
"""Install rtsep into .venv beside the source, if need be, and run something there.

python3 tools/run.py demo          any rtsep command, with its arguments
python3 tools/run.py test [ARG...] the tests; arguments go to pytest
python3 tools/run.py lint          ruff and mypy
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install the package with an extra, unless that was done for this pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra or 'plain'}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two.", file=sys.stderr)
    if not any(ENVIRONMENT.glob("installed-*")) and subprocess.call(
        [sys.executable, "-m", "venv", "--clear", ENVIRONMENT]
    ):
        sys.exit("Could not make an environment. On Debian or Ubuntu: apt install python3-venv")
    target = f".[{extra}]" if extra else "."
    if module("pip", "install", "--quiet", "--prefer-binary", "--editable", target):
        sys.exit("Could not install rtsep; pip gives the reason above.")
    stamp.write_text(wanted)


def module(*words: str, folder: Path | None = ROOT) -> int:
    with subprocess.Popen([PYTHON, "-m", *words], cwd=folder) as child:
        while True:
            try:
                return child.wait()
            except KeyboardInterrupt:
                continue  # The child got the signal too, and closes in its own time.


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before anything checks)
        sys.exit("rtsep needs Python 3.11 or newer.")
    if not words:
        sys.exit(__doc__)
    if words[0] == "test":
        install("test")
        return module("pytest", *words[1:])
    if words[0] == "lint":
        install("lint")
        return max(module("ruff", "check"), module("ruff", "format", "--check"), module("mypy"))
    install("studio" if "studio" in words or "--web" in words else "")
    return module("rtsep", *words, folder=None)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
