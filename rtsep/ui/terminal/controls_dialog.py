"""Every control of the session in a list, to be set by keys or bound by MIDI learn."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, ClassVar

from rich.cells import set_cell_size
from rich.text import Text
from textual.binding import Binding, BindingType
from textual.widget import Widget
from textual.widgets import OptionList, Static

from rtsep.control.bindings import Mode
from rtsep.engine.controls import Control
from rtsep.errors import RtsepError
from rtsep.ui.terminal import paint
from rtsep.ui.terminal.dialog import Dialog
from rtsep.ui.terminal.formatting import reading
from rtsep.util.limits import MAX_SOURCES
from rtsep.util.text import printable

if TYPE_CHECKING:
    from rtsep.live.midi.controllers import MidiControllers
    from rtsep.live.session import LiveSession

_REFRESH_SECONDS = 0.1
_STEP = 0.025
_NAME_CELLS, _BAR_CELLS = 30, 10


def _sort_key(control: Control) -> int:
    """Each strip's controls stand together, then the master's, then the rest."""
    strip = control.name.partition("/")[0]
    return int(strip) if strip.isdigit() else MAX_SOURCES + (1 if strip == "master" else 2)


class ControlsDialog(Dialog):
    DEFAULT_CSS = """
    ControlsDialog OptionList { text-wrap: nowrap; text-overflow: ellipsis; }
    ControlsDialog #prompt { height: 3; padding: 1 1 0 1; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "nudge(-1)", priority=True),
        Binding("right", "nudge(1)", priority=True),
        Binding("enter,space", "press", priority=True),
        Binding("0", "reset"),
        Binding("l,L", "learn(None)"),
        Binding("h,H", "learn('momentary')"),
        Binding("x,X", "forget"),
    ]
    HEADING = "Controls and MIDI learn"
    HINTS = (
        ("←→", "set"),
        ("enter", "switch"),
        ("0", "reset"),
        ("l", "learn"),
        ("h", "learn as held"),
        ("x", "forget"),
        ("esc", "back"),
    )

    def __init__(
        self, session: LiveSession, midi: MidiControllers, first: str, *, learning: bool
    ) -> None:
        super().__init__()
        self._session, self._midi = session, midi
        self._listed = sorted(session.controls, key=_sort_key)
        self._first, self._starts_learning = first, learning
        self._mode: Mode | None = None
        self._notices_before = len(session.notices())
        self._rows = [self._row(control) for control in self._listed]
        self._list, self._prompt = OptionList(*self._rows), Static(id="prompt")

    def body(self) -> Iterable[Widget]:
        return self._list, self._prompt

    def on_mount(self) -> None:
        names = [control.name for control in self._listed]
        self._list.highlighted = names.index(self._first) if self._first in names else 0
        if self._starts_learning:
            self.action_learn(None)
        self._refresh_rows()
        self.set_interval(_REFRESH_SECONDS, self._refresh_rows)

    def on_unmount(self) -> None:
        self._midi.learn(None)

    def on_option_list_option_highlighted(self) -> None:
        if self._midi.learning:
            with suppress(RtsepError):
                self._midi.learn(self._chosen.name, self._mode)

    def action_nudge(self, direction: int) -> None:
        controls, control = self._session.controls, self._chosen
        with suppress(RtsepError):  # The control has just gone with a preset.
            if control.kind == "toggle":
                controls.set(control.name, direction > 0)
            elif control.kind != "trigger":
                position = controls.position(control.name) + direction * _STEP
                controls.set_position(control.name, round(position, 9))

    def action_press(self) -> None:
        if self._chosen.kind in ("toggle", "trigger"):
            try:
                self._session.controls.toggle(self._chosen.name)
            except RtsepError as error:
                self._session.notify(str(error))

    def action_reset(self) -> None:
        with suppress(RtsepError):
            self._session.controls.set(self._chosen.name, self._chosen.default)

    def action_learn(self, mode: Mode | None) -> None:
        if not self._midi.available:
            self._session.notify("There is no MIDI system to learn from.")
            return
        cancels = self._midi.learning and mode == self._mode
        self._mode = mode
        with suppress(RtsepError):
            self._midi.learn(None if cancels else self._chosen.name, mode)

    def action_forget(self) -> None:
        with suppress(RtsepError):
            self._midi.learn(None)
            self._midi.forget(self._chosen.name)

    @property
    def _chosen(self) -> Control:
        return self._listed[self._list.highlighted or 0]

    def _refresh_rows(self) -> None:
        for index, control in enumerate(self._listed):
            if (row := self._row(control)) != self._rows[index]:
                self._rows[index] = row
                self._list.replace_option_prompt_at_index(index, row)
        if self._midi.learning:
            is_switch = self._chosen.kind in ("toggle", "trigger")
            what = "Press a button, key or pedal" if is_switch else "Move a fader or knob"
            held = ", on while held" if is_switch and self._mode else ""
            ask = f"{what} for {self._title(self._chosen)}{held}. Or choose another with ↑↓."
            prompt = Text(printable(ask), f"bold {paint.AMBER}")
        else:
            prompt = Text(printable("".join(self._session.notices(self._notices_before)[-1:])))
        self._prompt.update(prompt, layout=False)

    def _title(self, control: Control) -> str:
        strip, _, rest = control.name.partition("/")
        names = {str(number): name for number, name in enumerate(self._session.sources, 1)}
        owner = names.get(strip, strip)
        if control.label.casefold() in ("", rest):
            return f"{owner} {rest}".strip()
        return f"{owner}: {control.label}"

    def _row(self, control: Control) -> Text:
        value = self._session.controls.values().get(control.name, control.default)
        strip = control.name.partition("/")[0]
        colour = paint.SOURCES[int(strip) - 1] if strip.isdigit() else paint.TEXT
        if control.kind in ("fader", "knob"):
            cells = round(control.position_of(value) * _BAR_CELLS)
            gauge = [("━" * cells, colour), ("─" * (_BAR_CELLS - cells), paint.DIM)]
        else:
            mark = "▸" if control.kind == "trigger" else "●" if value else "○"
            gauge = [(mark.ljust(_BAR_CELLS), colour if value else paint.DIM)]
        return Text.assemble(
            (set_cell_size(paint.clipped(self._title(control), _NAME_CELLS), _NAME_CELLS), colour),
            f" {reading(control, value):>7} ",
            *gauge,
            ("  " + printable(", ".join(map(str, self._midi.bound_to(control.name)))), paint.DIM),
        )
