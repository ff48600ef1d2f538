"""Banks: a controller's eight strips reach the first eight sources, or the next eight."""

from collections.abc import Callable
from functools import partial

from rtsep.control.bindings import Binding
from rtsep.engine.controls import Control, Controls

STRIPS_IN_BANK = 8


def bank_controls(sources: int, notify: Callable[[str], None]) -> list[Control]:
    """The toggles `bank/1` and `bank/2`, if the sources need more than one bank."""
    if sources <= STRIPS_IN_BANK:
        return []

    def announce(is_second: float) -> None:
        first, last = (STRIPS_IN_BANK + 1, sources) if is_second else (1, STRIPS_IN_BANK)
        notify(f"Controllers now have strips {first} to {last}.")

    toggle = partial(Control, kind="toggle", group="bank")
    return [
        toggle("bank/1", apply=lambda _on: None, default=1.0, label="Controller bank 1"),
        toggle("bank/2", apply=announce, label="Controller bank 2"),
    ]


def strip_offset(controls: Controls) -> int:
    return STRIPS_IN_BANK if "bank/2" in controls and controls.get("bank/2") else 0


def control_of(binding: Binding, offset: int) -> str:
    """The name of the control that a binding reaches now."""
    if not (binding.follows_bank and offset):
        return binding.control
    strip, _, rest = binding.control.partition("/")
    return f"{int(strip) + offset}/{rest}"
