"""The container of a preset: a zip of one JSON manifest and some arrays.

Presets are passed around, so reading trusts nothing: every size is checked against
a limit before the memory for it is taken.
"""

import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rtsep.errors import RtsepError

MANIFEST = "preset.json"
MAX_BYTES = 64 * 2**20  # of the file, and of all its members once inflated
MAX_MANIFEST_BYTES = 2**20
MAX_MEMBERS = 64
MAX_NESTING = 16

_ARRAY_NAME = re.compile(r"([a-z][a-z0-9_]{0,63})\.npy")
# NumPy's own reader evaluates the header as Python, and allocates whatever it claims.
_ARRAY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00(?P<length>..)\{'descr': '(?P<dtype><f[48]|<i[48])', "
    rb"'fortran_order': False, 'shape': \((?P<shape>(?:\d{1,7}(?:, |,|(?=\)))){0,4})\), \} *\n",
    re.DOTALL,
)
_PIECE = 2**16
_DIRECTORY_ENTRY = b"PK\x01\x02"
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError)


class DamagedError(Exception):
    """The bytes are not a sound archive; the message says what is wrong with them."""


def pack(manifest: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """Return an archive whose bytes depend on nothing but the arguments."""
    text = json.dumps(manifest, indent=1, allow_nan=False) + "\n"
    members = {MANIFEST: text.encode()}
    for name in sorted(arrays):
        stream = io.BytesIO()
        np.save(stream, np.asarray(arrays[name], order="C"), allow_pickle=False)
        members[f"{name}.npy"] = stream.getvalue()
    stream = io.BytesIO()
    # Stored, not deflated: zlib builds differ in their output, and floats hardly shrink.
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)
            member.create_system = 3  # the default depends on the platform
            member.external_attr = 0o644 << 16
            archive.writestr(member, content)
    return stream.getvalue()


def read_bounded(path: Path) -> bytes:
    """Return a file's bytes, stopping once there are too many for an archive."""
    with path.open("rb") as file:
        # In pieces, since one read would allocate the whole limit for any small file.
        pieces = iter(lambda: file.read(_PIECE), b"")
        return b"".join(islice(pieces, MAX_BYTES // _PIECE + 1))


class Archive:
    """An archive in memory. The manifest can be read first, to learn the version."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_BYTES:
            raise DamagedError(f"it is larger than {MAX_BYTES >> 20} MiB")
        # Counted on the raw bytes, as zipfile builds an object for each entry it finds.
        if data.count(_DIRECTORY_ENTRY) > MAX_MEMBERS:
            raise DamagedError(f"it holds more than {MAX_MEMBERS} members")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ZIP_FAULTS as error:
            begun = data.startswith(b"PK")
            raise DamagedError("it is cut short" if begun else "it is no zip archive") from error
        members = self._zip.infolist()
        self._members = {member.filename: member for member in members}
        if len(self._members) < len(members):
            raise DamagedError("two of its members have one name")
        if sum(member.file_size for member in members) > MAX_BYTES:
            raise DamagedError(f"it unpacks to more than {MAX_BYTES >> 20} MiB")

    def manifest(self) -> dict[str, Any]:
        if MANIFEST not in self._members:
            raise DamagedError(f"it holds no {MANIFEST}")
        if self._members[MANIFEST].file_size > MAX_MANIFEST_BYTES:
            raise DamagedError(f"{MANIFEST} is larger than {MAX_MANIFEST_BYTES >> 20} MiB")
        try:
            manifest = json.loads(self._read(MANIFEST))
        except (ValueError, RecursionError) as error:
            raise DamagedError(f"{MANIFEST} is not JSON") from error
        if not isinstance(manifest, dict):
            raise DamagedError(f"{MANIFEST} is not a JSON object")
        _check_values(manifest, MAX_NESTING)
        return manifest

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays by name. Other members, such as a user's notes, are not read."""
        matches = filter(None, map(_ARRAY_NAME.fullmatch, self._members))
        return {match[1]: _parse_array(match[0], self._read(match[0])) for match in matches}

    def _read(self, name: str) -> bytes:
        member = self._members[name]
        # zipfile inflates the other methods without a bound.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DamagedError(f"{name} is compressed by a method other than deflate")
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size + 1)  # reaching the end checks the CRC
        except _ZIP_FAULTS as error:
            raise DamagedError(f"{name} is corrupt") from error


def checked_count(what: str, count: int, low: int, high: int) -> int:
    if not low <= count <= high:
        raise RtsepError(f"it has {count} {what}, not {low} to {high}.")
    return count


def checked_array(
    arrays: Mapping[str, np.ndarray],
    name: str,
    shape: tuple[int, ...],
    low: float,
    high: float,
    kind: type = np.float32,
) -> np.ndarray:
    array = arrays[name]
    if array.shape != shape or array.dtype.kind != np.dtype(kind).kind:
        raise RtsepError(f"its array {name!r} has the wrong shape or type.")
    if not np.all((low <= array) & (array <= high)):
        raise RtsepError(f"its array {name!r} has values outside {low:g} to {high:g}.")
    return array.astype(kind)


def _check_values(value: object, levels_left: int) -> None:
    if isinstance(value, dict | list):
        if not levels_left:
            raise DamagedError(f"{MANIFEST} is nested more than {MAX_NESTING} deep")
        for item in value.values() if isinstance(value, dict) else value:
            _check_values(item, levels_left - 1)
    elif isinstance(value, int | float) and not abs(value) < 2**64:
        raise DamagedError(f"{MANIFEST} holds a number that is out of range")


def _parse_array(name: str, content: bytes) -> np.ndarray:
    header = _ARRAY_HEADER.match(content)
    if not header or int.from_bytes(header["length"], "little") != header.end() - 10:
        raise DamagedError(f"{name} is not a plain array of numbers")
    dtype = np.dtype(header["dtype"].decode())
    shape = tuple(map(int, re.findall(rb"\d+", header["shape"])))
    if math.prod(max(side, 1) for side in shape) > MAX_BYTES:
        raise DamagedError(f"{name} claims the shape {shape}, which is too large")
    if math.prod(shape) * dtype.itemsize != len(content) - header.end():
        raise DamagedError(f"{name} does not hold the shape {shape} that it claims")
    return np.frombuffer(content, dtype, offset=header.end()).reshape(shape).copy()
