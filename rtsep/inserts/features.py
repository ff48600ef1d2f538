"""The features that we hand to an LV2 plug-in, laid out as its C code expects them."""

import ctypes
from typing import Any

import numpy as np

from rtsep.engine.bus import BLOCK
from rtsep.inserts.lilv import EXT, FEATURES
from rtsep.inserts.urid import map_uri, new_table, unmap_uri
from rtsep.inserts.worker import post, worker_mailbox
from rtsep.native.jit import c_function

# The least room in a port for events.
EVENT_BYTES = 8192

# LV2_Options_Option. A context and a subject of zero mean the instance itself.
_OPTION = np.dtype(
    [*((name, "u4") for name in ("context", "subject", "key", "size", "type")), ("value", "u8")],
    align=True,
)


@c_function("int32()")
def _discard() -> int:
    """Serves as `printf` and `vprintf`. With no log, plug-ins print from the audio thread."""
    return 0


class Features:
    """`address` is the list for one instance, and is valid as long as this object lives."""

    def __init__(self, samplerate: int) -> None:
        self._kept: list[Any] = []
        self._table = new_table()
        self.jobs = worker_mailbox()
        self.urid_map = self._struct(self._table.address, map_uri.address)
        data = {
            f"{EXT}log#log": self._struct(0, _discard.address, _discard.address),
            f"{EXT}options#options": self._options(samplerate),
            f"{EXT}urid#map": self.urid_map,
            f"{EXT}urid#unmap": self._struct(self._table.address, unmap_uri.address),
            f"{EXT}worker#schedule": self._struct(self.jobs.address, post.address),
        }
        features = [self._struct(self._string(uri), data.get(uri, 0)) for uri in FEATURES]
        self.address = self._struct(*features, 0)

    def urid(self, uri: str) -> int:
        text: Any = ctypes.cast(self._string(uri), ctypes.POINTER(ctypes.c_uint8))
        return map_uri(self._table.address, text)

    def _options(self, samplerate: int) -> int:
        settings = {
            "buf-size#minBlockLength": ("Int", np.int32(1)),
            "buf-size#maxBlockLength": ("Int", np.int32(BLOCK)),
            "buf-size#nominalBlockLength": ("Int", np.int32(BLOCK)),
            "buf-size#sequenceSize": ("Int", np.int32(EVENT_BYTES)),
            "parameters#sampleRate": ("Float", np.float32(samplerate)),
        }
        options = np.zeros(len(settings) + 1, _OPTION)
        for index, (key, (kind, value)) in enumerate(settings.items()):
            numbers = self.urid(EXT + key), value.nbytes, self.urid(f"{EXT}atom#{kind}")
            options[index] = (0, 0, *numbers, self._keep(np.array(value)))
        return self._keep(options)

    def _struct(self, *pointers: int) -> int:
        return self._keep(np.array(pointers, np.uint64))

    def _string(self, text: str) -> int:
        return self._keep(np.frombuffer(text.encode() + b"\0", np.uint8))

    def _keep(self, array: np.ndarray) -> int:
        self._kept.append(array)
        return array.ctypes.data
