"""Serves one page from a thread of its own, behind the guard."""

import asyncio
import io
import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import segno
from aiohttp import web

from rtsep.errors import RtsepError
from rtsep.ui.web.guards import Guard, Handler

_ASSETS = Path(__file__).with_name("assets")
# Not from `mimetypes`: some Windows registries call scripts plain text, and browsers refuse them.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_SHUTDOWN_SECONDS = 1.0
# With no handler at all, each malformed request would print a traceback over the terminal mixer.
_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Site:
    """A running server. `private` says that only this machine can reach it."""

    origin: str
    private: bool
    guard: Guard

    @property
    def port(self) -> int:
        return int(self.origin.rpartition(":")[2])

    @property
    def link(self) -> str:
        return f"{self.origin}/{self.guard.token}/"

    def single_use_link(self) -> str:
        return f"{self.origin}/{self.guard.ticket()}/"


@contextmanager
def serve(
    page: str, app: web.Application, host: str, port: int, token: str | None = None
) -> Iterator[Site]:
    """Serve `app`, with the assets of `page` at its root. Port 0 takes any that is free.

    Without a `token` the link gets a new one.
    """
    with _listen(host, port) as listener:
        site = _site(listener, Guard(host, token))
        _add_assets(app, page)
        app.router.add_get("/link.svg", _qr_code(site))
        root = web.Application()
        site.guard.protect(root)
        root.add_subapp(f"/{site.guard.token}", app)
        runner = web.AppRunner(
            root, logger=_LOG, access_log=None, shutdown_timeout=_SHUTDOWN_SECONDS
        )

        async def start() -> None:
            await runner.setup()
            await web.SockSite(runner, listener).start()

        with _loop_in_thread() as loop:
            asyncio.run_coroutine_threadsafe(start(), loop).result()
            try:
                yield site
            finally:
                asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise RtsepError(
            f"cannot listen on {host}, port {port}: {reason}. "
            "Choose an address of this machine, and a free port or none."
        ) from error


def _site(listener: socket.socket, guard: Guard) -> Site:
    host, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(host)
    if address.is_unspecified:
        host = socket.gethostname()
    elif address.version == 6:
        host = f"[{host}]"
    return Site(f"http://{host}:{port}", address.is_loopback, guard)


@contextmanager
def _loop_in_thread() -> Iterator[asyncio.AbstractEventLoop]:
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="rtsep web", daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _add_assets(app: web.Application, page: str) -> None:
    """Each file gets a route of its own, so that no path from a request reaches the disk."""
    app.router.add_get("/", _constant(_ASSETS / page / "index.html"))
    for path in _ASSETS.glob("*/*"):
        if path.parent.name in (page, "shared") and path.suffix in _TYPES:
            app.router.add_get(f"/{path.parent.name}/{path.name}", _constant(path))


def _constant(path: Path) -> Handler:
    body = path.read_bytes()

    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[path.suffix], charset="utf-8")

    return send


def _qr_code(site: Site) -> Handler:
    async def send(_request: web.Request) -> web.Response:
        if site.private:
            return web.Response(status=204)
        picture = io.BytesIO()
        segno.make(site.link).save(picture, kind="svg", scale=6, light="white")
        return web.Response(body=picture.getvalue(), content_type=_TYPES[".svg"])

    return send
