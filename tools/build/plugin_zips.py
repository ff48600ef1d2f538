"""Builds rtsep De-bleed as a zip for each system, ready to attach to a release.

python -m tools.build.plugin_zips FOLDER [SYSTEM...]        needs the extra 'export'
"""

import argparse
import stat
import zipfile
from pathlib import Path

from rtsep import __version__
from rtsep.cli.terminal import say
from rtsep.export.bundle import bundle_files, bundle_name, is_library
from rtsep.export.debleed_plugin import debleed_plugin
from rtsep.export.linker import link
from rtsep.export.systems import FORMATS, SYSTEMS, USER_FOLDERS
from rtsep.util.files import replacing

_LICENCE = Path(__file__).resolve().parents[2] / "LICENSE"
_PAGE = Path(__file__).with_name("plugin_zip_page.txt")
_VST3_FOLDERS = {"windows": r"C:\Program Files\Common Files\VST3"}  # which every DAW looks in
_NEEDS = {
    "linux": "It needs glibc 2.17 or later.",
    "windows": "It needs Windows 10 or later.",
    "macos": (
        "It needs macOS 11 or later. It is not notarised, so macOS blocks it once it has been\n"
        "downloaded. After step 1, type this in Terminal:\n\n"
        "    xattr -dr com.apple.quarantine ~/Library/Audio/Plug-Ins/*/rtsep*"
    ),
}


def page(name, system):
    text = _PAGE.read_text("utf-8").format(
        name=name,
        version=__version__,
        system=system.title,
        vst3=_VST3_FOLDERS.get(system.family, USER_FOLDERS[system.family, "vst3"]),
        lv2=USER_FOLDERS[system.family, "lv2"],
        needs=_NEEDS[system.family],
    )
    return text.replace("\n", "\r\n") if system.family == "windows" else text


def write_zip(target, name, system, bundles):
    """`bundles` holds each format's files."""
    files = {"README.txt": page(name, system).encode(), "LICENSE.txt": _LICENCE.read_bytes()}
    for plugin_format, bundle in bundles.items():
        folder = bundle_name(name, plugin_format)
        files |= {f"{folder}/{path}": content for path, content in bundle.items()}
    with replacing(target) as draft, zipfile.ZipFile(draft, "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)
            entry.create_system = 3  # Unix, or its permissions would be ignored
            entry.external_attr = (stat.S_IFREG | (0o755 if is_library(content) else 0o644)) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("systems", nargs="*", choices=SYSTEMS, help="(default: all)")
    args, plugin = parser.parse_args(), debleed_plugin()
    for key in args.systems or SYSTEMS:
        system = SYSTEMS[key]
        bundles = {
            each: bundle_files(plugin, each, system, link(plugin, each, system, lambda _: None))
            for each in FORMATS
        }
        target = args.folder / f"rtsep-de-bleed-{__version__}-{key}.zip"
        write_zip(target, plugin.name, system, bundles)
        say(f"Wrote {target}, {target.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
