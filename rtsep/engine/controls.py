"""The one table of controls through which keys, MIDI, OSC, the browser and the API all act.

A control's name is a path: `1/gain`, `2/mute`, `master/gain`, `sharpness`. Strips are numbered
from one, and a source's name serves in place of its number: `vocals/mute`.
"""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from rtsep.errors import RtsepError
from rtsep.util.text import folded

# A fader at or below this many dB is silent.
SILENT_DB = -90.0

Listener = Callable[[str, float], None]


@dataclass(frozen=True)
class Control:
    """A toggle is 0 or 1. A trigger acts when set to 1 and stays 0. A fader is in dB."""

    name: str
    kind: Literal["toggle", "trigger", "fader", "knob"]
    apply: Callable[[float], None]  # Called under the table's lock, so it must be quick.
    minimum: float = 0.0
    maximum: float = 1.0
    default: float = 0.0
    logarithmic: bool = False  # for knobs with a positive range
    label: str = ""  # for display, where the name is not enough
    group: str = ""  # Of the toggles in a group, at most one is on.
    needs: str = ""  # a toggle without which this one cannot be on

    def value_at(self, position: float) -> float:
        """The value at a position from 0 to 1 along the control's travel."""
        position = min(max(position, 0.0), 1.0)
        if self.kind == "fader":
            # Amplitude follows the cube of the travel, as on a desk: -6 dB is a fifth lower.
            return max(self.maximum + 60 * math.log10(max(position, 1e-9)), self.minimum)
        if self.logarithmic:
            return self.minimum * (self.maximum / self.minimum) ** position
        return self.minimum + (self.maximum - self.minimum) * position

    def position_of(self, value: float) -> float:
        if value <= self.minimum:
            return 0.0
        if self.kind == "fader":
            return 10 ** ((value - self.maximum) / 60)
        if self.logarithmic:
            return math.log(value / self.minimum, self.maximum / self.minimum)
        return (value - self.minimum) / (self.maximum - self.minimum)


class Controls:
    """Named values that any thread but the audio thread may read, set and watch.

    `get`, `set`, `toggle`, `values` and `watch` are public. The rest serves rtsep's own parts.
    """

    def __init__(self, sources: Sequence[str] = ()) -> None:
        self.sources = tuple(sources)
        self._controls: dict[str, Control] = {}
        self._values: dict[str, float] = {}
        self._listeners: list[Listener] = []
        self._lock = threading.RLock()

    def __iter__(self) -> Iterator[Control]:
        with self._lock:
            return iter(list(self._controls.values()))

    def __contains__(self, name: str) -> bool:
        return self._resolve(name) is not None

    def __getitem__(self, name: str) -> Control:
        control = self._resolve(name)
        if control is None:
            raise RtsepError(
                f"there is no control {name!r}. Name one like '1/mute' or 'master/gain'; "
                f"the sources are {', '.join(self.sources)}."
            )
        return control

    def add(self, controls: Iterable[Control]) -> None:
        """Add controls, whose owners are taken to be at their defaults already."""
        with self._lock:
            for control in controls:
                self._controls[control.name] = control
                self._values[control.name] = control.default

    def adopt(self, other: Controls) -> None:
        """Take over another table's controls, and carry over the values that both have.

        Whoever holds this table then drives a new engine, with the mix intact: a strip's values
        follow its source's name.
        """
        with self._lock:
            kept, known = self._values, self.sources
            earlier = {
                str(number): str(known.index(source) + 1) if source in known else ""
                for number, source in enumerate(other.sources, 1)
            }
            self.sources = other.sources
            self._controls, self._values = dict(other._controls), dict(other._values)
            for name, value in list(self._values.items()):
                head, slash, tail = name.partition("/")
                was = earlier.get(head, head) + slash + tail
                if self._controls[name].kind != "trigger":
                    self._change(self._controls[name], kept.get(was, value))

    def get(self, name: str) -> float:
        with self._lock:
            return self._values[self[name].name]

    def set(self, name: str, value: float) -> None:
        """Set a control, within its range, and tell the listeners if that changed it."""
        if math.isnan(value):
            raise RtsepError(f"the value for {name!r} is not a number.")
        with self._lock:
            control = self[name]
            value = min(max(float(value), control.minimum), control.maximum)
            if control.kind in ("toggle", "trigger"):
                value = float(value >= 0.5)
            if value and self.is_locked(name):
                raise RtsepError(f"{control.name} works only while {control.needs} is on.")
            if control.kind == "toggle":
                self._release_others(control, value)
            if value != self._values[control.name]:
                self._change(control, value)

    def is_locked(self, name: str) -> bool:
        """Whether the toggle that a control needs is off."""
        with self._lock:
            needed = self[name].needs
            return bool(needed) and not self._values[needed]

    def toggle(self, name: str) -> None:
        with self._lock:
            self.set(name, not self.get(name))

    def position(self, name: str) -> float:
        with self._lock:
            return self[name].position_of(self.get(name))

    def set_position(self, name: str, position: float) -> None:
        with self._lock:
            self.set(name, self[name].value_at(position))

    def values(self) -> dict[str, float]:
        with self._lock:
            return dict(self._values)

    def watch(self, listener: Listener) -> Callable[[], None]:
        """Call `listener(name, value)` at each change, and return a function that ends this.

        It runs under the lock in the thread that made the change, so it must not block.
        """
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def strip(self, source: str) -> int:
        """The number of a source's strip, from its name in any letter case or its number."""
        number = self._number(source)
        if number is None:
            raise RtsepError(
                f"there is no source {source!r}. The sources are {', '.join(self.sources)}."
            )
        return number

    def _release_others(self, control: Control, is_on: float) -> None:
        """Switch off the rest of a toggle's group, or else whatever needs it."""
        for other in self:
            is_rival = control.group and other.group == control.group and other is not control
            if is_rival if is_on else other.needs == control.name:
                self.set(other.name, 0)

    def _change(self, control: Control, value: float) -> None:
        if control.kind != "trigger":
            control.apply(value)
            self._values[control.name] = value
        elif value:
            control.apply(value)
        for listener in list(self._listeners):
            listener(control.name, self._values[control.name])

    def _number(self, source: str) -> int | None:
        keys = [folded(name) for name in self.sources]
        numbers = [str(number) for number in range(1, len(keys) + 1)]
        for names, wanted in (
            (self.sources, source),
            (keys, folded(source)),
            (numbers, source),
        ):
            if wanted in names:
                return names.index(wanted) + 1
        return None

    def _resolve(self, name: str) -> Control | None:
        if name in self._controls:
            return self._controls[name]
        head, _, tail = name.partition("/")
        numbered = f"{self._number(head)}/{tail}"
        for spelling in (name.lower(), numbered, numbered.lower()):
            if control := self._controls.get(spelling):
                return control
        return None
