"""Turns the state of a session into what the mixer draws: strips, and the bars above and below."""

import textwrap
from functools import lru_cache
from typing import TYPE_CHECKING

from rtsep.learning.status import status_of
from rtsep.spatial.model import Fit
from rtsep.ui.conditions import REMOVING, Condition, Conditions
from rtsep.ui.terminal import paint
from rtsep.ui.terminal.formatting import METER_FLOOR_DB, clock, decibels, reading
from rtsep.ui.terminal.paint import Line, clipped, filled, key_hints, lit, span, spread
from rtsep.ui.terminal.strip import Button, DebleedState, StripState
from rtsep.util.text import printable

if TYPE_CHECKING:
    from rtsep.live.midi.controllers import MidiControllers
    from rtsep.live.session import LiveSession, Status

HEADER_ROWS = 3
NOTICE_ROWS = 3

_BUTTONS = {
    "mute": paint.RED,
    "solo": paint.AMBER,
    "arm": paint.RED,
    "bypass": paint.AMBER,
    "limiter": paint.GREEN,
}
_TONES = {"": paint.DIM, "good": paint.GREEN, "warning": paint.AMBER, "bad": paint.RED}
_INPUT_CELLS = 12
_KEYS = (
    (
        ("←→", "strip"),
        ("↑↓", "gain"),
        (",.", "pan"),
        ("m", "mute"),
        ("s", "solo"),
        ("k", "check"),
        ("1-8", "mute"),
        ("b", "bypass"),
        ("r", "rec"),
    ),
    (
        ("-+", "depth"),
        ("l", "MIDI learn"),
        ("d", "adapt"),
        ("p", "preset"),
        ("c", "controls"),
        ("w", "save"),
        ("?", "help"),
        ("q", "quit"),
    ),
)
# The second row, shortened to make room at 80 columns.
_KEYS_WITH_DEBLEED = (
    ("[]", "de-bleed"),
    ("l", "MIDI"),
    ("d", "adapt"),
    ("p", "preset"),
    ("c", "controls"),
    ("w", "save"),
    ("?", "help"),
    ("q", "quit"),
)
_KEYS_IN_SOUND_CHECK = (
    ("←→", "strip"),
    ("a", "arm"),
    ("y", "use a refused take"),
    ("u", "previous preset"),
    ("k", "end the check"),
)


def strip_states(
    session: LiveSession,
    midi: MidiControllers,
    status: Status,
    conditions: Conditions,
    selected: str,
    keyed: range,
) -> dict[str, StripState]:
    """By the strips' names in the table of controls: "1", "2" and so on, then "master"."""
    values, waiting = conditions.values, midi.waiting()
    fader = session.controls["master/gain"]  # Every strip's has this range.
    # While a preset changes, these may be of different engines for a moment.
    sources = zip(session.sources, status.levels.sources, conditions.strips, strict=False)
    rows = [
        (str(number), name, paint.SOURCES[number - 1], peak, _label(number, keyed), condition)
        for number, (name, peak, condition) in enumerate(sources, 1)
    ]
    rows.append(("master", "master", paint.TEXT, status.levels.master, "", conditions.master))
    reductions = {str(strip): db for strip, db in enumerate(status.levels.bleed_reductions, 1)}

    states = {}
    for strip, name, colour, peak, label, condition in rows:
        gain, reduction = values.get(f"{strip}/gain", 0.0), reductions.get(strip, 0.0)
        amount = values.get(f"{strip}/debleed")
        is_ignored = conditions.is_bypassed and strip != "master"
        states[strip] = StripState(
            name=name,
            colour=colour,
            label=label,
            condition=_wordings(condition, reduction),
            condition_colour=_TONES[condition.tone],
            level_db=decibels(peak if status.connected else 0),
            is_audible=conditions.is_heard(strip),
            gain=reading(fader, gain),
            fader=fader.position_of(gain),
            unity=fader.position_of(0),
            hardware_fader=waiting.get(f"{strip}/gain"),
            pan=values.get(f"{strip}/pan"),
            debleed=None if amount is None else DebleedState(amount, reduction),
            buttons=tuple(
                Button(key, paint.RULE if is_ignored else shade, bool(values[f"{strip}/{key}"]))
                for key, shade in _BUTTONS.items()
                if f"{strip}/{key}" in values and (key != "arm" or conditions.is_checking)
            ),
            is_selected=strip == selected,
        )
    return states


def header(
    session: LiveSession, midi: MidiControllers, status: Status, title: str, width: int
) -> list[Line]:
    def figure(label: str, value: str, is_bad: bool = False) -> Line:
        colour = paint.AMBER if is_bad else paint.TEXT
        return [span(f" {label} ", paint.DIM, paint.PANEL), span(f"{value} ", colour, paint.PANEL)]

    depth = session.controls.get("depth")
    figures = figure("depth", f"{depth:.0%}") if depth else []
    figures += figure("latency", f"{status.latency_ms:.0f} ms")
    figures += figure("load", f"{status.load:.0%}", status.load > 0.7)
    figures += figure("effort", f"{status.effort:.0%}", True) if status.effort < 1 else []
    figures += figure("xruns", str(status.xruns), status.xruns > 0)
    if paint.width_of(with_positions := _positions(session) + figures) <= width:
        figures = with_positions
    name = [lit(" rtsep ", paint.ACCENT)]
    room = width - paint.width_of(name + figures) - 2
    name += [span(f" {clipped(title, room)}" if room > 1 else "", paint.TEXT, paint.PANEL)]

    peak = min(status.levels.input, 1) if status.connected else 0
    cells = round((1 - decibels(peak) / METER_FLOOR_DB) * _INPUT_CELLS)
    controllers = ", ".join(midi.connected()) or ("port rtsep" if midi.available else "none")
    inputs = [
        span(" in ", paint.DIM),
        span("━" * cells, paint.RED if peak >= 0.99 else paint.GREEN),
        span("─" * (_INPUT_CELLS - cells), paint.RULE),
        span("  MIDI ", paint.DIM),
        span(clipped(controllers, width // 3)),
    ]
    return [
        spread(name, figures, width, paint.PANEL),
        spread(inputs, _indicators(session, status), width),
        filled([], width),
    ]


@lru_cache(maxsize=1)
def notices(latest: tuple[str, ...], alerts: tuple[Condition, ...], width: int) -> list[Line]:
    """The newest notice from its start, under as many earlier ones as fit whole.

    What is amiss takes the first row for as long as it lasts.
    """
    room = NOTICE_ROWS - bool(alerts)
    lines: list[Line] = []
    for age, notice in enumerate(reversed(latest)):
        rows = textwrap.wrap(
            printable(notice), max(width - 2, 20), max_lines=room, placeholder=" … (?)"
        )
        if len(lines) + len(rows) > room:
            break
        lines[:0] = [[span(f" {row}", paint.DIM if age else paint.TEXT)] for row in rows]
    lines[:0] = [[]] * (room - len(lines))
    if alerts:
        text = clipped(" ".join(alert.text for alert in alerts), width - 2)
        lines.insert(0, [lit(f" {text} ", _TONES[alerts[0].tone])])
    return [filled(row, width) for row in lines]


@lru_cache(maxsize=1)
def keys(width: int, has_debleed: bool, is_checking: bool) -> list[Line]:
    first = _KEYS_IN_SOUND_CHECK if is_checking else _KEYS[0]
    second = _KEYS_WITH_DEBLEED if has_debleed else _KEYS[1]
    return [filled(key_hints(row), width, paint.PANEL) for row in (first, second)]


def _positions(session: LiveSession) -> Line:
    spatial = session.engine.spatial
    if not (summary := spatial.summary):
        return []
    text = f" positions {summary} "
    is_calm = spatial.fit == Fit.EXACT
    return [span(text, paint.GREEN, paint.PANEL) if is_calm else lit(text, paint.AMBER)]


def _indicators(session: LiveSession, status: Status) -> Line:
    summary = status_of(session.engine).summary
    indicators = [lit(f" {printable(summary)} ", paint.ACCENT)] if summary else []
    if status.recorded_seconds is not None:
        indicators.append(lit(f" ● REC {clock(status.recorded_seconds)} ", paint.RED))
    if not status.connected:
        indicators.append(lit(" NO AUDIO DEVICE ", paint.RED))
    return [part for indicator in indicators for part in (indicator, span(" "))]


def _label(number: int, keyed: range) -> str:
    """A strip's number, and its key if that differs."""
    has_other_key = number in keyed and keyed.start > 1
    return f"{number} ({keyed.index(number) + 1})" if has_other_key else str(number)


def _wordings(condition: Condition, reduction_db: float) -> tuple[str, ...]:
    if condition == REMOVING:
        return f"reduction {reduction_db:2.0f} dB", f"GR {reduction_db:2.0f} dB"
    return condition.text, condition.short or condition.text
