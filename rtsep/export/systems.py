"""The systems that a plug-in can be built for, and where each keeps a user's plug-ins."""

import os
import platform
import sys
from pathlib import Path
from typing import Literal, NamedTuple

from rtsep.errors import UsageError

FORMATS = ("vst3", "lv2")
USER_FOLDERS = {
    ("linux", "vst3"): "~/.vst3",
    ("linux", "lv2"): "~/.lv2",
    ("macos", "vst3"): "~/Library/Audio/Plug-Ins/VST3",
    ("macos", "lv2"): "~/Library/Audio/Plug-Ins/LV2",
    ("windows", "vst3"): r"%LOCALAPPDATA%\Programs\Common\VST3",
    ("windows", "lv2"): r"%APPDATA%\LV2",
}


class Architecture(NamedTuple):
    zig_target: str
    llvm_triple: str
    # Each gets its own machine code. The order is that of `processor_level` in shell/processor.c.
    processors: tuple[str, ...]


class System(NamedTuple):
    family: Literal["linux", "windows", "macos"]
    title: str
    architectures: tuple[Architecture, ...]
    vst3_folder: str  # inside the bundle's `Contents`
    library_suffix: str


_X86, _ARM = ("x86-64-v2", "x86-64-v3", "x86-64-v4"), ("generic",)
SYSTEMS = {
    "linux-x86-64": System(
        "linux",
        "Linux on x86-64",
        (Architecture("x86_64-linux-gnu.2.17", "x86_64-unknown-linux-gnu", _X86),),
        "x86_64-linux",
        ".so",
    ),
    "linux-arm64": System(
        "linux",
        "Linux on 64-bit ARM",
        (Architecture("aarch64-linux-gnu.2.17", "aarch64-unknown-linux-gnu", _ARM),),
        "aarch64-linux",
        ".so",
    ),
    "windows": System(
        "windows",
        "Windows on x86-64",
        (Architecture("x86_64-windows-gnu", "x86_64-w64-windows-gnu", _X86),),
        "x86_64-win",
        ".dll",
    ),
    "macos": System(
        "macos",
        "macOS on Intel and Apple silicon",
        (
            Architecture("x86_64-macos.11.0", "x86_64-apple-macosx11.0.0", _X86),
            Architecture("aarch64-macos.11.0", "arm64-apple-macosx11.0.0", _ARM),
        ),
        "MacOS",
        ".dylib",
    ),
}


def system_named(name: str | None = None) -> System:
    """No name means this machine's system, and `linux` on Linux means this machine's processor."""
    here = {"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")
    name = name or here
    if name == "linux":
        on_arm = here == "linux" and platform.machine().lower() in ("aarch64", "arm64")
        name = "linux-arm64" if on_arm else "linux-x86-64"
    return SYSTEMS[name]


def user_folder(system: System, plugin_format: str) -> Path:
    """Where this machine's hosts look for the user's own plug-ins."""
    if system != system_named():
        raise UsageError(
            f"--install is for this machine, not for {system.title}. Use -o, and copy the result."
        )
    return Path(os.path.expandvars(USER_FOLDERS[system.family, plugin_format])).expanduser()
