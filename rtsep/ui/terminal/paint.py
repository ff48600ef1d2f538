"""The mixer's colours, and lines of coloured text. Segments are never read as markup."""

from collections.abc import Iterable
from functools import cache

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style

from rtsep.util.text import printable

BACKGROUND = "#0f1117"
PANEL = "#181c25"
SELECTED = "#262c3b"
HIGHLIGHT = "#323a4e"
WELL = "#0a0c10"
RULE = "#465068"
DIM = "#8590a6"
TEXT = "#e4e8f1"
ACCENT = "#7cb7ff"
GREEN = "#5fd68b"
AMBER = "#ffc857"
RED = "#ff6166"
REDUCTION = "#b9c2d6"
SOURCES = (
    *("#5ab8ff", "#ff9d5c", "#62d99a", "#c79bff", "#ff85b8", "#4fd8d8", "#d3dc62", "#94a3ff"),
    *("#a5961e", "#1eb43c", "#c369d2", "#87ffd2", "#1eb4a5", "#b4b487", "#ffb4f0", "#d2783c"),
)

Line = list[Segment]


@cache
def _style(colour: str, background: str, bold: bool, reverse: bool) -> Style:
    return Style(color=colour, bgcolor=background, bold=bold, reverse=reverse)


def span(
    text: str, colour: str = TEXT, background: str = BACKGROUND, *, bold: bool = False
) -> Segment:
    return Segment(text, _style(colour, background, bold, False))


def lit(text: str, colour: str) -> Segment:
    """Reversed, so that it also shows on a terminal with no colours."""
    return Segment(text, _style(colour, BACKGROUND, True, True))


def clipped(text: str, width: int) -> str:
    """Someone else's text, made safe and no wider than `width` cells."""
    text = printable(text)
    return text if cell_len(text) <= width else set_cell_size(text, max(width - 1, 0)) + "…"


def shortened(name: str, width: int) -> str:
    """Like `clipped`, but it keeps the end, which is where names tend to differ."""
    name = printable(name)
    if cell_len(name) <= width:
        return name
    end = ""
    while cell_len(longer := name[-len(end) - 1 :]) <= (width - 1) // 2:
        end = longer
    return clipped(name, width - cell_len(end)) + end


def width_of(line: Iterable[Segment]) -> int:
    return sum(segment.cell_length for segment in line)


def filled(line: Line, width: int, background: str = BACKGROUND) -> Line:
    return Segment.adjust_line_length(line, width, span("", TEXT, background).style)


def centred(line: Line, width: int, background: str = BACKGROUND) -> Line:
    margin = span(" " * ((width - width_of(line)) // 2), TEXT, background)
    return filled([margin, *line], width, background)


def spread(left: Line, right: Line, width: int, background: str = BACKGROUND) -> Line:
    """Where the two do not fit, the left one gives way."""
    return filled(
        filled(left, max(width - width_of(right), 0), background) + right, width, background
    )


def key_hints(hints: Iterable[tuple[str, str]], background: str = PANEL) -> Line:
    return [
        part
        for key, action in hints
        for part in (
            span(f" {key}", ACCENT, background, bold=True),
            span(f" {action} ", DIM, background),
        )
    ]
