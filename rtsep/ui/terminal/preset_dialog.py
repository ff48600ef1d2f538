"""Choosing another preset: from this folder, from those that come with rtsep, or by its path."""

from collections.abc import Iterable
from pathlib import Path

from rich.text import Text
from textual import events
from textual.widget import Widget
from textual.widgets import Input, OptionList

from rtsep.preset import SUFFIX, shipped_presets
from rtsep.ui.terminal import paint
from rtsep.ui.terminal.dialog import Dialog
from rtsep.util.text import printable


class PresetDialog(Dialog):
    """Its result is a preset's name or path, or None."""

    DEFAULT_CSS = f"PresetDialog Input {{ margin: 1; background: {paint.WELL}; }}"
    AUTO_FOCUS = "Input"
    HEADING = "Change the preset"
    HINTS = (("↑↓", "choose"), ("enter", "cross-fade to it"), ("esc", "back"))

    def __init__(self) -> None:
        super().__init__()
        self._known = {str(path): "in this folder" for path in sorted(Path().glob(f"*{SUFFIX}"))}
        self._known |= dict.fromkeys(shipped_presets(), "comes with rtsep")
        self._offered: list[str] = []
        self._list = OptionList()
        self._list.can_focus = False

    def body(self) -> Iterable[Widget]:
        return Input(placeholder="Type to search, or give a path", compact=True), self._list

    def on_mount(self) -> None:
        self._offer("")

    def on_key(self, event: events.Key) -> None:
        if event.key == "up":
            self._list.action_cursor_up()
        elif event.key == "down":
            self._list.action_cursor_down()

    def on_input_changed(self, event: Input.Changed) -> None:
        self._offer(event.value.strip())

    def on_input_submitted(self, event: Input.Submitted) -> None:
        # A path that was dropped on the terminal comes in quotes.
        typed = event.value.strip().strip("'\"")
        self.dismiss(self._offered[self._list.highlighted or 0] if self._offered else typed)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._offered[event.option_index])

    def _offer(self, typed: str) -> None:
        found = [name for name in self._known if typed.casefold() in name.casefold()]
        self._offered = sorted(found, key=lambda name: name != typed)
        self._list.clear_options().add_options(
            Text.assemble(f"{printable(name):40} ", (self._known[name], paint.DIM))
            for name in self._offered
        )
        self._list.highlighted = 0 if found else None
