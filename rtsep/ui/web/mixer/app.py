"""Shows a running session to pages, and lets them set its controls.

Nothing here is ever called by the session: a timer reads it, so no page can hold it up.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Any

from aiohttp import web

from rtsep.engine.controls import Control
from rtsep.ui.conditions import REFUSED, Conditions
from rtsep.ui.terminal.formatting import METER_FLOOR_DB, decibels, reading, reduction_share
from rtsep.ui.web.channel import Channel, State, not_understood
from rtsep.ui.web.mixer.waterfall import COLUMNS_A_SECOND, Waterfall

if TYPE_CHECKING:
    from rtsep.live.session import LiveSession

LINK_NOTICE = "In a browser: "
_FADER_MARKS_DB = (12, 6, 0, -6, -12, -24, -48)
_KEPT_NOTICES = 20
# A page shows a stall after this many seconds, and no older touch reaches the mix.
_PATIENCE = 1.5


def mixer_app(session: LiveSession) -> web.Application:
    mixer = _Mixer(session)
    app = web.Application()
    mixer.channel.mount(app)
    app.cleanup_ctx.append(mixer.following)
    return app


class _Mixer:
    def __init__(self, session: LiveSession) -> None:
        self.channel = Channel(self._view, self._act, _PATIENCE)
        self._show = secrets.token_hex(4)  # by which a page knows that rtsep has been restarted
        self._session = session
        self._waterfall = Waterfall(session.engine)

    async def following(self, _app: web.Application) -> AsyncIterator[None]:
        task = asyncio.create_task(self._follow())
        yield
        task.cancel()

    async def _follow(self) -> None:
        while True:
            if self._waterfall.engine is not self._session.engine:
                self._waterfall.pause()
                self._waterfall = Waterfall(self._session.engine)
            if self.channel.watched:
                self._waterfall.advance()
                self.channel.changed()
            else:
                self._waterfall.pause()
            await asyncio.sleep(1 / COLUMNS_A_SECOND)

    def _view(self) -> State:
        session, status = self._session, self._session.status()
        conditions = Conditions(session, status)
        values, learning = conditions.values, conditions.learning
        # The link to this page is meant for the terminal.
        notices = [text for text in session.notices() if not text.startswith(LINK_NOTICE)]
        # A change of preset may come between the two readings.
        controls = [control for control in session.controls if control.name in values]
        fader = session.controls["master/gain"]
        peaks = (*status.levels.sources, status.levels.master)
        return {
            "layout": {
                "sources": session.controls.sources,
                "controls": [{"name": c.name, "kind": c.kind, "label": c.label} for c in controls],
                "faderMarks": [(db, fader.position_of(db)) for db in _FADER_MARKS_DB],
                "ticks": self._waterfall.rows.ticks(),
            },
            "values": {control.name: _shown(control, values[control.name]) for control in controls},
            "meters": [_meter(fader, peak) for peak in peaks],
            "reductions": [_reduction(db) for db in status.levels.bleed_reductions],
            "strips": _strips(conditions),
            "lasting": _lasting(conditions, session.engine.spatial.summary),
            "status": {
                "latency": round(status.latency_ms),
                "load": round(100 * status.load),
                "xruns": status.xruns,
                "saving": status.effort < 1,
                "silent": decibels(status.levels.input) <= METER_FLOOR_DB,
                "recorded": status.recorded_seconds and int(status.recorded_seconds),
                "canUndo": learning.can_undo,
                "canRedo": learning.can_redo,
            },
            "columns": self._waterfall.view(),
            "notices": {
                "show": self._show,
                "count": len(notices),
                "latest": notices[-_KEPT_NOTICES:],
            },
        }

    def _act(self, message: Any) -> None:
        controls = self._session.controls
        match message:
            case {"do": "set", "name": str(name), "position": int(position) | float(position)}:
                controls.set_position(name, position)
            case {"do": "toggle", "name": str(name)}:
                controls.toggle(name)
            case {"do": "reset", "name": str(name)}:
                controls.set(name, controls[name].default)
            case _:
                raise not_understood()


def _strips(conditions: Conditions) -> list[State]:
    numbered = [(str(number), one) for number, one in enumerate(conditions.strips, 1)]
    return [
        {
            "text": condition.text,
            "tone": condition.tone,
            "heard": conditions.is_heard(strip),
            "removing": condition.is_removing,
            "refused": condition == REFUSED,
            "bypassed": conditions.is_bypassed and strip != "master",
        }
        for strip, condition in [*numbered, ("master", conditions.master)]
    ]


def _lasting(conditions: Conditions, positions: str) -> State:
    """The status line while there is no news."""
    alerts, summary = conditions.alerts(), conditions.learning.summary
    parts = [alert.text for alert in alerts]
    parts += [f"{summary[0].upper()}{summary[1:]}."] if summary else []
    parts += [f"Positions {positions}."] if positions and not alerts else []
    return {"text": " ".join(parts), "tone": alerts[0].tone if alerts else ""}


def _meter(fader: Control, peak: float) -> tuple[float, bool]:
    """Its height on the scale of the fader beside it, and whether it is over full scale."""
    level = min(decibels(peak), fader.maximum)
    return round(fader.position_of(level), 3) if level > METER_FLOOR_DB else 0, level > 0


def _reduction(reduction_db: float) -> tuple[float, int]:
    """The length of its meter, and its reading in dB."""
    return round(reduction_share(reduction_db), 2), round(reduction_db)


def _shown(control: Control, value: float) -> tuple[float, str]:
    """A value's position along the control's travel, and its text."""
    if control.name.split("/")[1:] == ["pan"]:
        text = f"{'LR'[value > 0]} {abs(value):.0%}" if abs(value) >= 0.005 else "centre"
    else:
        text = reading(control, value) + (" dB" if control.kind == "fader" else "")
    return round(control.position_of(value), 4), text
