"""Links the shell, the tables and the machine code into a library, with the `ziglang` package."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from rtsep.errors import RtsepError
from rtsep.export.machine_code import object_file
from rtsep.export.plugin import Plugin
from rtsep.export.systems import FORMATS, Architecture, System
from rtsep.export.tables import Tables
from rtsep.util.cache import cache_folder
from rtsep.util.child_process import OWN_PROCESS_GROUP
from rtsep.util.files import try_writing_in

SHELL = Path(__file__).with_name("shell")
_FLAGS = ("-shared", "-std=c11", "-O2", "-s", "-fPIC", "-fvisibility=hidden")
SYSTEM_FLAGS = {
    "linux": ("-Wl,-z,defs", "-Wl,-z,now"),
    "windows": (),
    "macos": ("-Wl,-headerpad,0x100",),  # room for the signature's load command
}
_SIGNS_OF_A_FULL_DISK = ("NoSpaceLeft", "No space left", "DiskQuota", "quota exceeded")


def check_linker() -> None:
    if not importlib.util.find_spec("ziglang"):
        raise RtsepError('export needs a linker. In rtsep\'s folder, run: pip install ".[export]"')


def is_first_link(system: System) -> bool:
    return not all(_stamp(_zig_cache(), each).exists() for each in system.architectures)


def link(
    plugin: Plugin, plugin_format: str, system: System, progress: Callable[[float], None]
) -> list[bytes]:
    """The plug-in's shared library, for each of the system's architectures."""
    try:
        with tempfile.TemporaryDirectory(prefix="rtsep-export-") as folder:
            return _link_in(Path(folder), plugin, plugin_format, system, progress)
    except OSError as error:
        raise RtsepError(
            f"cannot build in the temporary folder: {error.strerror or error}. "
            "Make room there, or set TMPDIR to another folder."
        ) from error


def _link_in(
    folder: Path,
    plugin: Plugin,
    plugin_format: str,
    system: System,
    progress: Callable[[float], None],
) -> list[bytes]:
    tables, functions, libraries = Tables(plugin), plugin.functions, []
    steps = sum(len(functions) * len(each.processors) + 1 for each in system.architectures)
    shares = (step / steps for step in range(1, steps + 1))
    for source in SHELL.iterdir():
        shutil.copyfile(source, folder / source.name)
    (folder / "data.bin").write_bytes(tables.data)
    other_formats = tuple(each for each in FORMATS if each != plugin_format)
    sources = sorted(each.name for each in SHELL.glob("*.[cS]"))
    for architecture in system.architectures:
        inputs = ["tables.c", *(name for name in sources if not name.startswith(other_formats))]
        (folder / "tables.c").write_text(tables.c_source(architecture.processors), "ascii")
        for processor in architecture.processors:
            for function in functions:
                inputs.append(f"{len(inputs)}.o")
                code = object_file(function, architecture.llvm_triple, processor)
                (folder / inputs[-1]).write_bytes(code)
                progress(next(shares))
        library, flags = f"plugin{system.library_suffix}", SYSTEM_FLAGS[system.family]
        run_compiler(architecture, [*_FLAGS, *flags, *inputs, "-lm", "-o", library], folder)
        libraries.append((folder / library).read_bytes())
        progress(next(shares))
    return libraries


def run_compiler(architecture: Architecture, arguments: Sequence[str], folder: Path) -> None:
    """Compile and link in `folder`. The system's C library is built once, and kept."""
    kept = _zig_cache()
    try:
        kept.mkdir(parents=True, exist_ok=True)
        try_writing_in(kept)
    except OSError:
        kept = folder
    caches = {"ZIG_GLOBAL_CACHE_DIR": str(kept.absolute()), "ZIG_LOCAL_CACHE_DIR": str(folder)}
    with subprocess.Popen(
        [sys.executable, "-m", "ziglang", "cc", "-target", architecture.zig_target, *arguments],
        cwd=folder,
        env=os.environ | caches,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        **OWN_PROCESS_GROUP,
    ) as compiler:
        try:
            said, _ = compiler.communicate()
        except BaseException:
            _stop(compiler)
            raise
    if compiler.returncode:
        error = RtsepError(_failure(said, compiler.returncode, folder, kept))
        error.add_note(said)
        raise error
    with suppress(OSError):
        _stamp(kept, architecture).touch()


def _stop(compiler: subprocess.Popen[str]) -> None:
    """With its own children, which would go on writing into a folder that is being removed."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(compiler.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError):
            os.killpg(compiler.pid, signal.SIGKILL)
    compiler.communicate()  # The pipe closes as the last of them ends.


def _failure(said: str, status: int, folder: Path, zig_cache: Path) -> str:
    if any(sign in said for sign in _SIGNS_OF_A_FULL_DISK):
        return (
            f"the linker ran out of room in {folder.parent} or {zig_cache}. "
            "Make room there, or set TMPDIR or RTSEP_CACHE_DIR to another folder."
        )
    cause = next((line for line in said.splitlines() if "error" in line), f"status {status}")
    return f"the linker failed: {cause}. Set RTSEP_DEBUG=1 for all that it said."


def _zig_cache() -> Path:
    return cache_folder() / "zig"


def _stamp(zig_cache: Path, architecture: Architecture) -> Path:
    return zig_cache / f"linked-{architecture.zig_target}"
