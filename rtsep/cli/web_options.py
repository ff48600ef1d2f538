"""The flags that say where a page is served, and `live --web`."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

lazy from aiohttp.web import Application

from rtsep.cli.flags import Flags
from rtsep.cli.terminal import say
from rtsep.errors import RtsepError, warn
lazy from rtsep.live.session import LiveSession
lazy from rtsep.ui.web.server import Site

_LOOPBACK = "127.0.0.1"
_MAX_PORT = 65535


class WebRequest(Flags):
    web: bool = False
    web_host: str | None = None
    web_port: int | None = None

    @contextmanager
    def serving(self, session: LiveSession, *, no_ui: bool) -> Iterator[None]:
        """Serve the session's mixer, if `--web` asks for it."""
        if not self.web:
            yield
            return

        from rtsep.ui.terminal.plain import has_terminal
        from rtsep.ui.web.mixer.app import mixer_app

        with announced("mixer", mixer_app(session), self.web_host, self.web_port) as site:
            if has_terminal() and not no_ui:  # The terminal mixer will cover what was printed.
                session.notify(f"In a browser: {site.link}")
            yield


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("browser")
    group.add_argument("--web", action="store_true", help="also serve the mixer to a browser")
    add_address(group, "--web-")


def add_address(group: argparse._ActionsContainer, prefix: str) -> None:
    group.add_argument(
        f"{prefix}host",
        metavar="ADDRESS",
        help=f"listen here, for other devices (default: {_LOOPBACK}, this machine only)",
    )
    group.add_argument(
        f"{prefix}port", type=_port, metavar="N", help="listen on this port (default: a free one)"
    )


def check_installed() -> None:
    if missing := [name for name in ("aiohttp", "segno") if not find_spec(name)]:
        raise RtsepError(
            f"the browser pages need the extra 'studio', and {missing[0]} is missing. "
            "Run: pip install aiohttp segno"
        )


@contextmanager
def announced(page: str, app: Application, host: str | None, port: int | None) -> Iterator[Site]:
    """Serve a page, and print its link."""
    from rtsep.ui.web.server import serve

    with serve(page, app, host or _LOOPBACK, port or 0) as site:
        if not site.private:
            warn(f"others on the network can reach the {page}, unencrypted. Keep the link private.")
        say(f"The {page} is at {site.link}")
        yield site


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > _MAX_PORT:
        raise argparse.ArgumentTypeError(f"a port is a number up to {_MAX_PORT}, not {text!r}")
    return int(text)
