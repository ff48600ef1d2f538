"""The mixer's link over restarts of `rtsep live`."""

import re
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from rtsep.cli import setup_options
from rtsep.cli.main import parse
from rtsep.cli.show import Show
from rtsep.live.routing import Routing
from rtsep.ui.web import links
from tests.support.offline_session import OfflineSession
from tests.support.web_client import fetch
from tools.rig.fixed_masks import Crossover


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """Start a show and end it. Returns its link, which worked unless it was an `outdated` one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(links, "user_state_path", lambda *_, **__: tmp_path / "state")

    def start(words, outdated=None, saves=False):
        request, _ = setup_options.fill(parse(["live", "--no-ui", *words.split()]))
        session = OfflineSession(Crossover())
        session.routing, start.notices = Routing(), session.messages
        show = Show(request, session)
        with show.served():
            link = re.search(r"http://\S+", "".join(capsys.readouterr()))[0]
            assert fetch(link).status == 200
            assert fetch(link, Origin="http://elsewhere.example").status == 403
            assert not outdated or fetch(outdated).status == 403
            if saves:
                show.save_setup()
        return link

    return start


def test_a_set_up_keeps_its_link_to_itself_until_that_is_renewed(start):
    link = start("--sources 2 --web", saves=True)
    assert start("--setup rtsep-setup.toml") == start("--sources 2 --web") == link
    parts = urlsplit(link)
    assert parts.path.strip("/") not in Path("rtsep-setup.toml").read_text()
    assert {path.stat().st_mode & 0o077 for path in Path("state").glob("links/**")} == {0}

    start(f"--sources 2 --web --web-port {parts.port} --save-setup other.toml", outdated=link)
    renewed = start("--setup rtsep-setup.toml --web-new-link", outdated=link)
    assert start("--setup rtsep-setup.toml") == renewed
    start(f"--sources 2 --web --web-port {parts.port}", outdated=link)


def test_a_token_that_others_could_read_or_that_is_damaged_is_replaced(start):
    link = start("--sources 2 --web")
    [path] = Path("state/links").iterdir()
    assert re.fullmatch(r"rtsep link 1 \S{24}\n", path.read_text())
    path.chmod(0o644)
    link = start("--sources 2 --web", outdated=link)
    path.write_text("rtsep link 1 a\n")
    assert len(urlsplit(start("--sources 2 --web", outdated=link)).path) == 26


def test_the_show_starts_if_its_last_port_is_taken_or_its_link_cannot_be_kept(start):
    Path("state").touch()
    start("--sources 2 --web")
    assert "new link after a restart" in start.notices[0]
    Path("state").unlink()
    link = start("--sources 2 --web")
    with socket.create_server(("127.0.0.1", urlsplit(link).port)):
        assert urlsplit(start("--sources 2 --web")).path != urlsplit(link).path
