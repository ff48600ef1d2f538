"""Turns the state of a session into what the mixer draws: strips, and the bars above and below."""

import textwrap
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from rtsep.learning.status import TakeStatus, status_of
from rtsep.spatial.model import Fit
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
_INPUT_CELLS = 12
_KEYS = (
    (
        ("←→", "strip"),
        ("↑↓", "gain"),
        (",.", "pan"),
        ("m", "mute"),
        ("s", "solo"),
        ("a", "arm"),
        ("1-8", "mute"),
        ("b", "bypass"),
        ("r", "record"),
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


def strip_states(
    session: LiveSession, midi: MidiControllers, status: Status, selected: str, keyed: range
) -> dict[str, StripState]:
    """By the strips' names in the table of controls: "1", "2" and so on, then "master"."""
    values, waiting = session.controls.values(), midi.waiting()
    fader = session.controls["master/gain"]  # Every strip's has this range.
    takes = status_of(session.engine).takes
    # While a preset changes, these may be of different engines for a moment.
    rows = [
        (str(index + 1), name, paint.SOURCES[index], peak, _label(index, takes, keyed))
        for index, (name, peak) in enumerate(
            zip(session.sources, status.levels.sources, strict=False)
        )
    ]
    label = ("limit", paint.RED) if status.levels.limiting else ("", paint.DIM)
    label = ("bypass", paint.AMBER) if values["master/bypass"] else label
    rows.append(("master", "master", paint.TEXT, status.levels.master, label))
    soloed = {strip for strip, *_ in rows if values.get(f"{strip}/solo")}
    reductions = {str(strip): db for strip, db in enumerate(status.levels.bleed_reductions, 1)}

    states = {}
    for strip, name, colour, peak, label in rows:
        gain = values.get(f"{strip}/gain", 0.0)
        amount = values.get(f"{strip}/debleed")
        is_solo_muted = bool(soloed) and strip not in {*soloed, "master"}
        states[strip] = StripState(
            name=name,
            colour=colour,
            label=label,
            level_db=decibels(peak if status.connected else 0),
            is_audible=not (values.get(f"{strip}/mute") or is_solo_muted),
            gain=reading(fader, gain),
            fader=fader.position_of(gain),
            unity=fader.position_of(0),
            hardware_fader=waiting.get(f"{strip}/gain"),
            pan=values.get(f"{strip}/pan"),
            debleed=None if amount is None else DebleedState(amount, reductions.get(strip, 0.0)),
            buttons=tuple(
                Button(key, shade, bool(values[f"{strip}/{key}"]))
                for key, shade in _BUTTONS.items()
                if f"{strip}/{key}" in values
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
def notices(latest: tuple[str, ...], width: int) -> list[Line]:
    """The newest notice from its start, under as many earlier ones as fit whole."""
    lines: list[Line] = []
    for age, notice in enumerate(reversed(latest)):
        rows = textwrap.wrap(
            printable(notice), max(width - 2, 20), max_lines=NOTICE_ROWS, placeholder=" … (?)"
        )
        if len(lines) + len(rows) > NOTICE_ROWS:
            break
        lines[:0] = [[span(f" {row}", paint.DIM if age else paint.TEXT)] for row in rows]
    return [filled([], width)] * (NOTICE_ROWS - len(lines)) + [filled(row, width) for row in lines]


@lru_cache(maxsize=1)
def keys(width: int, has_debleed: bool) -> list[Line]:
    rows = (_KEYS[0], _KEYS_WITH_DEBLEED) if has_debleed else _KEYS
    return [filled(key_hints(row), width, paint.PANEL) for row in rows]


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


def _label(index: int, takes: Sequence[TakeStatus], keyed: range) -> tuple[str, str]:
    """How far a source's sound check has come, or else its number, and its key if that differs."""
    take = takes[index] if index < len(takes) else None
    if take is None or take.state == "learnt":
        number = index + 1
        has_other_key = number in keyed and keyed.start > 1
        return f"{number} ({keyed.index(number) + 1})" if has_other_key else str(number), paint.DIM
    if take.state == "missing":
        return "no take", paint.AMBER
    mark, colour = ("●", paint.RED) if take.state == "recording" else ("✓", paint.GREEN)
    return f"{mark} {take.seconds:.0f} s", colour
