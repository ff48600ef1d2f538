"""The folder that a host loads: what is in it for each format, and writing it whole."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from rtsep import __version__
from rtsep.audiofile.names import safe_name
from rtsep.errors import RtsepError
from rtsep.export import macos, turtle
from rtsep.export.lv2_ports import lv2_variants
from rtsep.export.plugin import Plugin
from rtsep.export.systems import System
from rtsep.util.files import cannot_write


def bundle_name(name: str, plugin_format: str) -> str:
    return f"{safe_name(name)}.{plugin_format}"


def library_path(name: str, plugin_format: str, system: System) -> str:
    """In the bundle. A VST3 host finds the library by the bundle's name."""
    if plugin_format == "lv2":
        return f"plugin{system.library_suffix}"
    suffix = {"linux": ".so", "windows": ".vst3", "macos": ""}[system.family]
    return f"Contents/{system.vst3_folder}/{safe_name(name)}{suffix}"


def bundle_files(
    plugin: Plugin, plugin_format: str, system: System, libraries: Sequence[bytes]
) -> dict[str, bytes]:
    """By their paths in the bundle. `libraries` has one for each of the system's architectures."""
    path, files = library_path(plugin.name, plugin_format, system), {}
    if plugin_format == "lv2":
        variants, description = lv2_variants(plugin), "plugin.ttl"
        files["manifest.ttl"] = turtle.manifest(variants, path, description).encode()
        files[description] = turtle.description(plugin, variants).encode()
    if system.family != "macos":
        return files | {path: libraries[0]}
    identifier = f"rtsep.plugin.{plugin.uid.hex()}"
    if plugin_format == "lv2":  # which to macOS is a plain folder
        return files | {path: macos.signed_library(libraries, identifier)}
    properties = {
        "CFBundleExecutable": safe_name(plugin.name),
        "CFBundleIdentifier": identifier,
        "CFBundleInfoDictionaryVersion": "6.0",
        "CFBundleName": plugin.name,
        "CFBundlePackageType": "BNDL",
        "CFBundleShortVersionString": __version__,
        "CFBundleSignature": "????",
        "CFBundleVersion": __version__,
    }
    return macos.signed_bundle(libraries, properties)


def check_bundle(target: Path, *, force: bool) -> None:
    if os.path.lexists(target) and not force:
        raise RtsepError(f"{target} exists. Add --force to replace it, or give another --name.")


def write_bundle(target: Path, files: Mapping[str, bytes], *, force: bool) -> None:
    """Write beside the target, then rename. An old bundle goes only once the new one is whole."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        workspace = Path(tempfile.mkdtemp(".part", ".rtsep-", target.parent))
        draft, old = workspace / "new", workspace / "old"
        try:
            for name, content in files.items():
                _write(draft / name, content)
            check_bundle(target, force=force)
            if os.path.lexists(target):
                target.rename(old)
            draft.rename(target)
        finally:
            if os.path.lexists(old) and not os.path.lexists(target):
                old.rename(target)
            shutil.rmtree(workspace, ignore_errors=True)
    except OSError as error:
        raise cannot_write(target, error) from error


def is_library(content: bytes) -> bool:
    return content.startswith((b"\x7fELF", b"MZ", macos.UNIVERSAL_MAGIC))


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if is_library(content):
        mode = path.stat().st_mode
        path.chmod(mode | (mode & 0o444) >> 2)  # Whoever may read a library may run it.
