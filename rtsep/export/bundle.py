"""The folder that a host loads: what is in it for each format, and writing it whole."""

import os
import plistlib
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from rtsep import __version__
from rtsep.audiofile.names import safe_name
from rtsep.errors import RtsepError
from rtsep.export import turtle
from rtsep.export.plugin import Plugin
from rtsep.export.systems import System
from rtsep.util.files import cannot_write


def bundle_name(name: str, plugin_format: str) -> str:
    return f"{safe_name(name)}.{plugin_format}"


def bundle_files(
    plugin: Plugin, plugin_format: str, system: System, library: bytes
) -> dict[str, bytes]:
    """By their paths in the bundle."""
    if plugin_format == "lv2":
        binary, description = f"plugin{system.library_suffix}", "plugin.ttl"
        return {
            "manifest.ttl": turtle.manifest(plugin, binary, description).encode(),
            description: turtle.description(plugin).encode(),
            binary: library,
        }
    # A VST3 host finds the library by the bundle's name.
    binary = (
        safe_name(plugin.name) + {"linux": ".so", "windows": ".vst3", "macos": ""}[system.family]
    )
    files = {f"Contents/{system.vst3_folder}/{binary}": library}
    if system.family == "macos":
        files["Contents/PkgInfo"] = b"BNDL????"
        files["Contents/Info.plist"] = plistlib.dumps(
            {
                "CFBundleExecutable": binary,
                "CFBundleIdentifier": f"rtsep.plugin.{plugin.uid.hex()}",
                "CFBundleInfoDictionaryVersion": "6.0",
                "CFBundleName": plugin.name,
                "CFBundlePackageType": "BNDL",
                "CFBundleShortVersionString": __version__,
                "CFBundleSignature": "????",
                "CFBundleVersion": __version__,
            }
        )
    return files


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


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if path.suffix not in (".ttl", ".plist") and path.name != "PkgInfo":
        mode = path.stat().st_mode
        path.chmod(mode | (mode & 0o444) >> 2)  # Whoever may read a library may run it.
