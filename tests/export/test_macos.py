import hashlib
import plistlib
import struct

import pytest

from rtsep.export.bundle import bundle_files
from rtsep.export.linker import SYSTEM_FLAGS, run_compiler
from rtsep.export.preset_plugin import engine_factory, preset_plugin
from rtsep.export.systems import SYSTEMS
from tools.rig.export_cases import ODD_NAME
from tools.rig.fixed_masks import Crossover

MACOS = SYSTEMS["macos"]


@pytest.fixture(scope="module")
def files(linker, tmp_path_factory):
    """Of a bundle around two small libraries. The linker signs only the one for ARM."""
    folder, libraries = tmp_path_factory.mktemp("macos"), []
    (folder / "a.c").write_text("const char table[9000] = {1};")
    for architecture in MACOS.architectures:
        flags = ["-shared", "-O2", "-nostdlib", *SYSTEM_FLAGS["macos"]]
        run_compiler(architecture, [*flags, "a.c", "-o", "a.dylib"], folder)
        libraries.append((folder / "a.dylib").read_bytes())
    plugin = preset_plugin(ODD_NAME, engine_factory(Crossover("abc")), [48_000])
    return bundle_files(plugin, "vst3", MACOS, libraries)


def test_the_property_list_names_the_library(files):
    properties = plistlib.loads(files["Contents/Info.plist"])
    assert properties["CFBundleName"] == ODD_NAME
    assert "/" not in properties["CFBundleExecutable"]
    assert f"Contents/MacOS/{properties['CFBundleExecutable']}" in files


@pytest.mark.parametrize("half", [0, 1])
def test_each_half_s_signature_covers_its_code_and_the_bundle(files, half):
    properties = plistlib.loads(files["Contents/Info.plist"])
    universal = files[f"Contents/MacOS/{properties['CFBundleExecutable']}"]
    start, size = struct.unpack_from(">2I", universal, 16 + 20 * half)
    library = universal[start : start + size]
    command = library.index(struct.pack("<2I", 0x1D, 16))
    end, length = struct.unpack_from("<2I", library, command + 8)
    assert command + 16 <= 32 + struct.unpack_from("<I", library, 20)[0]
    assert (
        end + length
        == size
        == sum(struct.unpack_from("<2Q", library, library.index(b"__LINKEDIT") + 32))
    )

    directory = library[library.index(bytes.fromhex("fade0c02"), end) :]
    flags, pages_at, name_at, slots, pages, limit = struct.unpack_from(">6I", directory, 12)
    assert (flags, slots, limit) == (2, 3, end)
    assert directory[name_at:].startswith(properties["CFBundleIdentifier"].encode() + b"\0")
    covered = {at // 4096: library[:end][at : at + 4096] for at in range(0, end, 4096)}
    assert len(covered) == pages
    covered |= {
        -1: files["Contents/Info.plist"],
        -3: files["Contents/_CodeSignature/CodeResources"],
    }
    for slot, content in covered.items():
        assert directory[pages_at + 32 * slot :][:32] == hashlib.sha256(content).digest()
