"""The flags that say where a page is served, and `live --web`."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

lazy from aiohttp.web import Application

from rtsep.cli.flags import Flags
from rtsep.cli.terminal import say
from rtsep.errors import RtsepError, warn
lazy from rtsep.live.session import LiveSession
lazy from rtsep.ui.terminal.plain import has_terminal
lazy from rtsep.ui.web import links
lazy from rtsep.ui.web.mixer.app import LINK_NOTICE, mixer_app
lazy from rtsep.ui.web.server import Site, serve

_LOOPBACK = "127.0.0.1"
_MAX_PORT = 65535


class WebRequest(Flags):
    web: bool = False
    web_host: str | None = None
    web_port: int | None = None
    web_new_link: bool = False

    @contextmanager
    def serving(self, session: LiveSession, show: Path, *, no_ui: bool) -> Iterator[Site | None]:
        """Serve the session's mixer, if `--web` asks for it, at the link that `show` had before."""
        if not self.web:
            yield None
            return
        port = links.last_port(show) if self.web_port is None else self.web_port
        if self.web_new_link:
            links.forget_tokens(show)
        with ExitStack() as stack:

            def start(port: int | None) -> Site:
                token = links.kept_token(show, port) if port else None
                app = mixer_app(session)
                return stack.enter_context(announced("mixer", app, self.web_host, port, token))

            site = None
            if port and self.web_port is None:
                with suppress(RtsepError):  # Another program has it now.
                    site = start(port)
            site = site or start(self.web_port)
            self.keep_link(site, show, session)
            if has_terminal() and not no_ui:  # The terminal mixer will cover what was printed.
                session.notify(f"{LINK_NOTICE}{site.link}")
            yield site

    def keep_link(self, site: Site, show: Path, session: LiveSession) -> None:
        """Port 0 asks for a link that lasts for this run only."""
        try:
            if self.web_port != 0:
                links.keep_token(show, site.port, site.guard.token)
        except RtsepError as error:
            session.notify(f"Phones will need a new link after a restart: {error}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("browser")
    group.add_argument("--web", action="store_true", help="also serve the mixer to a browser")
    add_address(group, "--web-", "the last one, or a free one")
    group.add_argument(
        "--web-new-link", action="store_true", help="shut out everyone who has this show's link"
    )


def add_address(group: argparse._ActionsContainer, prefix: str, port: str = "a free one") -> None:
    group.add_argument(
        f"{prefix}host",
        metavar="ADDRESS",
        help=f"listen here, for other devices (default: {_LOOPBACK}, this machine only)",
    )
    group.add_argument(
        f"{prefix}port", type=_port, metavar="N", help=f"listen on this port (default: {port})"
    )


def check_installed() -> None:
    if missing := [name for name in ("aiohttp", "segno") if not find_spec(name)]:
        raise RtsepError(
            f"the browser pages need the extra 'studio', and {missing[0]} is missing. "
            "Run: pip install aiohttp segno"
        )


@contextmanager
def announced(
    page: str, app: Application, host: str | None, port: int | None, token: str | None = None
) -> Iterator[Site]:
    """Serve a page, and print its link."""
    with serve(page, app, host or _LOOPBACK, port or 0, token) as site:
        if not site.private:
            warn(f"others on the network can reach the {page}, unencrypted. Keep the link private.")
        say(f"The {page} is at {site.link}")
        yield site


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > _MAX_PORT:
        raise argparse.ArgumentTypeError(f"a port is a number up to {_MAX_PORT}, not {text!r}")
    return int(text)
