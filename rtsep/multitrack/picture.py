"""A report as an SVG picture: who plays when, and what was taken out."""

from collections.abc import Iterator, Sequence
from xml.sax.saxutils import escape

from rtsep.multitrack.report import Report, TrackReport, clock_time
from rtsep.util.text import printable

_WIDTH, _LEFT, _RIGHT = 1320, 310, 24
_TOP, _LANE, _GAP, _LINE = 76, 76, 10, 20
_RANGE_DB = 48
_PAPER, _PANEL, _INK, _FAINT, _REMOVED = "#12151d", "#1b202c", "#e8eaf0", "#98a0b3", "#566079"
_COLOURS = ("#ffb340", "#45b8ff", "#ff6b9d", "#4fe0a0", "#b292ff", "#e8e860", "#ff805c", "#a0e2ec")
_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600)
_MOST_TICKS = 12


def draw(report: Report) -> str:
    bottom = _TOP + len(report.tracks) * (_LANE + _GAP)
    height = bottom + 40 + _LINE * (len(report.moments) + 1) * bool(report.moments)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="system-ui, sans-serif" font-size="13">',
        f'<rect width="100%" height="100%" fill="{_PAPER}"/>',
        _text(20, 34, _shortened(report.name, 50), _INK, 'font-size="20" font-weight="600"'),
        *_legend(),
    ]
    for index, track in enumerate(report.tracks):
        parts += _lane(
            report, track, _TOP + index * (_LANE + _GAP), _COLOURS[index % len(_COLOURS)]
        )
    parts += [*_axis(report, bottom), *_moments(report, bottom + 48), "</svg>\n"]
    return "\n".join(parts)


def _legend() -> Iterator[str]:
    for place, colour in enumerate(_COLOURS[:3]):
        yield f'<rect x="{_LEFT + 5 * place}" y="50" width="5" height="12" fill="{colour}"/>'
    yield _text(_LEFT + 22, 61, "kept", _FAINT)
    yield f'<rect x="{_LEFT + 76}" y="50" width="15" height="12" fill="{_REMOVED}"/>'
    yield _text(_LEFT + 98, 61, "taken out", _FAINT)
    scale = f"each lane spans {_RANGE_DB} dB, down from its track's loudest"
    yield _text(_WIDTH - _RIGHT, 61, scale, _FAINT, 'text-anchor="end"')


def _lane(report: Report, track: TrackReport, top: int, colour: str) -> Iterator[str]:
    width = _WIDTH - _LEFT - _RIGHT
    yield f'<rect x="{_LEFT}" y="{top}" width="{width}" height="{_LANE}" fill="{_PANEL}"/>'
    yield _text(
        20, top + 16, _shortened(track.name, 26), colour, 'font-size="15" font-weight="600"'
    )
    outcome = "left as it is"
    if track.reduction_db is not None:
        outcome = f"bleed down {track.reduction_db:.0f} dB"
    for row, line in enumerate((track.description, track.timing.summary, outcome)):
        yield _text(20, top + 35 + 17 * row, _shortened(line, 40), _INK if row == 2 else _FAINT)
    if curves := track.curves:
        loudest = max(*curves.original, -50)
        for levels, fill in ((curves.original, _REMOVED), (curves.stem, colour)):
            yield _area(report, [level - loudest for level in levels], top, fill)


def _area(report: Report, levels: Sequence[float], top: int, fill: str) -> str:
    step, base = report.step_seconds or 0, top + _LANE
    points = [
        f"{_x(report, (index + 0.5) * step):.1f},"
        f"{base - _LANE * min(max(1 + level / _RANGE_DB, 0), 1):.1f}"
        for index, level in enumerate(levels)
    ]
    outline = " ".join([f"{_LEFT},{base}", *points, f"{_WIDTH - _RIGHT},{base}"])
    return f'<polygon points="{outline}" fill="{fill}"/>'


def _axis(report: Report, bottom: int) -> Iterator[str]:
    fitting = (one for one in _TICK_SECONDS if report.seconds / one <= _MOST_TICKS)
    for time in range(0, int(report.seconds) + 1, next(fitting, 86400)):
        x = _x(report, time)
        yield f'<path d="M{x:.1f} {bottom - _GAP}v6" stroke="{_FAINT}"/>'
        yield _text(x, bottom + 12, clock_time(time)[:-2], _FAINT, 'text-anchor="middle"')


def _moments(report: Report, top: int) -> Iterator[str]:
    if report.moments:
        yield _text(20, top, "Worth checking by ear", _INK, 'font-weight="600"')
    names = [track.name for track in report.tracks]
    for number, moment in enumerate(report.moments, 1):
        start, lane = _x(report, moment.start), _TOP + names.index(moment.track) * (_LANE + _GAP)
        width = max(_x(report, moment.end) - start, 3)
        yield (
            f'<rect x="{start:.1f}" y="{lane}" width="{width:.1f}" height="{_LANE}" '
            f'fill="none" stroke="{_INK}"/>'
        )
        yield f'<circle cx="{start:.1f}" cy="{lane + 2}" r="8" fill="{_INK}"/>'
        yield _text(start, lane + 6, str(number), _PAPER, 'text-anchor="middle" font-size="11"')
        line = f"{clock_time(moment.start)} to {clock_time(moment.end)}"
        line = f"{number}.  {line}, {_shortened(moment.track, 60)}: {moment.reason}"
        yield _text(20, top + _LINE * number, line, _FAINT)


def _x(report: Report, seconds: float) -> float:
    return _LEFT + (_WIDTH - _LEFT - _RIGHT) * min(seconds / report.seconds, 1)


def _text(x: float, y: float, text: str, fill: str, more: str = "") -> str:
    # XML has no way to write the last two code points of the basic plane.
    safe = escape(printable(text)).replace("\ufffe", "").replace("\uffff", "")
    return f'<text x="{x:.1f}" y="{y}" fill="{fill}" {more}>{safe}</text>'


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}\N{HORIZONTAL ELLIPSIS}"
