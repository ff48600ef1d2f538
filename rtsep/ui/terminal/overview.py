"""A line with every source's number, mute and solo, for when the strips come in pages."""

from collections.abc import Mapping

from rtsep.ui.terminal import paint
from rtsep.ui.terminal.paging import Paging
from rtsep.ui.terminal.paint import Line, filled, key_hints, lit, span
from rtsep.ui.terminal.strip import StripState

_CELLS = 4  # two digits, M and S


def draw(states: Mapping[str, StripState], paging: Paging) -> Line:
    line: Line = []
    for number in _listed(paging):
        if not (state := states.get(str(number))):
            break  # The preset is changing.
        background = paint.HIGHLIGHT if number in paging.page else paint.BACKGROUND
        lamps = [
            lit(button.key[0].upper(), button.colour)
            for button in state.buttons
            if button.is_on and button.key in ("mute", "solo")
        ]
        colour = state.colour if state.is_audible else paint.DIM
        line += filled([span(f"{number:2}", colour, background), *lamps], _CELLS, background)
    hint = key_hints([("tab", "next page")], paint.BACKGROUND)
    return filled(line + hint, paging.width)


def source_at(x: int, paging: Paging) -> int | None:
    listed = _listed(paging)
    return listed[x // _CELLS] if 0 <= x // _CELLS < len(listed) else None


def _listed(paging: Paging) -> range:
    """All of them or, in a narrow window, as many as fit around the page."""
    count = min(paging.width // _CELLS, paging.sources)
    first = paging.page.start - max(count - len(paging.page), 0) // 2
    first = min(max(first, 1), paging.sources - count + 1)
    return range(first, first + count)
