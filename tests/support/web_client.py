"""Talks to rtsep's own web server as a page would, without a browser."""

import asyncio
import http.client
from types import SimpleNamespace
from urllib.parse import urlsplit

import aiohttp


def fetch(url, method="GET", body=None, **headers):
    """One request, sent as it is written and with no redirect followed."""
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=120)
    try:
        target = url.removeprefix(f"http://{parts.netloc}")
        connection.request(
            method, target, body, {k.replace("_", "-"): v for k, v in headers.items()}
        )
        response = connection.getresponse()
        return SimpleNamespace(
            status=response.status, headers=response.headers, body=response.read()
        )
    finally:
        connection.close()


class Client:
    """What a page does on the WebSocket."""

    def __init__(self, socket):
        self.socket, self.state, self.refusals = socket, {}, []

    async def ask(self, action, **details):
        await self.socket.send_json({"do": action, **details})

    async def until(self, condition):
        while not (self.state and condition(self.state)):
            await self.socket.send_str("next")
            message = await self.socket.receive_json(timeout=120)
            self.state |= message.get("state", {})
            self.refusals += [message["refused"]] if "refused" in message else []
        return self.state

    async def refusal(self):
        await self.until(lambda _: self.refusals)
        return self.refusals.pop()


def as_page(link, act, **options):
    """Run `await act(client)` on a new WebSocket, and return its result."""

    async def run():
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{link}channel", **options) as socket,
        ):
            return await act(Client(socket))

    return asyncio.run(run())
