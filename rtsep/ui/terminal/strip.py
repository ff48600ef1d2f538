"""Draws one strip of the mixer, and says what lies under the mouse."""

from dataclasses import dataclass
from typing import NamedTuple

from rich.cells import cell_len
from rich.segment import Segment

from rtsep.ui.terminal import paint
from rtsep.ui.terminal.formatting import METER_FLOOR_DB, reduction_share
from rtsep.ui.terminal.paint import Line, centred, clipped, lit, span

_ROWS_ABOVE = 3  # the name, the label and the condition
_ROWS_BELOW = 3  # the gain, the pan and the buttons
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_HANGING_HALVES = " ▀█"
_WARM_DB, _HOT_DB = -9.0, -3.0


class Button(NamedTuple):
    key: str  # the end of its control's name, whose first letter it shows
    colour: str
    is_on: bool


class DebleedState(NamedTuple):
    amount: float
    reduction_db: float


@dataclass(frozen=True)
class StripState:
    """Positions run from 0 to 1."""

    name: str
    colour: str
    label: str
    condition: tuple[str, ...]  # ways to say it, the longest first
    condition_colour: str
    level_db: float
    is_audible: bool
    gain: str
    fader: float
    unity: float
    hardware_fader: float | None  # where one stands that has not picked up
    pan: float | None
    debleed: DebleedState | None
    buttons: tuple[Button, ...]
    is_selected: bool


@dataclass(frozen=True)
class StripLayout:
    width: int
    height: int
    has_debleed: bool = False  # It takes a row of every strip, so that they line up.

    @property
    def travel(self) -> int:
        return max(self.height - _ROWS_ABOVE - _ROWS_BELOW - self.has_debleed, 2)

    @property
    def _is_wide(self) -> bool:
        return self.width >= 11

    def draw(self, state: StripState) -> list[Line]:
        background = paint.SELECTED if state.is_selected else paint.PANEL
        unit = " dB" if self._is_wide else ""
        rows = [
            [self._title(state, background)],
            [span(clipped(state.label, self.width), paint.DIM, background)],
            [self._condition(state, background)],
            *(
                [
                    *self._reduction(state.debleed, row, background),
                    self._meter(state, row),
                    span(" ", background=background),
                    self._fader(state, row, background),
                ]
                for row in reversed(range(self.travel))
            ),
            [
                span(state.gain, paint.TEXT, background, bold=True),
                span(unit, paint.DIM, background),
            ],
            *([self._debleed(state, background)] if self.has_debleed else []),
            [] if state.pan is None else self._pan(state.pan, state.colour, background),
            self._buttons(state, background),
        ]
        return [centred(row, self.width, background) for row in rows]

    def position_at(self, y: int) -> float:
        """The fader's position for a row. It is outside 0 to 1 beyond the fader's ends."""
        return 1 - (y - _ROWS_ABOVE) / (self.travel - 1)

    def button_at(self, state: StripState, x: int, y: int) -> str | None:
        pitch = 4 if self._is_wide else 2
        index = (x - (self.width - pitch * len(state.buttons) + 1) // 2) // pitch
        is_on_row = y == self.travel + _ROWS_ABOVE + _ROWS_BELOW + self.has_debleed - 1
        return state.buttons[index].key if is_on_row and 0 <= index < len(state.buttons) else None

    def is_debleed_row(self, y: int) -> bool:
        return self.has_debleed and y == _ROWS_ABOVE + self.travel + 1

    def debleed_arrow_at(self, state: StripState, x: int) -> int:
        """In the de-bleed's row: -1 on or beside its left arrow, 1 at its right one, or else 0."""
        cells = paint.width_of(self._debleed(state, paint.PANEL))
        x -= (self.width - cells) // 2
        return -1 if x <= 1 else 1 if x >= cells - 2 else 0

    def _title(self, state: StripState, background: str) -> Segment:
        name = paint.shortened(state.name, self.width)
        if not state.is_selected:
            return span(name, state.colour, background, bold=True)
        spare = self.width - cell_len(name)
        return lit(" " * (spare // 2) + name + " " * (spare - spare // 2), state.colour)

    def _condition(self, state: StripState, background: str) -> Segment:
        fitting = (text for text in state.condition if cell_len(text) <= self.width)
        text = next(fitting, clipped(state.condition[-1], self.width))
        return span(text, state.condition_colour, background, bold=True)

    def _meter(self, state: StripState, row: int) -> Segment:
        rows_lit = (1 - state.level_db / METER_FLOOR_DB) * self.travel
        eighths = min(max(round(8 * (rows_lit - row)), 0), 8)
        row_db = METER_FLOOR_DB * (1 - (row + 0.5) / self.travel)
        colour = paint.RED if row_db > _HOT_DB else paint.AMBER if row_db > _WARM_DB else None
        colour = (colour or state.colour) if state.is_audible else paint.RULE
        return span(_EIGHTHS[eighths] * (3 if self._is_wide else 2), colour, paint.WELL)

    def _reduction(self, debleed: DebleedState | None, row: int, background: str) -> Line:
        """It hangs from the top, as on a compressor."""
        if not debleed:
            return []
        rows_lit = reduction_share(debleed.reduction_db) * self.travel
        halves = min(max(round(2 * (rows_lit - (self.travel - 1 - row))), 0), 2)
        gap = span(" " if self._is_wide else "", background=background)
        return [span(_HANGING_HALVES[halves], paint.REDUCTION, paint.WELL), gap]

    def _debleed(self, state: StripState, background: str) -> Line:
        if not state.debleed:
            return []
        return [
            span("◂de-bleed " if self.width >= 15 else "◂", paint.DIM, background),
            span(f"{state.debleed.amount:4.0%}", paint.REDUCTION, background),
            span("▸", paint.DIM, background),
        ]

    def _fader(self, state: StripState, row: int, background: str) -> Segment:
        def is_at(position: float | None) -> bool:
            return position is not None and round(position * (self.travel - 1)) == row

        if is_at(state.fader):
            return lit("───", paint.TEXT)
        if is_at(state.hardware_fader):
            return span("▸│◂", paint.AMBER, background)
        is_below = row < state.fader * (self.travel - 1)
        track = ("╶╂╴", " ┃ ") if is_below else ("╶┼╴", " │ ")
        colour = state.colour if is_below and state.is_audible else paint.RULE
        return span(track[not is_at(state.unity)], colour, background)

    def _pan(self, pan: float, colour: str, background: str) -> Line:
        reach = 4 if self._is_wide else 2
        # The dot leaves the middle as soon as the pan does.
        offset = max(round(abs(pan) * reach), pan != 0) * (1 if pan > 0 else -1)
        return [
            span("─" * (reach + offset), paint.RULE, background),
            span("●", colour if offset else paint.DIM, background),
            span("─" * (reach - offset), paint.RULE, background),
        ]

    def _buttons(self, state: StripState, background: str) -> Line:
        line = []
        for button in state.buttons:
            face = button.key[0].upper().center(3 if self._is_wide else 1)
            off = span(face, paint.DIM, paint.WELL if self._is_wide else background)
            line += [
                lit(face, button.colour) if button.is_on else off,
                span(" ", background=background),
            ]
        return line[:-1]
