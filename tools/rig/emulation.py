"""Python with rtsep's dependencies on Windows, under Wine, and on ARM Linux, under QEMU.

Both need Debian 12 on x86-64, and micromamba, which fetches their Python from conda-forge. Each
lives in a folder of its own in the user's cache, which may be deleted at any time. The machine's
own Python and its package architectures are left alone.

python -m tools.rig.emulation windows|arm [ARG...]    set one up, and run its Python
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path

import platformdirs

ROOT = Path(__file__).resolve().parents[2]
PYTHON = (ROOT / ".python-version").read_text().strip()
_TEST_TOOLS = ("hatchling", "hypothesis", "JACK-Client", "pytest", "pytest-timeout", "scikit-learn")


class EmulatedSystem(ABC):
    """It runs the source in this checkout. Call `set_up` first."""

    name: str
    emulator: str
    needs: dict[str, str]  # programs, and the Debian packages that hold them
    wheel_platform: str  # as uv names it
    conda_platform: str
    site_packages: str
    python_version = PYTHON
    wheels = (f"{ROOT}[plot,studio,vst]", *_TEST_TOOLS)
    debian_packages = ()

    def __init__(self):
        self.folder = platformdirs.user_cache_path("rtsep-platforms") / self.name
        self.home = self.folder / "python"

    def set_up(self):
        """Download whatever is missing."""
        if missing := [name for program, name in self.needs.items() if not shutil.which(program)]:
            sys.exit(f"This needs more packages: sudo apt install {' '.join(missing)}")
        if not shutil.which("micromamba"):
            sys.exit("This needs micromamba, to fetch Python from conda-forge.")
        self.folder.mkdir(parents=True, exist_ok=True)
        system = repr((self.python_version, self.debian_packages))
        self._once("python", system, self._install_python)
        wanted = (ROOT / "pyproject.toml").read_text() + system + repr(self.wheels)
        self._once("wheels", wanted, self._install_wheels)

    def python(self, *words, env=None, **options):
        """Run its Python to the end. `env` adds variables, and `options` are subprocess's."""
        return subprocess.run(
            self.command(*words), env=self.environment | (env or {}), check=False, **options
        )

    @abstractmethod
    def command(self, *words):
        """The command line that runs its Python. Give it `environment`."""

    def path(self, path):
        """What its programs call a file of this machine."""
        return str(path)

    @property
    def environment(self):
        # What suits this processor's OpenBLAS does not suit an emulated one's.
        kept = {name: value for name, value in os.environ.items() if "OPENBLAS" not in name}
        kept.pop("CI", None)  # Here the tests that need a server are skipped.
        return kept | {
            "PYTHONPATH": self.path(ROOT),
            "PYTHONPYCACHEPREFIX": self.path(self.folder / "bytecode"),
            "RTSEP_CACHE_DIR": self.path(self.folder / "compiled"),
        }

    def _install_python(self, _scratch):
        shutil.rmtree(self.folder)  # with its stamps, and all that an earlier Python left
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", self.home]
        create += ["--override-channels", "--channel", "conda-forge"]
        create += ["--platform", self.conda_platform, f"python={self.python_version}"]
        if subprocess.call(create):
            sys.exit(f"Could not fetch Python {self.python_version} for {self.conda_platform}.")

    def _install_wheels(self, _scratch):
        target = self.home / self.site_packages
        where = ["--python-platform", self.wheel_platform, "--python-version", self.python_version]
        _module("uv", "pip", "install", "-q", "--target", target, *where, *self.wheels)
        # Its metadata stays, for the entry points.
        shutil.rmtree(target / "rtsep", ignore_errors=True)

    def _once(self, step, inputs, install):
        stamp = self.folder / f"{step}-{hashlib.sha256(inputs.encode()).hexdigest()[:12]}"
        if not stamp.exists():
            print(f"Installing {step} into {self.folder}.", file=sys.stderr)
            with tempfile.TemporaryDirectory() as scratch:
                install(Path(scratch))
            stamp.touch()


class Windows(EmulatedSystem):
    name = "windows"
    emulator = "/usr/lib/wine/wine64"
    needs = {emulator: "wine64", "jackd": "jackd2 libasound2-plugins"}  # noqa: RUF012
    wheel_platform = "x86_64-pc-windows-msvc"
    conda_platform = "win-64"
    site_packages = "Lib/site-packages"

    def command(self, *words):
        return [self.emulator, str(self.home / "python.exe"), *map(str, words)]

    def path(self, path):
        return "Z:" + str(Path(path).absolute()).replace("/", "\\")

    @property
    def environment(self):
        return super().environment | {
            "LC_ALL": "C.UTF-8",  # Wine decodes file names by the locale.
            "WINEDEBUG": "-all",
            # Wine 8's C runtime lacks functions that NumPy calls. Python comes with Microsoft's.
            "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b",
            "WINEPATH": self.path(self.home / "Library/bin"),
            "WINEPREFIX": str(self.folder / "prefix"),
        }

    def _install_python(self, scratch):
        super()._install_python(scratch)
        # Wine 8 would pass for Windows 7.
        version = [self.emulator, "winecfg", "-v", "win10"]
        subprocess.run(version, env=self.environment, check=True, capture_output=True)


class WindowsHost(Windows):
    """Only pedalboard, to load exported plug-ins. They run no Python, so any recent one will do."""

    name = "windows-host"
    python_version = "3.14"
    wheels = ("pedalboard",)


class ArmLinux(EmulatedSystem):
    name = "arm"
    emulator = "qemu-aarch64-static"
    compiler = "aarch64-linux-gnu-gcc"  # for the tests' own plug-ins
    needs = {  # noqa: RUF012
        emulator: "qemu-user-static",
        compiler: "gcc-aarch64-linux-gnu libc6-dev-arm64-cross lv2-dev",
    }
    wheel_platform = "aarch64-manylinux_2_36"
    conda_platform = "linux-aarch64"
    site_packages = f"lib/python{PYTHON}/site-packages"
    debian_packages = (
        *("libstdc++6", "libgomp1", "libatomic1", "libportaudio2", "jackd2"),
        *("liblilv-0-0", "lv2-examples", "swh-lv2", "mda-lv2", "dragonfly-reverb-lv2"),
    )

    def command(self, *words):
        return [str(self.folder / "bin/python"), *map(str, words)]

    @property
    def environment(self):
        return super().environment | {
            "PATH": f"{self.folder / 'bin'}:{os.environ['PATH']}",
            "PYTHONHOME": str(self.home),
        }

    def _install_python(self, scratch):
        super()._install_python(scratch)
        for folder in ("lists/partial", "archives/partial"):
            (scratch / folder).mkdir(parents=True)
        (scratch / "status").touch()
        settings = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "APT::Sandbox::User": "root",  # which keeps it from becoming another user
            "Dir::Cache": scratch,
            "Dir::State": scratch,
            "Dir::State::status": scratch / "status",
        }
        apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
        subprocess.run([*apt, "update"], check=True)
        fetch = ["install", "--download-only", "--no-install-recommends", *self.debian_packages]
        subprocess.run([*apt, *fetch], check=True)
        root = self.folder / "root"
        for package in scratch.glob("archives/*.deb"):
            subprocess.run(["dpkg", "-x", package, root], check=True)
        qemu = [self.emulator, "-cpu", "cortex-a72", "-L", root]
        for name, program in {
            "python": self.home / "bin/python",
            "jackd": root / "usr/bin/jackd",
            "jack_lsp": root / "usr/bin/jack_lsp",
        }.items():
            # Each passes for the program itself, so that `sys.executable` is emulated too.
            self._add_launcher(name, *qemu, "-0", self.folder / "bin" / name, program)
        self._add_launcher("cc", self.compiler)

    def _add_launcher(self, name, *command):
        launcher = self.folder / "bin" / name
        launcher.parent.mkdir(exist_ok=True)
        launcher.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command))} "$@"\n')
        launcher.chmod(0o755)


SYSTEMS = {system.name: system for system in (Windows(), ArmLinux())}


def _module(*words):
    subprocess.run([sys.executable, "-m", *words], check=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SYSTEMS:
        sys.exit(__doc__)
    chosen = SYSTEMS[sys.argv[1]]
    chosen.set_up()
    sys.exit(chosen.python(*sys.argv[2:] or ["--version"]).returncode)
