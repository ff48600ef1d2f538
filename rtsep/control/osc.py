"""OSC over UDP. A control's address is its name under /rtsep, such as /rtsep/1/mute."""

import ipaddress
import logging
import re
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple, Self

from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from rtsep.control.feedback import feedback_thread
from rtsep.engine.controls import Controls
from rtsep.errors import RtsepError, UsageError

_ROOT = "/rtsep/"
_BUNDLE, _BUNDLE_HEADER_BYTES = b"#bundle\0", 16
_METER_SECONDS = 0.1
_MAX_WARNINGS = 10


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    """`PORT`, which is on this machine alone, or `HOST:PORT`."""
    host, _, port = text.strip().rpartition(":")
    if not re.fullmatch("[0-9]{1,5}", port) or not 0 < int(port) < 65536:
        raise UsageError(f"{text!r} is no OSC address. Write a port from 1 to 65535, or HOST:PORT.")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


class OscServer:
    """A context manager.

    `meters` gives the peak amplitudes of the sources, then the master's, and `conditions` a few
    words on each of those strips.
    """

    def __init__(
        self,
        controls: Controls,
        notify: Callable[[str], None],
        meters: Callable[[], Sequence[float]],
        listen: Address | None,
        send: Sequence[Address] = (),
        conditions: Callable[[], Sequence[str]] = tuple,
    ) -> None:
        self._controls, self._notify, self._meters = controls, notify, meters
        self._listen, self._send = listen, send
        self._conditions = conditions
        self._peers: list[tuple[socket.socket, Any]] = []
        self._sent: dict[str, float | str] = {}
        self._warnings: set[str] = set()
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as exits:
            for address in self._send:
                sender, peer = _socket_for(address)
                sender.setblocking(False)
                self._peers.append((exits.enter_context(sender), peer))
            if self._listen:
                receiver = exits.enter_context(self._bind(self._listen))
                # python-osc logs types that it does not know, which would tear up the mixer.
                quiet = logging.NullHandler()
                logging.root.addHandler(quiet)
                exits.callback(logging.root.removeHandler, quiet)
                self._start(exits, self._serve, receiver)
            if self._peers:
                exits.enter_context(feedback_thread(self._controls, self._send_state))
                self._start(exits, self._send_meters)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def _start(self, exits: ExitStack, work: Callable[..., None], *arguments: object) -> None:
        thread = threading.Thread(target=work, args=arguments, name="OSC", daemon=True)
        thread.start()
        exits.callback(thread.join)
        exits.callback(self._ended.set)

    def _bind(self, address: Address) -> socket.socket:
        receiver, own = _socket_for(address)
        try:
            if any(peer == own for _, peer in self._peers):
                raise OSError(0, "rtsep would hear its own messages")
            receiver.bind(own)
        except OSError as error:
            receiver.close()
            raise RtsepError(
                f"cannot listen for OSC on {address}: {error.strerror}. Choose another port."
            ) from None
        receiver.settimeout(0.2)  # only to notice the end
        is_local = ipaddress.ip_address(own[0]).is_loopback
        caution = "" if is_local else " Anyone on that network can change the mix."
        self._notify(f"OSC: listening on {address}.{caution}")
        return receiver

    def _serve(self, receiver: socket.socket) -> None:
        while not self._ended.is_set():
            try:
                packet = receiver.recv(65536)
            except OSError:
                continue
            try:
                messages = [OscMessage(part) for part in _unbundled(packet)]
            except Exception:  # python-osc raises many kinds.
                self._warn_once("a packet that is not OSC was ignored.")
                continue
            for message in messages:
                try:
                    self._act(message.address, message.params)
                except RtsepError as error:
                    self._warn_once(str(error))

    def _act(self, address: str, values: list[Any]) -> None:
        name = address.removeprefix(_ROOT).removeprefix("/")
        if name == "sync":
            self._send_state(resend_all=True)
            return
        by_position = name not in self._controls and name.endswith("/position")
        control = self._controls[name.removesuffix("/position") if by_position else name[:200]]
        if not values and control.kind in ("toggle", "trigger"):
            self._controls.toggle(control.name)
        elif not values or not isinstance(values[0], int | float):
            raise RtsepError(f"{control.name} needs a number.")
        elif by_position:
            self._controls.set_position(control.name, values[0])
        else:
            self._controls.set(control.name, values[0])

    def _warn_once(self, text: str) -> None:
        if text not in self._warnings and len(self._warnings) < _MAX_WARNINGS:
            self._warnings.add(text)
            self._notify(f"OSC: {text}")

    def _send_state(self, *, resend_all: bool = False) -> None:
        with self._lock:
            values = self._controls.values()
            state: dict[str, float | str] = {**values}
            for number, source in enumerate(self._controls.sources, 1):
                state[f"{number}/name"] = source
            for control in self._controls:
                if control.kind in ("fader", "knob") and control.name in values:
                    state[f"{control.name}/position"] = control.position_of(values[control.name])
            conditions = self._conditions()
            strips = [*range(1, len(conditions)), "master"]
            for strip, text in zip(strips, conditions, strict=False):
                state[f"{strip}/status"] = text
            sent, self._sent = {} if resend_all else self._sent, state
            for name, value in state.items():
                if sent.get(name) != value:
                    self._emit(name, value)

    def _send_meters(self) -> None:
        while not self._ended.wait(_METER_SECONDS):
            *sources, master = self._meters()
            for strip, peak in [*enumerate(sources, 1), ("master", master)]:
                self._emit(f"{strip}/meter", float(peak))
            self._send_state()  # A condition changes though no control does.

    def _emit(self, name: str, value: float | str) -> None:
        builder = OscMessageBuilder(_ROOT + name)
        builder.add_arg(value, "s" if isinstance(value, str) else "f")
        packet = builder.build().dgram
        for sender, peer in self._peers:
            with suppress(OSError):  # Nobody has to be listening.
                sender.sendto(packet, peer)


def _socket_for(address: Address) -> tuple[socket.socket, Any]:
    try:
        found = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
        # Most OSC programs know only IPv4, whose family has the lowest number.
        family, *_, place = min(found, key=lambda entry: entry[0])
        return socket.socket(family, socket.SOCK_DGRAM), place
    except OSError, UnicodeError:
        raise RtsepError(f"cannot find the OSC host {address.host!r}. Check its name.") from None


def _unbundled(packet: bytes) -> Iterator[bytes]:
    """A packet's messages, due at once. python-osc's own parser can loop on a damaged size."""
    if not packet.startswith(_BUNDLE):
        yield packet
        return
    at = _BUNDLE_HEADER_BYTES
    while at < len(packet):
        size = int.from_bytes(packet[at : at + 4])
        yield from _unbundled(packet[at + 4 : at + 4 + size])
        at += 4 + size
