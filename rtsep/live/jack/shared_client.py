"""Keeps a node in JACK's graph while audio or MIDI needs one, across restarts of the server."""

import threading
from collections.abc import Callable
from typing import Self

from rtsep.live.callback import AudioCallback, StreamGate
from rtsep.live.hardware import Hardware
from rtsep.live.jack.node import CALLBACKS, JackNode
from rtsep.live.portaudio import portaudio
from rtsep.live.worker import keep_for_good

_CLOSE_SECONDS = 1.0


class SharedJackClient:
    """Audio and MIDI each enter it, in any order. The last to leave closes the node."""

    def __init__(self, hardware: Hardware, callback: AudioCallback) -> None:
        for function in CALLBACKS:  # Compiling later would stall a reconnection.
            function.load()
        self.gate = StreamGate(callback, hardware.input_width, hardware.output_width)
        self.gate.close()
        self._node: JackNode | None = None
        self._users = 0
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        with self._lock:
            # Having listed the devices, it would stay in the graph with a client of its own.
            portaudio().shut_down()
            self._users += 1
        return self

    def __exit__(self, *_: object) -> None:
        # A frozen server answers nothing, and another thread may be waiting for it with the lock.
        leaving = threading.Thread(target=self._leave, daemon=True)
        leaving.start()
        leaving.join(_CLOSE_SECONDS)
        if leaving.is_alive():
            keep_for_good(self)

    @property
    def is_freewheeling(self) -> bool:
        node = self._node
        return bool(node and node.freewheel.is_on)

    def pace(self, catch_up: Callable[[], None], samplerate: int) -> None:
        """See `Freewheel.pace`."""
        if node := self._node:
            node.freewheel.pace(catch_up, samplerate)

    def node(self) -> JackNode:
        """A new one if the last has lost its server. Raises `OSError` while there is no server."""
        with self._lock:
            if not (self._node and self._node.alive):
                self._close_node()
                self._node = JackNode(self.gate)
            return self._node

    def _leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._close_node()

    def _close_node(self) -> None:
        if self._node:
            self._node.close()
        self._node = None
