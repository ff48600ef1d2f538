"""A universal library for macOS, signed ad hoc: by hashes alone, with no certificate.

Apple's `codesign` runs only on a Mac, and export runs anywhere. The layouts are those of Apple's
loader.h and cs_blobs.h.
"""

import hashlib
import plistlib
import struct
from collections.abc import Iterator, Mapping, Sequence

UNIVERSAL_MAGIC = bytes.fromhex("cafebabe")
_SLICE_ALIGNMENT_BITS, _PAGE_BITS = 14, 12
_HEADER_SIZE, _SEGMENT_COMMAND, _SIGNATURE_COMMAND = 32, 0x19, 0x1D
# The slots of a signature, and the magic numbers of its parts.
_DIRECTORY, _PROPERTIES, _REQUIREMENTS, _RESOURCES, _CERTIFICATE = 0, 1, 2, 3, 0x10000
_SIGNATURE_MAGIC, _DIRECTORY_MAGIC = 0xFADE0CC0, 0xFADE0C02
_NO_REQUIREMENTS = struct.pack(">3I", 0xFADE0C01, 12, 0)
_NO_CERTIFICATE = struct.pack(">2I", 0xFADE0B01, 8)
_DIRECTORY_HEAD = struct.Struct(">9I4B4I4Q")
_DIRECTORY_VERSION, _AD_HOC, _SHA_256 = 0x20400, 2, 2
# Every file in the bundle is sealed but for these, and it has no others.
_RESOURCE_RULES = {
    "files": {},
    "files2": {},
    "rules": {"^Resources/": True},
    "rules2": {
        "^.*": True,
        r"^(.*/)?\.DS_Store$": {"omit": True, "weight": 2000.0},
        r"^Info\.plist$": {"omit": True, "weight": 20.0},
        "^PkgInfo$": {"omit": True, "weight": 20.0},
    },
}


def signed_bundle(libraries: Sequence[bytes], properties: Mapping[str, str]) -> dict[str, bytes]:
    """A bundle's files by their paths."""
    sealed = {_PROPERTIES: plistlib.dumps(properties), _RESOURCES: plistlib.dumps(_RESOURCE_RULES)}
    library = signed_library(libraries, properties["CFBundleIdentifier"], sealed)
    return {
        f"Contents/MacOS/{properties['CFBundleExecutable']}": library,
        "Contents/PkgInfo": b"BNDL????",
        "Contents/Info.plist": sealed[_PROPERTIES],
        "Contents/_CodeSignature/CodeResources": sealed[_RESOURCES],
    }


def signed_library(
    libraries: Sequence[bytes], identifier: str, sealed: Mapping[int, bytes] | None = None
) -> bytes:
    """Libraries for several processors in one file, behind a table of where each lies."""
    page = 1 << _SLICE_ALIGNMENT_BITS
    header, body = UNIVERSAL_MAGIC + struct.pack(">I", len(libraries)), b""
    for library in libraries:
        signed = _signed(library, identifier, {_REQUIREMENTS: _NO_REQUIREMENTS, **(sealed or {})})
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<2I", signed, 4)
        place = page + len(body), len(signed), _SLICE_ALIGNMENT_BITS
        header += struct.pack(">5I", *processor, *place)
        body += signed
    return header.ljust(page, b"\0") + body


def _signed(library: bytes, identifier: str, sealed: Mapping[int, bytes]) -> bytes:
    """The signature ends the last segment, in place of the linker's, which covers no bundle."""
    code, commands = bytearray(library), dict(_load_commands(library))
    if command := commands.get(b"signature"):
        del code[struct.unpack_from("<I", code, command + 8)[0] :]
    else:
        count, size = struct.unpack_from("<2I", code, 16)
        command = _HEADER_SIZE + size
        if any(code[command : command + 16]):
            raise ValueError("the linker left no room for a signature's command")
        struct.pack_into("<2I", code, 16, count + 1, size + 16)
    code += bytes(-len(code) % 16)
    (text_size,) = struct.unpack_from("<Q", code, commands[b"__TEXT"] + 48)

    # The signature covers the words that give its own size, so it is made twice.
    size = len(_signature(code, identifier, sealed, text_size))
    size += -size % 16
    struct.pack_into("<4I", code, command, _SIGNATURE_COMMAND, 16, len(code), size)
    (start,) = struct.unpack_from("<Q", code, commands[b"__LINKEDIT"] + 40)
    on_disk = len(code) + size - start
    in_memory = on_disk + -on_disk % (1 << _SLICE_ALIGNMENT_BITS)
    struct.pack_into("<3Q", code, commands[b"__LINKEDIT"] + 32, in_memory, start, on_disk)
    return bytes(code) + _signature(code, identifier, sealed, text_size).ljust(size, b"\0")


def _load_commands(library: bytes) -> Iterator[tuple[bytes, int]]:
    """Where each segment's command is, by its name, and the signature's."""
    at = _HEADER_SIZE
    for _ in range(struct.unpack_from("<I", library, 16)[0]):
        kind, size = struct.unpack_from("<2I", library, at)
        if kind == _SEGMENT_COMMAND:
            yield library[at + 8 : at + 24].rstrip(b"\0"), at
        elif kind == _SIGNATURE_COMMAND:
            yield b"signature", at
        at += size


def _signature(
    code: bytearray, identifier: str, sealed: Mapping[int, bytes], text_size: int
) -> bytes:
    parts = {
        _DIRECTORY: _code_directory(code, identifier, sealed, text_size),
        _REQUIREMENTS: _NO_REQUIREMENTS,
        _CERTIFICATE: _NO_CERTIFICATE,
    }
    index, at = b"", 12 + 8 * len(parts)
    for slot, part in parts.items():
        index += struct.pack(">2I", slot, at)
        at += len(part)
    return struct.pack(">3I", _SIGNATURE_MAGIC, at, len(parts)) + index + b"".join(parts.values())


def _code_directory(
    code: bytearray, identifier: str, sealed: Mapping[int, bytes], text_size: int
) -> bytes:
    """The hashes of the sealed parts, last slot first, and then of each page of the code."""
    page, name = 1 << _PAGE_BITS, identifier.encode() + b"\0"
    pages = [hashlib.sha256(code[at : at + page]).digest() for at in range(0, len(code), page)]
    slots = [
        hashlib.sha256(sealed[slot]).digest() if slot in sealed else bytes(32)
        for slot in range(max(sealed), 0, -1)
    ]
    pages_at = _DIRECTORY_HEAD.size + len(name) + 32 * len(slots)
    head = _DIRECTORY_HEAD.pack(
        *(_DIRECTORY_MAGIC, pages_at + 32 * len(pages), _DIRECTORY_VERSION, _AD_HOC),
        *(pages_at, _DIRECTORY_HEAD.size, len(slots), len(pages), len(code)),
        *(32, _SHA_256, 0, _PAGE_BITS),
        *(0, 0, 0, 0, 0),  # no scatter table, team or 64-bit length
        *(0, text_size, 0),  # the executable segment: its start, its size and no flags
    )
    return head + name + b"".join(slots + pages)
