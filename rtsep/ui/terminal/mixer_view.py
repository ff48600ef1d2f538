"""The mixer's main page: one widget that draws it all, and takes the keys and the mouse."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar

from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from rtsep.errors import RtsepError
from rtsep.live.sound_check_mode import SOUND_CHECK
from rtsep.ui.conditions import Conditions
from rtsep.ui.terminal import overview, view_state
from rtsep.ui.terminal.confirm_dialog import ConfirmDialog
from rtsep.ui.terminal.paging import NUMBER_KEYS, Paging
from rtsep.ui.terminal.paint import Line, filled, span
from rtsep.ui.terminal.strip import StripLayout, StripState

if TYPE_CHECKING:
    from rtsep.live.midi.controllers import MidiControllers
    from rtsep.live.session import LiveSession

_WIDEST_STRIP = 20
_OVERVIEW_ROW = view_state.HEADER_ROWS - 1
# Below this a key takes the fader straight to silence and back.
_LOWEST_STEP_DB = -60.0
_DEBLEED_STEP = _DEPTH_STEP = 0.1
_WHY_UNAVAILABLE = {
    "arm": "Only a source of a preset or of a sound check can be armed.",
    SOUND_CHECK: "Only a preset can have a sound check.",
    "undo": "Only a preset can have a sound check, and go back from one.",
    "solo": "The master has no solo. Choose a source with the arrow keys.",
    "pan": "The master has no pan. Choose a source with the arrow keys.",
    "debleed": "Only a source has a de-bleed control, and only with --own-channel or --close-mics.",
    "adapt": "Only a preset can adapt.",
    "freeze": "Nothing is being learnt, so there is nothing to freeze.",
}
_START_QUESTION = (
    "Start a sound check? Arm a strip while its player plays alone for about 20 s, then disarm it. "
    "The take changes the preset, and with it every strip. Do not do this while the band plays."
)
_UNDO_QUESTION = "Go back to the preset from before the last take? That changes every strip."


class MixerView(Widget, can_focus=True):
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "select(-1)"),
        Binding("right", "select(1)"),
        Binding("tab", "turn_page(1)"),
        Binding("shift+tab", "turn_page(-1)"),
        Binding("up", "gain(1)"),
        Binding("down", "gain(-1)"),
        Binding("pageup,shift+up", "gain(6)"),
        Binding("pagedown,shift+down", "gain(-6)"),
        Binding("comma", "pan(-0.25)"),
        Binding("full_stop", "pan(0.25)"),
        Binding("left_square_bracket", "debleed(-1)"),
        Binding("right_square_bracket", "debleed(1)"),
        Binding("minus", "depth(-1)"),
        Binding("plus,equals_sign", "depth(1)"),
        Binding("0", "reset"),
        Binding("m,M,space", "switch('{}/mute')"),
        Binding("s,S", "switch('{}/solo')"),
        Binding("a,A", "switch('{}/arm')"),
        Binding("k,K", "sound_check"),
        Binding("u,U", "undo"),
        Binding("y,Y", "switch('learning/keep')"),
        Binding("b,B", "switch('master/bypass')"),
        Binding("r,R", "switch('record')"),
        Binding("d,D", "switch('learning/adapt')"),
        Binding("f,F", "switch('learning/freeze')"),
        *(Binding(str(number), f"mute({number})") for number in range(1, NUMBER_KEYS + 1)),
        Binding("l,L", "app.controls(True)"),
        Binding("c,C", "app.controls(False)"),
        Binding("p,P", "app.presets"),
        Binding("w,W", "app.save_setup"),
        Binding("question_mark,h,H,f1", "app.help"),
        Binding("q,Q", "app.quit"),
    ]

    def __init__(self, session: LiveSession, midi: MidiControllers, title: str) -> None:
        super().__init__()
        self.title = title
        self.selected = "1"
        self.notices: list[str] = []
        self._session, self._midi = session, midi
        self._lines: list[Line] = []
        self._states: dict[str, StripState] = {}
        self._last_source = 1  # Its page stays on show while the master is selected.
        self._columns: list[str | None] = []  # None fills up a short last page.
        self._strip_layout = StripLayout(1, 1)
        self._margin = 0
        # Of the fader last scrolled: its name, the level that it had, and where the wheel left it.
        self._scrolled = ("", 0.0, 0.0)
        self._drag_start: tuple[int, float] | None = (
            None  # the row and the position where a drag began
        )

    def redraw(self) -> None:
        """Read the session, and repaint only the rows that changed."""
        (width, height), status = self.size, self._session.status()
        if unseen := self._session.notices(len(self.notices)):
            self.notices += unseen
            self.refresh()  # Trouble may have made a library print over the screen.
        if self.selected not in self._strips():
            self._select("1")
        paging, conditions = self._paging(), Conditions(self._session, status)
        self._states = view_state.strip_states(
            self._session, self._midi, status, conditions, self.selected, paging.keyed
        )
        has_debleed = any(state.debleed for state in self._states.values())
        above = view_state.header(self._session, self._midi, status, self.title, width)
        if paging.is_needed:
            above[_OVERVIEW_ROW] = overview.draw(self._states, paging)
        below = view_state.notices(
            tuple(self.notices[-view_state.NOTICE_ROWS :]), tuple(conditions.alerts()), width
        ) + view_state.keys(width, has_debleed, conditions.is_checking)

        shown = [strip if strip in self._states else None for strip in map(str, paging.shown)]
        self._columns = [*shown, "master"]
        pitch = max(min((width + 1) // len(self._columns), _WIDEST_STRIP), 2)
        self._strip_layout = StripLayout(pitch - 1, height - len(above) - len(below), has_debleed)
        self._margin = (width - pitch * len(self._columns) + 1) // 2
        strips = self._draw_strips(width)
        old, self._lines = self._lines, above + strips + below
        for y, line in enumerate(self._lines):
            if old[y : y + 1] != [line]:
                self.refresh(Region(0, y, width, 1))

    def render_line(self, y: int) -> Strip:
        return Strip(self._lines[y]) if y < len(self._lines) else Strip.blank(self.size.width)

    def on_resize(self) -> None:
        self.redraw()

    def action_select(self, step: int) -> None:
        strips = self._strips()
        index = strips.index(self.selected) if self.selected in strips else 0
        self._select(strips[(index + step) % len(strips)])

    def action_turn_page(self, step: int) -> None:
        if (paging := self._paging()).is_needed:
            self._select(str(paging.turned(step)))

    def action_gain(self, step: float, ceiling: float = math.inf) -> None:
        with suppress(RtsepError):  # The strip has just gone with a preset.
            fader = self._session.controls[f"{self.selected}/gain"]
            gain = round(max(self._session.controls.get(fader.name), _LOWEST_STEP_DB - 1)) + step
            self._session.controls.set(
                fader.name, fader.minimum if gain < _LOWEST_STEP_DB else min(gain, ceiling)
            )

    def action_pan(self, step: float) -> None:
        self._step(f"{self.selected}/pan", step)

    def action_debleed(self, direction: int) -> None:
        self._step(f"{self.selected}/debleed", direction * _DEBLEED_STEP)

    def action_depth(self, direction: int) -> None:
        self._step("depth", direction * _DEPTH_STEP)

    def action_reset(self) -> None:
        for key in ("gain", "pan"):
            with suppress(RtsepError):
                self._session.controls.set(f"{self.selected}/{key}", 0)

    def action_switch(self, pattern: str) -> None:
        if not self._has(name := pattern.format(self.selected)):
            return
        if self._session.controls.is_locked(name):
            self._session.notify("That key works only in a sound check. Press k to start one.")
        else:
            with suppress(RtsepError):  # The sound check has just ended.
                self._session.controls.toggle(name)

    def action_sound_check(self) -> None:
        self._switch_on_purpose(SOUND_CHECK, _START_QUESTION)

    def action_undo(self) -> None:
        self._switch_on_purpose("learning/undo", _UNDO_QUESTION)

    def action_mute(self, key: int) -> None:
        if (strip := str(self._paging().keyed[key - 1])) in self._strips():
            self._select(strip)
            self.action_switch("{}/mute")

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if event.y == _OVERVIEW_ROW and (paging := self._paging()).is_needed:
            self._select(str(overview.source_at(event.x, paging) or self.selected))
        x, y = self._select_under(event), event.y - view_state.HEADER_ROWS
        if x is None:
            return
        state = self._states[self.selected]
        if key := self._strip_layout.button_at(state, x, y):
            self.action_switch(f"{{}}/{key}")
        elif state.debleed and self._strip_layout.is_debleed_row(y):
            if direction := self._strip_layout.debleed_arrow_at(state, x):
                self.action_debleed(direction)
        elif 0 <= self._strip_layout.position_at(y) <= 1:
            # A click alone moves nothing: a stray one must not add 12 dB.
            self._drag_start = y, state.fader
            self.capture_mouse()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self._drag_start:
            (row, position), at = self._drag_start, self._strip_layout.position_at
            moved = at(event.y - view_state.HEADER_ROWS) - at(row)
            with suppress(RtsepError):
                self._session.controls.set_position(f"{self.selected}/gain", position + moved)

    def on_mouse_up(self) -> None:
        self._drag_start = None
        self.release_mouse()

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._scroll(event, 1)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._scroll(event, -1)

    def _draw_strips(self, width: int) -> list[Line]:
        layout, margin, gap = self._strip_layout, span(" " * self._margin), span(" ")
        drawn = {strip: layout.draw(self._states[strip]) for strip in self._columns if strip}
        blank = [filled([], layout.width)] * len(drawn["master"])
        return [
            filled([margin, *(part for cell in row for part in (*cell, gap))], width)
            for row in zip(*(drawn[s] if s else blank for s in self._columns), strict=True)
        ]

    def _scroll(self, event: events.MouseEvent, direction: int) -> None:
        if self._select_under(event) is None:
            return
        if self._strip_layout.is_debleed_row(event.y - view_state.HEADER_ROWS):
            self.action_debleed(direction)
        else:
            with suppress(RtsepError):
                self._scroll_fader(f"{self.selected}/gain", direction)

    def _scroll_fader(self, name: str, direction: int) -> None:
        """The wheel gives back no more than it took, since one flick of a touchpad is 30 steps."""
        controls = self._session.controls
        last, ceiling, left_at = self._scrolled
        if (last, left_at) != (name, gain := controls.get(name)):
            ceiling = gain
        self.action_gain(direction, ceiling)
        self._scrolled = name, ceiling, controls.get(name)

    def _switch_on_purpose(self, name: str, question: str) -> None:
        """In a show, ask first."""
        if not self._has(name):
            return
        if self._session.controls.get(SOUND_CHECK):
            self.action_switch(name)
        else:

            def answered(yes: str | None) -> None:
                with suppress(RtsepError):
                    if yes:
                        self._session.controls.set(name, 1)

            self.app.push_screen(ConfirmDialog(question), answered)

    def _select_under(self, event: events.MouseEvent) -> int | None:
        """Select the strip under the mouse, if there is one, and return the column within it."""
        index, x = divmod(event.x - self._margin, self._strip_layout.width + 1)
        is_beside = not 0 <= event.y - view_state.HEADER_ROWS < self._strip_layout.height
        if is_beside or not 0 <= index < len(self._columns) or not (strip := self._columns[index]):
            return None
        self._select(strip)
        return x

    def _select(self, strip: str) -> None:
        self.selected = strip
        if strip != "master":
            self._last_source = int(strip)

    def _paging(self) -> Paging:
        sources = len(self._session.sources)
        return Paging(sources, min(self._last_source, sources), self.size.width)

    def _step(self, name: str, step: float) -> None:
        """Move a knob to the next multiple of `step`."""
        if self._has(name):
            steps = round(self._session.controls.get(name) / step) + 1
            self._session.controls.set(name, round(steps * step, 9))

    def _strips(self) -> list[str]:
        return [*map(str, range(1, len(self._session.sources) + 1)), "master"]

    def _has(self, name: str) -> bool:
        """A key that can do nothing here says why."""
        if name not in self._session.controls and (
            why := _WHY_UNAVAILABLE.get(name.rpartition("/")[2])
        ):
            self._session.notify(why)
        return name in self._session.controls
