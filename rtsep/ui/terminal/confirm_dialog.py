"""Asks before something that a stray key must not do in a show."""

from collections.abc import Iterable
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widget import Widget
from textual.widgets import Static

from rtsep.ui.terminal.dialog import Dialog


class ConfirmDialog(Dialog):
    """Its result is "yes", or None."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("y,Y", "dismiss('yes')")]
    HEADING = "Are you sure?"
    HINTS = (("y", "yes"), ("esc", "no"))

    def __init__(self, question: str) -> None:
        super().__init__()
        self._question = question

    def body(self) -> Iterable[Widget]:
        return [Static(self._question, markup=False)]
