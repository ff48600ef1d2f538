"""Links the shell, the tables and the machine code into a library, with the `ziglang` package."""

import importlib.util
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from rtsep.errors import RtsepError
from rtsep.export.machine_code import object_file
from rtsep.export.plugin import Plugin
from rtsep.export.systems import Architecture, System
from rtsep.export.tables import Tables
from rtsep.util.cache import cache_folder
from rtsep.util.files import try_writing_in

SHELL = Path(__file__).with_name("shell")
_COMMON_SOURCES = ("instance.c", "parameter.c", "processor.c", "tables.c", "data.S")
_FORMAT_SOURCES = {
    "vst3": ("vst3_factory.c", "vst3_effect.c", "vst3_processor.c", "vst3_controller.c", "state.c"),
    "lv2": ("lv2.c",),
}
_FLAGS = ("-shared", "-std=c11", "-O2", "-s", "-fPIC", "-fvisibility=hidden")
_SLICE_ALIGNMENT_BITS = 14


def check_linker() -> None:
    if not importlib.util.find_spec("ziglang"):
        raise RtsepError('export needs a linker. In rtsep\'s folder, run: pip install ".[export]"')


def is_first_link(system: System) -> bool:
    return not all(_stamp(_zig_cache(), each).exists() for each in system.architectures)


def link(
    plugin: Plugin, plugin_format: str, system: System, progress: Callable[[float], None]
) -> bytes:
    """The plug-in's shared library. On macOS it is a universal one."""
    tables, functions, libraries = Tables(plugin), plugin.functions, []
    steps = sum(len(functions) * len(each.processors) + 1 for each in system.architectures)
    shares = (step / steps for step in range(1, steps + 1))
    with tempfile.TemporaryDirectory(prefix="rtsep-export-") as name:
        folder = Path(name)
        for source in SHELL.iterdir():
            shutil.copyfile(source, folder / source.name)
        (folder / "data.bin").write_bytes(tables.data)
        for architecture in system.architectures:
            inputs = [*_COMMON_SOURCES, *_FORMAT_SOURCES[plugin_format]]
            (folder / "tables.c").write_text(tables.c_source(architecture.processors), "ascii")
            for processor in architecture.processors:
                for function in functions:
                    inputs.append(f"{len(inputs)}.o")
                    code = object_file(function, architecture.llvm_triple, processor)
                    (folder / inputs[-1]).write_bytes(code)
                    progress(next(shares))
            library = f"plugin{system.library_suffix}"
            strict = ["-Wl,-z,defs", "-Wl,-z,now"] if system.family == "linux" else []
            run_compiler(architecture, [*_FLAGS, *strict, *inputs, "-lm", "-o", library], folder)
            libraries.append((folder / library).read_bytes())
            progress(next(shares))
    return _universal(libraries) if system.family == "macos" else libraries[0]


def run_compiler(architecture: Architecture, arguments: Sequence[str], folder: Path) -> None:
    """Compile and link in `folder`. The system's C library is built once, and kept."""
    kept = _zig_cache()
    try:
        kept.mkdir(parents=True, exist_ok=True)
        try_writing_in(kept)
    except OSError:
        kept = folder
    caches = {"ZIG_GLOBAL_CACHE_DIR": str(kept.absolute()), "ZIG_LOCAL_CACHE_DIR": str(folder)}
    done = subprocess.run(
        [sys.executable, "-m", "ziglang", "cc", "-target", architecture.zig_target, *arguments],
        cwd=folder,
        env=os.environ | caches,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        lines = done.stderr.splitlines()
        cause = next((line for line in lines if "error" in line), f"status {done.returncode}")
        error = RtsepError(f"the linker failed: {cause}. Set RTSEP_DEBUG=1 for all that it said.")
        error.add_note(done.stderr)
        raise error
    _stamp(kept, architecture).touch()


def _zig_cache() -> Path:
    return cache_folder() / "zig"


def _stamp(zig_cache: Path, architecture: Architecture) -> Path:
    return zig_cache / f"linked-{architecture.zig_target}"


def _universal(libraries: list[bytes]) -> bytes:
    """Mach-O libraries for several processors in one file, behind a table of where each lies."""
    page = 1 << _SLICE_ALIGNMENT_BITS
    header, body = struct.pack(">2I", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<2I", library, 4)
        place = page + len(body), len(library), _SLICE_ALIGNMENT_BITS
        header += struct.pack(">5I", *processor, *place)
        body += library
    return header.ljust(page, b"\0") + body
