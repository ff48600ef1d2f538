"""The part of the lilv library that we use, through ctypes."""

import ctypes.util
import os
import threading
from contextlib import suppress
from ctypes import c_bool, c_char_p, c_double, c_float, c_uint32, c_void_p
from functools import cache
from types import SimpleNamespace
from typing import Any

from rtsep.errors import RtsepError

# lilv is not thread-safe, and neither is the starting and stopping of many plug-ins.
LOCK = threading.RLock()

LV2 = "http://lv2plug.in/ns/lv2core#"
EXT = "http://lv2plug.in/ns/ext/"
# The host features that rtsep provides.
FEATURES = (
    f"{EXT}buf-size#boundedBlockLength",
    f"{EXT}log#log",
    f"{EXT}options#options",
    f"{EXT}state#loadDefaultState",
    f"{EXT}urid#map",
    f"{EXT}urid#unmap",
    f"{EXT}worker#schedule",
    f"{LV2}hardRTCapable",
    f"{LV2}inPlaceBroken",
    f"{LV2}isLive",
)

_P = c_void_p
# Each function's result, then its arguments.
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "free": (None, _P),
    "instance_free": (None, _P),
    "new_uri": (_P, _P, c_char_p),
    "node_as_float": (c_float, _P),
    "node_as_string": (c_char_p, _P),
    "node_free": (None, _P),
    "node_get_path": (_P, _P, _P),
    "nodes_free": (None, _P),
    "plugin_class_get_label": (_P, _P),
    "plugin_get_class": (_P, _P),
    "plugin_get_library_uri": (_P, _P),
    "plugin_get_name": (_P, _P),
    "plugin_get_num_ports": (c_uint32, _P),
    "plugin_get_port_by_index": (_P, _P, c_uint32),
    "plugin_get_port_ranges_float": (None, _P, _P, _P, _P),
    "plugin_get_required_features": (_P, _P),
    "plugin_get_uri": (_P, _P),
    "plugin_has_feature": (c_bool, _P, _P),
    "plugin_instantiate": (_P, _P, c_double, _P),
    "plugins_get_by_uri": (_P, _P, _P),
    "port_get": (_P, _P, _P, _P),
    "port_get_classes": (_P, _P, _P),
    "port_get_name": (_P, _P, _P),
    "port_get_properties": (_P, _P, _P),
    "port_get_scale_points": (_P, _P, _P),
    "port_get_symbol": (_P, _P, _P),
    "scale_point_get_label": (_P, _P),
    "scale_point_get_value": (_P, _P),
    "scale_points_free": (None, _P),
    "state_free": (None, _P),
    "state_new_from_world": (_P, _P, _P, _P),
    "state_restore": (None, _P, _P, _P, _P, c_uint32, _P),
    "world_get": (_P, _P, _P, _P, _P),
    "world_get_all_plugins": (_P, _P),
    "world_load_all": (None, _P),
    "world_new": (_P,),
} | {
    f"{collection}_{step}": signature
    for collection in ("nodes", "plugins", "scale_points")
    for step, signature in {
        "begin": (_P, _P),
        "get": (_P, _P, _P),
        "is_end": (c_bool, _P, _P),
        "next": (_P, _P, _P),
    }.items()
}


def _open_library() -> ctypes.CDLL:
    for name in ("liblilv-0.so.0", "/opt/homebrew/lib/liblilv-0.dylib"):
        with suppress(OSError):
            return ctypes.CDLL(name)
    # Slower, but it knows the names and folders of other systems.
    return ctypes.CDLL(ctypes.util.find_library("lilv-0") or "lilv-0")


@cache
def _library() -> Any:
    """lilv's functions, without their `lilv_`."""
    try:
        native = _open_library()
    except OSError:
        raise RtsepError(
            "LV2 plug-ins need the lilv library, which was not found. Install it: "
            "'apt install liblilv-0-0', 'dnf install lilv' or 'brew install lilv'."
        ) from None
    functions = {}
    for name, (result, *arguments) in _FUNCTIONS.items():
        functions[name] = function = getattr(native, f"lilv_{name}")
        function.restype, function.argtypes = result, arguments
    return SimpleNamespace(**functions)


class World:
    """The installed plug-ins. Plug-ins, ports and nodes are addresses. Hold `LOCK` to use it."""

    def __init__(self) -> None:
        self.lilv = _library()
        self.address = self.lilv.world_new()
        self.lilv.world_load_all(self.address)
        self.plugins = self.lilv.world_get_all_plugins(self.address)
        self._nodes: dict[str, int] = {}

    def node(self, uri: str) -> int:
        if uri not in self._nodes:
            self._nodes[uri] = self.lilv.new_uri(self.address, uri.encode())
        return self._nodes[uri]

    def plugin(self, uri: str) -> int:
        return self.lilv.plugins_get_by_uri(self.plugins, self.node(uri))

    def members(self, kind: str, collection: int | None) -> list[int]:
        """What a collection of "nodes", "plugins" or "scale_points" holds."""
        begin, is_end, get, following = (
            getattr(self.lilv, f"{kind}_{step}") for step in ("begin", "is_end", "get", "next")
        )
        found = []
        position = begin(collection) if collection else None
        while collection and not is_end(collection, position):
            found.append(get(collection, position))
            position = following(collection, position)
        return found

    def text(self, node: int | None) -> str:
        return self.lilv.node_as_string(node).decode(errors="replace") if node else ""

    def texts(self, nodes: int | None) -> set[str]:
        return set(map(self.text, self.members("nodes", nodes)))

    def take_text(self, node: int | None) -> str:
        """Read a node that is ours to free."""
        text = self.text(node)
        self.lilv.node_free(node)
        return text

    def take_texts(self, nodes: int | None) -> set[str]:
        texts = self.texts(nodes)
        self.lilv.nodes_free(nodes)
        return texts


def current_world() -> World:
    with LOCK:
        return _world_of(os.environ.get("LV2_PATH"))


@cache
def _world_of(_search_path: str | None) -> World:
    """lilv reads LV2_PATH itself. It is an argument so that a new path gives a new world."""
    return World()
