"""MIDI messages, and the bindings that tie them to controls."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Kind = Literal["cc", "note", "program", "bend"]
Mode = Literal[
    "toggle",
    "momentary",
    "inverted",
    "long-press",
    "jump",
    "relative",
    "relative-offset",
    "relative-twos-complement",
]

CHANNELS = range(1, 17)
BEND_TOP = 16383
_NOTE_OFF = 0x80
_STATUS: dict[Kind, int] = {"note": 0x90, "cc": 0xB0, "program": 0xC0, "bend": 0xE0}
_NAMES = {"cc": "CC {}", "note": "note {}", "program": "program {}", "bend": "pitch bend"}
_KINDS = {status: kind for kind, status in _STATUS.items()}


class Element(NamedTuple):
    """One button, fader or knob of a controller. Pitch bend has the number 0."""

    kind: Kind
    channel: int
    number: int

    def __str__(self) -> str:
        return f"{_NAMES[self.kind].format(self.number)} on channel {self.channel}"

    def message(self, value: int) -> list[int]:
        status = _STATUS[self.kind] + self.channel - 1
        if self.kind == "bend":
            return [status, value & 0x7F, value >> 7]
        return [status, self.number, value]


def decode(message: Sequence[int]) -> tuple[Element, int] | None:
    """The element that sent a message, and its value, or None for one that cannot be bound."""
    if len(message) < 2 or max(message[1:]) > 0x7F:
        return None
    status, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
    kind = "note" if status == _NOTE_OFF else _KINDS.get(status)
    if kind == "program":
        return Element(kind, channel, message[1]), 127
    if kind is None or len(message) != 3:
        return None
    if kind == "bend":
        return Element(kind, channel, 0), message[1] | message[2] << 7
    return Element(kind, channel, message[1]), 0 if status == _NOTE_OFF else message[2]


def is_press(element: Element, value: int) -> bool:
    """A note is a press at any velocity. Other elements are pressed from half their range."""
    return value >= {"note": 1, "bend": (BEND_TOP + 1) // 2}.get(element.kind, 64)


@dataclass(frozen=True)
class Binding:
    control: str
    kind: Kind
    number: int = 0
    channel: int | None = None  # None is any
    port: str | None = None  # None is any
    mode: Mode | None = None  # None toggles a switch, and picks up a fader or knob
    light: int = 0  # the value that lights the button, if any does
    motor: bool = False
    follows_bank: bool = field(default=False, compare=False)  # as those of a list for "*/" do

    def __str__(self) -> str:
        return " ".join(filter(None, [_NAMES[self.kind].format(self.number), self.mode]))

    def elements(self) -> list[Element]:
        channels = [self.channel] if self.channel else CHANNELS
        return [Element(self.kind, channel, self.number) for channel in channels]


@dataclass(frozen=True)
class Profile:
    name: str
    ports: tuple[str, ...] = ()  # parts of the names of the ports that it is for
    bindings: tuple[Binding, ...] = ()
    not_ports: tuple[str, ...] = ()  # parts of the names that it is not for after all
