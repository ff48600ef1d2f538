"""What a plug-in is in any format: its identity, buses, parameters and an engine for each rate.

Projects in a DAW store the identities that are made here, so their rules must never change.
"""

import hashlib
from dataclasses import dataclass
from typing import Literal, NamedTuple
from urllib.parse import quote

from rtsep.engine.controls import Control
from rtsep.errors import RtsepError
from rtsep.export.snapshot import Snapshot
from rtsep.native.jit import CFunction
from rtsep.util.text import folded, printable

_MAX_NAME_BYTES = 63  # what VST3 has room for
# In the order of `Status`, in shell/plugin.h. Ardour shows only their first word.
STATUSES = (
    "Working",
    "Rate not supported",
    "Memory is full",
    "Waiting for a second microphone",
    "Too many channels",
)


class AudioBus(NamedTuple):
    title: str
    symbol: str
    channels: int  # until the host chooses
    choices: range | None = None  # of its channels, where a host may choose

    @property
    def widths(self) -> range:
        return self.choices or range(self.channels, self.channels + 1)


class Parameter(NamedTuple):
    title: str
    symbol: str
    control: Control  # for its kind and range
    unit: str = ""
    choices: tuple[str, ...] = ()  # the texts of a meter that shows one of a list
    in_bypass: float | None = None  # what the engine gets in its place during a bypass
    scaled_by: Parameter | None = None  # The engine gets the product of the two.
    microphone: int = 0  # the main channel that it belongs to, counted from one

    @property
    def id(self) -> int:
        """Hosts keep the upper half of the numbers for themselves."""
        return int.from_bytes(digest(self.symbol)[:4]) >> 1

    @property
    def is_bypass(self) -> bool:
        return self.symbol == "bypass"


def shell_control(
    name: str,
    kind: Literal["toggle", "trigger", "knob"] = "knob",
    maximum: float = 1,
    default: float = 0,
) -> Control:
    """A kind and a range that no engine's table of controls dictates."""
    return Control(name, kind, lambda _: None, 0, maximum, default)


def choice_meter(title: str, symbol: str, choices: tuple[str, ...]) -> Parameter:
    control = shell_control(symbol, maximum=len(choices) - 1)
    return Parameter(title, symbol, control, choices=choices)


STATUS = choice_meter("Status", "status", STATUSES)


@dataclass(frozen=True)
class Plugin:
    name: str
    inputs: tuple[AudioBus, ...]  # the main bus, then the side-chains
    outputs: tuple[AudioBus, ...]  # the main bus, then the sources
    controls: tuple[Parameter, ...]
    meters: tuple[Parameter, ...]  # which a host only reads
    snapshots: tuple[Snapshot, ...]  # in the order of their rates, and then of their channels

    @property
    def uri(self) -> str:
        return f"urn:rtsep:plugin:{quote(folded(self.name), safe='')}"

    @property
    def uid(self) -> bytes:
        return digest(self.uri)[:16]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.controls + self.meters

    @property
    def learns(self) -> bool:
        return self.snapshots[0].learning is not None

    @property
    def functions(self) -> list[CFunction]:
        """Each compiled function that an engine can call, once."""
        targets = (target for each in self.snapshots for _, target in each.arena.relocations)
        return list(dict.fromkeys(each for each in targets if isinstance(each, CFunction)))


def check_name(name: str) -> None:
    if not name.strip() or printable(name) != name:
        raise RtsepError("the plug-in's name is blank or unprintable. Give another with --name.")
    if len(name.encode()) > _MAX_NAME_BYTES:
        raise RtsepError(
            f"the plug-in's name is over {_MAX_NAME_BYTES} bytes. Give a shorter one with --name."
        )


def digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()
