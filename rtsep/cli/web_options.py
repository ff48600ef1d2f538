"""The flags that say where a page is served, and `live --web`."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from rtsep.cli.terminal import say
from rtsep.errors import RtsepError, UsageError, warn

if TYPE_CHECKING:
    from aiohttp.web import Application

    from rtsep.live.session import LiveSession
    from rtsep.ui.web.server import Site

_LOOPBACK = "127.0.0.1"
_MAX_PORT = 65535


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("browser")
    group.add_argument("--web", action="store_true", help="also serve the mixer to a browser")
    add_address(group, "--web-")


def check(args: argparse.Namespace) -> None:
    if args.web:
        check_installed()
    elif args.web_host is not None or args.web_port is not None:
        raise UsageError("--web-host and --web-port say where --web listens. Add --web.")


@contextmanager
def serving(args: argparse.Namespace, session: LiveSession) -> Iterator[None]:
    """Serve the session's mixer, if `--web` asks for it."""
    if not args.web:
        yield
        return

    from rtsep.ui.terminal.plain import has_terminal
    from rtsep.ui.web.mixer.app import mixer_app

    with announced("mixer", mixer_app(session), args.web_host, args.web_port) as site:
        if has_terminal() and not args.no_ui:  # The terminal mixer will cover what was printed.
            session.notify(f"In a browser: {site.link}")
        yield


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
