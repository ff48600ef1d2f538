"""The WebSocket over which pages follow a state and ask for changes to it.

A page sends "next" whenever it is ready, and gets the parts of the state that differ from what it
has. Nothing is queued for it, so a slow page only skips states and costs no memory.

A channel with a `patience` also watches for a link that stalls. Each state has a stamp, and one is
sent several times a second even if nothing has changed. The page shows a stall when none has come
for that many seconds. A request repeats the newest stamp, and is dropped if that is older, so
neither clock has to be right and it does not matter which direction was held up.
"""

import asyncio
import base64
import json
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np
from aiohttp import WSMsgType, web

from rtsep.errors import RtsepError, explain

State = dict[str, Any]

_MAX_MESSAGE_BYTES = 1 << 16
_DEEPEST_NESTING = 200
_HEARTBEAT_SECONDS = 20
_STAMP_SECONDS = 0.2


class Channel:
    """`view` builds the state, as JSON. `act` applies a page's request, or raises `RtsepError`."""

    def __init__(
        self, view: Callable[[], State], act: Callable[[Any], None], patience: float | None = None
    ) -> None:
        self._view, self._act, self._patience = view, act, patience
        self._pages: dict[web.WebSocketResponse, asyncio.Event] = {}

    @property
    def watched(self) -> bool:
        return bool(self._pages)

    def mount(self, app: web.Application) -> None:
        app.router.add_get("/channel", self._serve)
        app.on_shutdown.append(self._close)

    def changed(self) -> None:
        for stale in self._pages.values():
            stale.set()

    async def _serve(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(
            timeout=1, heartbeat=_HEARTBEAT_SECONDS, max_msg_size=_MAX_MESSAGE_BYTES, compress=False
        )
        await page.prepare(request)
        ready, stale = asyncio.Event(), asyncio.Event()
        stale.set()
        self._pages[page] = stale
        sender = asyncio.create_task(self._keep_current(page, ready, stale))
        try:
            async for message in page:
                if message.data == "next":
                    ready.set()
                elif message.type is WSMsgType.TEXT and (refusal := self._apply(message.data)):
                    await page.send_json({"refused": refusal})
        except ConnectionError:
            pass
        finally:
            sender.cancel()
            del self._pages[page]
        return page

    def _apply(self, text: str) -> str | None:
        try:
            request = _parse(text)
            self._check_age(request)
            self._act(request)
        except Exception as error:
            return explain(error)
        finally:
            self.changed()
        return None

    def _check_age(self, request: Any) -> None:
        stamp = request.get("stamp") if isinstance(request, dict) else None
        if self._patience and isinstance(stamp, int | float):
            now = time.monotonic()
            if not now - self._patience <= stamp <= now:
                raise RtsepError("the link was too slow, so a touch was dropped. Check the mix.")

    async def _keep_current(
        self, page: web.WebSocketResponse, ready: asyncio.Event, stale: asyncio.Event
    ) -> None:
        sent: State = {}
        stamp = 0.0
        with suppress(ConnectionError):
            while await ready.wait():
                with suppress(TimeoutError):
                    await asyncio.wait_for(stale.wait(), self._patience and _STAMP_SECONDS)
                stale.clear()
                state, now = self._view(), time.monotonic()
                changes = {key: part for key, part in state.items() if sent.get(key, ...) != part}
                if changes or (self._patience and now - stamp >= _STAMP_SECONDS):
                    sent, stamp = state, now
                    ready.clear()
                    timing = {"stamp": stamp, "patience": self._patience} if self._patience else {}
                    await page.send_json({"state": changes} | timing)

    async def _close(self, _app: web.Application) -> None:
        closings = [asyncio.wait_for(page.close(), 1) for page in self._pages]
        await asyncio.gather(*closings, return_exceptions=True)


def not_understood() -> RtsepError:
    return RtsepError("the page asked for something that rtsep does not know. Reload it.")


def packed(values: np.ndarray) -> str:
    """An array's bytes as text for JSON."""
    return base64.b64encode(values.tobytes()).decode()


def _parse(text: str) -> Any:
    # Near the recursion limit, any finaliser that happened to run would fail.
    depths = accumulate((letter in "[{") - (letter in "]}") for letter in text)
    if max(depths, default=0) > _DEEPEST_NESTING:
        raise not_understood()
    try:
        return json.loads(text)
    except ValueError, RecursionError:
        raise not_understood() from None
