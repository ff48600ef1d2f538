"""A session without the mixer: a line of status every second, and each notice as it comes."""

import os
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from rtsep.ui.conditions import Condition, Conditions
from rtsep.ui.terminal.formatting import clock, decibels
from rtsep.util.text import printable

if TYPE_CHECKING:
    from rtsep.live.session import LiveSession

_POLL_SECONDS = 0.1
_LINE_SECONDS = 1.0


def has_terminal() -> bool:
    """Whether there is a screen to draw on and a keyboard to read."""
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout)):
        return False
    if sys.platform == "win32":
        return True
    # A background job that reads the keyboard is stopped, and its audio with it.
    with suppress(OSError):
        if os.tcgetpgrp(sys.stdin.fileno()) != os.getpgrp():
            return False
    return os.environ.get("TERM") != "dumb"


def run_plain(session: LiveSession, shown: int = 0) -> int:
    """Report until the session is finished. Returns how many notices have been shown by then."""
    start = time.monotonic()
    next_line = _POLL_SECONDS
    while True:
        is_over = session.finished.wait(_POLL_SECONDS)
        for notice in session.notices(shown):
            _print(notice, sys.stderr)
            shown += 1
        if is_over:
            return shown
        if (elapsed := time.monotonic() - start) >= next_line:
            _print(f"{clock(elapsed)}  {status_line(session)}", sys.stdout)
            next_line = (elapsed // _LINE_SECONDS + 1) * _LINE_SECONDS


def status_line(session: LiveSession) -> str:
    status = session.status()
    conditions = Conditions(session, status)
    values = conditions.values
    reductions = {str(strip): db for strip, db in enumerate(status.levels.bleed_reductions, 1)}
    positions = session.engine.spatial.summary

    def meter(name: str, strip: str, peak: float, condition: Condition) -> str:
        marks = [key for key in ("mute", "solo", "arm", "bypass") if values.get(f"{strip}/{key}")]
        if strip != "master" and condition.tone in ("warning", "bad"):
            marks.append(condition.text)
        if (amount := values.get(f"{strip}/debleed", 1)) < 1:
            marks.append(f"de-bleed {amount:.0%}")
        if strip in reductions:
            marks.append(f"reduction {reductions[strip]:.0f} dB")
        return f"{name} {decibels(peak):z3.0f} dB" + (f" ({', '.join(marks)})" if marks else "")

    sources = enumerate(
        zip(session.sources, status.levels.sources, conditions.strips, strict=False), 1
    )
    parts = [meter(name, str(strip), peak, state) for strip, (name, peak, state) in sources]
    parts += [
        meter("master", "master", status.levels.master, conditions.master),
        f"depth {values['depth']:.0%}" if values["depth"] else "",
        f"latency {status.latency_ms:.0f} ms",
        f"load {status.load:.0%}",
        f"xruns {status.xruns}",
        f"effort {status.effort:.0%}" if status.effort < 1 else "",
        "" if status.recorded_seconds is None else f"recording {clock(status.recorded_seconds)}",
        "SOUND CHECK" if conditions.is_checking else "",
        "saving a preset" if status.is_saving else "",
        conditions.learning.summary,
        positions and f"positions {positions}",
        "" if status.connected else "NO AUDIO DEVICE",
    ]
    return "  ".join(filter(None, parts))


def _print(text: str, stream: TextIO) -> None:
    with suppress(OSError):  # The session goes on when whoever read these lines has gone.
        print(printable(text), file=stream, flush=True)
