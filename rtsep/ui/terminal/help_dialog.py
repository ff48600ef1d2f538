"""All the keys, the steps of a sound check, and every notice so far."""

from collections.abc import Iterable, Sequence

from rich.text import Text
from textual.containers import VerticalScroll
from textual.widget import Widget
from textual.widgets import Static

from rtsep.ui.terminal import paint
from rtsep.ui.terminal.dialog import Dialog
from rtsep.util.text import printable

_KEYS = {
    "← →": "choose a strip",
    "tab": "turn to the next page of strips, if there is one",
    "↑ ↓": "move its fader by 1 dB, or by 6 with Page Up and Page Down",
    ", . 0": "pan it left, pan it right, or put fader and pan back",
    "[ ]": "take less or more bleed out of its microphone",
    "- +": "depth: make mutes deeper, at a cost to the other sources",
    "m s": "mute it, or solo it",
    "1-8": "mute sources 1 to 8, or 9 to 16 once one of those is chosen",
    "k u": "start or end a sound check; go back to the previous preset",
    "a y": "arm it while its player plays alone; use a refused take anyway",
    "b r": "bypass (hear the input as it is), or record input, stems and remix",
    "d f": "adapt to the room, or freeze what is being learnt",
    "l": "MIDI learn, starting at this strip's fader",
    "c": "all controls: sharpness, limiter, effects, save or reset learning",
    "p w": "cross-fade to another preset; save the show as a set-up file",
    "q": "fade out and quit",
    "mouse": "click a button, ◂ ▸ or a number; drag a fader, or scroll it down",
}


class HelpDialog(Dialog):
    HEADING = "Help"
    HINTS = (("↑↓", "scroll"), ("esc", "back"))

    def __init__(self, notices: Sequence[str]) -> None:
        super().__init__()
        self._notices = notices

    def body(self) -> Iterable[Widget]:
        text = Text()
        for keys, meaning in _KEYS.items():
            text.append(f"{keys:9}", f"bold {paint.ACCENT}").append(f"{meaning}\n")
        text.append(f"{'▸│◂':9}", paint.AMBER)
        text.append("your controller's fader: bring it to the one on the screen\n")
        if self._notices:
            text.append("\nNotices, newest first\n", "bold")
            text.append("\n".join(map(printable, reversed(self._notices))), paint.DIM)
        return [VerticalScroll(Static(text))]
