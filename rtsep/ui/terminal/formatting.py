"""Formats levels, times and control values for display."""

import math

from rtsep.engine.controls import Control

METER_FLOOR_DB = -60.0
_FULL_REDUCTION_DB = 24.0


def decibels(peak: float) -> float:
    """A meter's reading, which goes no lower than its floor."""
    return max(20 * math.log10(peak), METER_FLOOR_DB) if peak > 0 else METER_FLOOR_DB


def reduction_share(reduction_db: float) -> float:
    """How much of a gain-reduction meter is lit, from 0 to 1."""
    return min(reduction_db / _FULL_REDUCTION_DB, 1.0)


def clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def reading(control: Control, value: float) -> str:
    if control.kind == "fader":
        return "-inf" if value <= control.minimum else f"{value:+z.1f}".replace("+0.0", "0.0")
    if control.name.split("/")[1:] == ["debleed"]:
        return f"{value:.0%}"
    if control.kind == "knob":
        return f"{value:z.0f}" if abs(value) >= 1000 else f"{round(value, 6):z.3g}"
    return "" if control.kind == "trigger" else "on" if value else "off"
