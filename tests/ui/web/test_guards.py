import socket
from dataclasses import replace

import aiohttp
import pytest
from aiohttp import web

from rtsep.cli.web_options import announced
from rtsep.errors import RtsepError
from rtsep.ui.web import server
from rtsep.ui.web.guards import Guard
from rtsep.ui.web.server import serve
from tests.support.web_client import as_page, fetch

ROUTES = ["", "channel", "picture", "sound", "export", "link.svg", "studio/main.js", "nothing"]


async def first_state(client):
    return await client.until(lambda _: True)


def test_the_printed_link_opens_the_page_on_loopback_only(studio):
    answer = fetch(studio.link)
    assert answer.status == 200
    assert b"<title>rtsep studio" in answer.body
    assert "default-src 'self'" in answer.headers["Content-Security-Policy"]
    assert studio.site.private
    assert fetch(studio.link.rstrip("/")).headers["Location"] == f"/{studio.site.guard.token}/"


def test_nothing_is_served_without_the_whole_token(studio):
    token = studio.site.guard.token
    for start in ("", "wrong/", f"{token[:-1]}/", f"{token}x/", "%C3%A9/", f"?token={token}/"):
        for route in ROUTES:
            answer = fetch(f"{studio.site.origin}/{start}{route}")
            assert answer.status == 403
            assert token.encode() not in answer.body
    assert fetch(f"{studio.site.origin}/recording", "PUT", b"audio").status == 403


def test_the_websocket_needs_the_token_and_its_own_origin(studio):
    origin = studio.site.origin
    assert as_page(studio.link, first_state, origin=origin)["project"]["name"] == "duet"
    for link, sender in ((f"{origin}/", origin), (studio.link, "http://elsewhere.example")):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            as_page(link, first_state, origin=sender)


def test_another_origin_is_refused_even_with_the_token(studio):
    upload = f"{studio.link}recording?method=auto&sources=2"
    for origin in ("http://elsewhere.example", "null", "http://127.0.0.1:1", ""):
        assert fetch(studio.link, Origin=origin).status == 403
        assert fetch(upload, "PUT", b"audio", Origin=origin).status == 403


def test_a_foreign_name_for_this_machine_is_refused(studio):
    for host in ("rebound.example", "127.0.0.1.example", "localhost.example:80", "[", ""):
        assert fetch(studio.link, Host=host, Origin=f"http://{host}").status == 403
    assert fetch(studio.link, Host="LocalHost:8000").status == 200


def test_the_link_given_to_a_browser_works_once(studio):
    link = studio.site.single_use_link()
    assert studio.site.guard.token not in link
    assert studio.site.origin + fetch(link).headers["Location"] == studio.link
    assert fetch(link).status == 403


def test_each_server_has_a_token_of_its_own(studio):
    with serve("mixer", web.Application(), "127.0.0.1", 0) as other:
        assert fetch(other.link).status == 200
        assert fetch(f"{other.origin}/{studio.site.guard.token}/").status == 403


def test_only_the_pages_assets_can_be_read(studio):
    assert (
        fetch(f"{studio.link}shared/dom.js").headers["Content-Type"].startswith("text/javascript")
    )
    for path in ("../guards.py", "shared/../../guards.py", "shared/%2e%2e/%2e%2e/guards.py"):
        assert fetch(studio.link + path).status == 404


def test_an_address_open_to_the_network_brings_a_warning_and_a_code_for_phones(studio, monkeypatch):
    with socket.socket() as unconnected:
        unconnected.bind(("0.0.0.0", 0))
        assert not server._site(unconnected, Guard("0.0.0.0")).private

    describe = server._site
    monkeypatch.setattr(server, "_site", lambda *given: replace(describe(*given), private=False))
    with pytest.warns(match="unencrypted"), announced("mixer", web.Application(), None, 0) as site:
        assert b"<svg" in fetch(f"{site.link}link.svg").body
    assert fetch(f"{studio.link}link.svg").body == b""


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = taken.getsockname()
        with (
            pytest.raises(RtsepError, match="free port"),
            serve("mixer", web.Application(), *address),
        ):
            pass
