"""What the mixer's dialogs have in common."""

from collections.abc import Iterable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Static

from rtsep.ui.terminal import paint


def text_of(line: paint.Line) -> Text:
    return Text.assemble(*((segment.text, segment.style or "") for segment in line))


class Dialog(ModalScreen[str | None]):
    """A framed page with a heading, a body, and its keys along the foot."""

    DEFAULT_CSS = f"""
    Dialog {{ align: center middle; background: {paint.BACKGROUND}; }}
    Dialog > Vertical {{
        max-width: 100; max-height: 40; background: {paint.PANEL}; color: {paint.TEXT};
        border: round {paint.RULE}; border-title-color: {paint.ACCENT}; border-title-style: bold;
    }}
    Dialog OptionList, Dialog OptionList:focus, Dialog VerticalScroll {{
        height: 1fr; max-height: 100%; border: none; padding: 0 1; scrollbar-size-vertical: 1;
        background: {paint.PANEL}; background-tint: transparent;
        scrollbar-color: {paint.RULE}; scrollbar-background: {paint.PANEL};
    }}
    Dialog OptionList > .option-list--option-highlighted,
    Dialog OptionList:focus > .option-list--option-highlighted {{
        background: {paint.HIGHLIGHT}; color: {paint.TEXT}; text-style: bold;
    }}
    """
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q", "dismiss")]
    HEADING: ClassVar[str]
    HINTS: ClassVar[tuple[tuple[str, str], ...]]

    def body(self) -> Iterable[Widget]:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        frame = Vertical(*self.body(), Static(text_of(paint.key_hints(self.HINTS))))
        frame.border_title = self.HEADING
        yield frame
