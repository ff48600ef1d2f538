"""Who may talk to the server, and what a page may then do.

The token is the first part of every path. Relative links carry it along, and unlike a cookie it
is never sent to other servers on the same machine.
"""

import secrets
import socket
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

from aiohttp import web

from rtsep.errors import RtsepError, explain

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def new_token() -> str:
    return secrets.token_urlsafe(18)


class Guard:
    """Lets a request through if its host, its origin and its token are all right."""

    def __init__(self, host: str, token: str | None = None) -> None:
        self.token = token or new_token()
        machine = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), machine, f"{machine}.local"}
        self._tickets: set[str] = set()

    def ticket(self) -> str:
        """A stand-in for the token that works once, for where other users could read it."""
        ticket = new_token()
        self._tickets.add(ticket)
        return ticket

    def protect(self, app: web.Application) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._admit(request)
            try:
                return await handler(request)
            except RtsepError as error:
                raise web.HTTPBadRequest(text=str(error)) from error
            except web.HTTPException:
                raise
            except Exception as error:
                raise web.HTTPInternalServerError(text=explain(error)) from error

        app.middlewares.append(guard)
        app.on_response_prepare.append(_add_headers)

    def _admit(self, request: web.Request) -> None:
        host = request.headers.get("Host", "")
        # A foreign name that points here would make its site the same origin as this server.
        if _name_in(host) not in self._names | {request.get_extra_info("sockname", [""])[0]}:
            raise web.HTTPForbidden(text="rtsep does not answer to this name. Use its own link.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="rtsep does not answer to pages from elsewhere.")
        first, slash, _ = request.raw_path.removeprefix("/").partition("/")
        if first in self._tickets:
            self._tickets.remove(first)
            raise web.HTTPFound(f"/{self.token}/")
        if not (first.isascii() and secrets.compare_digest(first, self.token)):
            raise web.HTTPForbidden(
                text="This link is incomplete or out of date. Open the one that rtsep printed."
            )
        if not slash:
            raise web.HTTPFound(f"/{self.token}/")


def _name_in(host_header: str) -> str | None:
    try:
        return urlsplit(f"//{host_header}").hostname
    except ValueError:
        return None


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
