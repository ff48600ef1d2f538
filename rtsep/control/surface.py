"""One controller: what its messages do to the controls, and what its lights should show."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rtsep.control.banks import control_of, strip_offset
from rtsep.control.bindings import BEND_TOP, Binding, Element, Mode, Profile, is_press
from rtsep.control.encoders import CLICKS, clicks, coding_of_reversal, is_reversal, likely_coding
from rtsep.engine.controls import Control, Controls
from rtsep.errors import RtsepError

# A fader takes over this near to the control's position: about four steps of a CC.
_PICK_UP_TOLERANCE = 0.03
_ENCODER_STEP = 0.01
# However fast an encoder says that it turned: 2 dB, for a fader at 0 dB.
_MOST_STEPS = 5
_LONG_PRESS_SECONDS = 1.5


class _Fader(NamedTuple):
    position: float
    last_set: float | None  # the value that it last set, or None while it has not picked up


class ControlSurface:
    """`bindings` replace those of the profile on the same button or fader.

    With `soft_takeover` a fader does nothing until it reaches the control's value. That is for
    hardware. Messages from a program act at once. `notify` hears of a binding that does not
    suit its encoder, and of a press that did nothing.
    """

    def __init__(
        self,
        controls: Controls,
        profile: Profile,
        bindings: Iterable[Binding],
        *,
        soft_takeover: bool,
        notify: Callable[[str], None] = lambda _text: None,
    ) -> None:
        self.profile = profile
        self._controls = controls
        self._soft_takeover = soft_takeover
        self._notify = notify
        self._misbound: set[Element] = set()
        self._bound: dict[Element, list[Binding]] = {}
        self._latest: dict[Element, int] = {}
        self._faders: dict[tuple[Element, str], _Fader] = {}
        self._pressed_at: dict[tuple[Element, str], float] = {}
        self._shown: dict[Element, int] = {}
        self._strip_offset = 0
        self.bind(bindings)

    def bind(self, bindings: Iterable[Binding]) -> None:
        default = {element: one for one in self.profile.bindings for element in one.elements()}
        own: dict[Element, list[Binding]] = {}
        for binding in bindings:
            for element in binding.elements():
                own.setdefault(element, []).append(
                    _with_profile_defaults(binding, default.get(element))
                )
        self._bound = {element: [binding] for element, binding in default.items()} | own

    def receive(self, moves: Sequence[tuple[Element, int]]) -> None:
        """Act on messages that came together. Every press counts, but only a fader's last move."""
        last = {element: index for index, (element, _) in enumerate(moves)}
        for index, (element, value) in enumerate(moves):
            before, self._latest[element] = self._latest.get(element, 0), value
            for binding in self._bound.get(element, ()):
                with suppress(RtsepError):  # Eight strips of buttons may serve two sources.
                    control = self._controls[control_of(binding, self._follow_bank())]
                    if control.kind in ("toggle", "trigger"):
                        self._switch(binding, control, element, value, before)
                    elif binding.mode and binding.mode in CLICKS:
                        self._turn(binding.mode, control, element, value)
                    elif element.kind in ("cc", "bend") and index == last[element]:
                        self._slide(binding, control, element, value)

    def waiting(self) -> dict[str, float]:
        """Where the faders stand that have yet to pick up their controls."""
        values = self._controls.values()
        return {
            name: fader.position
            for (_, name), fader in list(self._faders.items())
            if self._soft_takeover and fader.last_set != values.get(name)
        }

    def feedback(self, *, resend_all: bool = False) -> list[list[int]]:
        """The messages that bring lights and motors up to date: all, or those that changed."""
        due = dict.fromkeys(self._shown, 0)
        for element, (binding, *_) in self._bound.items():
            if binding.light or binding.motor:
                due[element] = self._display(binding)
        shown, self._shown = {} if resend_all else self._shown, due
        return [
            element.message(value) for element, value in due.items() if shown.get(element) != value
        ]

    def lights_off(self) -> list[list[int]]:
        return [element.message(0) for element, value in self._shown.items() if value]

    def _follow_bank(self) -> int:
        offset = strip_offset(self._controls)
        if offset != self._strip_offset:
            # The faders now stand where other strips left them, and must pick up again.
            self._strip_offset, self._faders = offset, {}
        return offset

    def _display(self, binding: Binding) -> int:
        try:
            position = self._controls.position(control_of(binding, strip_offset(self._controls)))
        except RtsepError:
            return 0
        if binding.motor:
            return round(position * (BEND_TOP if binding.kind == "bend" else 127))
        return binding.light if position >= 0.5 else 0

    def _switch(
        self, binding: Binding, control: Control, element: Element, value: int, before: int
    ) -> None:
        pressed = is_press(element, value)
        if self._controls.is_locked(control.name):
            self._unlock(binding, control, element, pressed)
            return
        if binding.mode == "long-press":
            if self._ends_long_press(element, control, pressed):
                self._controls.toggle(control.name)
            return
        self._pressed_at.pop((element, control.name), None)
        if binding.mode in ("momentary", "inverted"):
            self._controls.set(control.name, pressed != (binding.mode == "inverted"))
            return
        # A pedal that reports its travel is pressed once. A button that sends no release repeats.
        travelling = element.kind != "note" and is_press(element, before) and before != value
        if pressed and not travelling:
            self._controls.toggle(control.name)

    def _unlock(self, binding: Binding, control: Control, element: Element, pressed: bool) -> None:
        """A long press of a locked button switches on what it needs, so no spare one is needed."""
        # A pedal that works while it is held is always pressed for long.
        can_unlock = binding.mode in (None, "toggle")
        if pressed and (element, control.name) not in self._pressed_at:
            cure = f" Hold the button for {_LONG_PRESS_SECONDS:g} s to switch that on."
            self._notify(f"{control.name} needs {control.needs}.{cure if can_unlock else ''}")
        if self._ends_long_press(element, control, pressed) and can_unlock:
            self._controls.set(control.needs, 1)

    def _ends_long_press(self, element: Element, control: Control, pressed: bool) -> bool:
        now, key = time.monotonic(), (element, control.name)
        if pressed:
            self._pressed_at[key] = now
            return False
        return now - self._pressed_at.pop(key, now) >= _LONG_PRESS_SECONDS

    def _turn(self, mode: Mode, control: Control, element: Element, value: int) -> None:
        count = clicks(mode, value)
        if count is None:
            self._report(element, likely_coding(value))
        elif count:
            steps = min(max(count, -_MOST_STEPS), _MOST_STEPS)
            position = self._controls.position(control.name) + steps * _ENCODER_STEP
            self._controls.set_position(control.name, position)

    def _report(self, element: Element, coding: Mode) -> None:
        if element not in self._misbound:
            self._misbound.add(element)
            self._notify(
                f"{element} does not send what its binding expects, so that move is ignored. "
                f'For an encoder, learn it again or write mode = "{coding}" in the map.'
            )

    def _slide(self, binding: Binding, control: Control, element: Element, value: int) -> None:
        position = _position(element, value, centred=control.kind == "knob")
        last = self._faders.get((element, control.name), _Fader(position, None))
        before = round(127 * last.position)
        if self._soft_takeover and element.kind == "cc" and is_reversal(before, value):
            # Taken for a fader's, this sweep would pick the control up and throw it.
            self._report(element, coding_of_reversal(before, value))
            return
        current = self._controls.position(control.name)
        # A quick move passes the value between two messages.
        low, high = sorted((last.position, position))
        last_set = None
        if (
            not self._soft_takeover
            or binding.mode == "jump"
            or last.last_set == self._controls.get(control.name)
            or low - _PICK_UP_TOLERANCE <= current <= high + _PICK_UP_TOLERANCE
        ):
            self._controls.set_position(control.name, position)
            last_set = self._controls.get(control.name)
        self._faders[element, control.name] = _Fader(position, last_set)


def _with_profile_defaults(binding: Binding, default: Binding | None) -> Binding:
    """A rebound button keeps the profile's light, and a rebound encoder its mode."""
    if default is None:
        return binding
    return replace(
        binding,
        # A long press guards the profile's control, not the button.
        mode=binding.mode or (None if default.mode == "long-press" else default.mode),
        light=binding.light or default.light,
        motor=binding.motor or default.motor,
    )


def _position(element: Element, value: int, *, centred: bool) -> float:
    top = BEND_TOP if element.kind == "bend" else 127
    # MIDI's range has no middle step, but a knob's detent at 64 should be the exact centre.
    return 0.5 if centred and value == (top + 1) // 2 else value / top
