"""The live mixer in Chromium, over a link that stalls or breaks."""

import re
from urllib.parse import urlsplit

import pytest

from rtsep.ui.web.mixer.app import mixer_app
from rtsep.ui.web.server import serve
from tests.support.finger import Finger, centre
from tests.support.offline_session import OfflineSession
from tests.support.relay import Relay
from tools.rig.chromium import PHONE
from tools.rig.fixed_masks import Crossover
from tools.rig.jack_server import wait_until

expect = pytest.importorskip("playwright.sync_api").expect


def test_a_stall_is_shown_and_touches_that_were_held_up_are_dropped(visit):
    session = OfflineSession(Crossover())
    before = session.controls.values()
    with serve("mixer", mixer_app(session), "127.0.0.1", 0) as site, Relay(site.link) as relay:
        page, sent = visit(relay.link, PHONE), []
        page.on("websocket", lambda socket: socket.on("framesent", sent.append))
        page.reload()
        finger, fader = Finger(page), page.get_by_role("slider", name="Level of mid")
        cap, mute = centre(fader.locator(".thumb")), centre(page.get_by_label("Mute low"))
        expect(page.locator("#lost")).to_be_hidden()

        relay.hold("up", "down")
        finger.tap(mute)
        finger.swipe(cap, 80, 0, rest=0.3, steps=2)
        expect(page.locator("#lost")).to_contain_text("stalled", use_inner_text=True)
        assert any("1/mute" in frame for frame in sent)
        page.wait_for_timeout(1600)  # until even the newest stamp is too old
        relay.release()
        expect(page.locator("#lost")).to_be_hidden()
        expect(fader).to_have_attribute("aria-valuenow", "63")
        session.notify("a later notice")
        expect(page.locator("#messages")).to_contain_text("later notice")
        assert session.controls.values() == before


def test_two_taps_before_the_answer_do_not_cancel(visit, mixer):
    with Relay(mixer.link) as relay:
        page = visit(relay.link, PHONE)
        finger, mute = Finger(page), centre(page.get_by_label("Mute low"))
        relay.hold("down")
        finger.tap(mute)
        finger.tap(mute)
        finger.tap(centre(page.get_by_label("Mute mid")))
        wait_until(lambda: mixer.controls.get("mid/mute"))
        assert mixer.controls.get("low/mute")


def test_a_page_rejoins_under_the_same_token_and_says_when_its_link_is_out_of_date(visit):
    def show(port=0, token=None, notice="hello"):
        session = OfflineSession(Crossover())
        session.notify(notice)
        return serve("mixer", mixer_app(session), "127.0.0.1", port, token)

    with show() as site:
        page, port = visit(site.link, PHONE), urlsplit(site.link).port
        expect(page.get_by_label("Mute low")).to_be_visible()
    banner = page.locator("#lost")
    expect(banner).to_have_text(re.compile("^The show has ended"), use_inner_text=True)
    with show(port):
        expect(banner).to_have_text(re.compile("^This link is out of date"), use_inner_text=True)
    with show(port, site.guard.token, "second start"):
        expect(page.locator("#messages")).to_have_text("Second start")
        expect(banner).to_be_hidden()
