"""The WebSocket over which pages follow a state and ask for changes to it.

A page sends "next" whenever it is ready, and gets the parts of the state that differ from what it
has. Nothing is queued for it, so a slow page only skips states and costs no memory.
"""

import asyncio
import base64
import json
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


class Channel:
    """`view` builds the state, as JSON. `act` applies a page's request, or raises `RtsepError`."""

    def __init__(self, view: Callable[[], State], act: Callable[[Any], None]) -> None:
        self._view, self._act = view, act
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
            self._act(_parse(text))
        except Exception as error:
            return explain(error)
        finally:
            self.changed()
        return None

    async def _keep_current(
        self, page: web.WebSocketResponse, ready: asyncio.Event, stale: asyncio.Event
    ) -> None:
        sent: State = {}
        with suppress(ConnectionError):
            while await ready.wait() and await stale.wait():
                stale.clear()
                state = self._view()
                changes = {key: part for key, part in state.items() if sent.get(key, ...) != part}
                if changes:
                    sent = state
                    ready.clear()
                    await page.send_json({"state": changes})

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
