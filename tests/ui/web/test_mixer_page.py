"""The live mixer in Chromium: around a real engine with no device, and then on JACK."""

import re
from types import SimpleNamespace

import pytest

from rtsep.engine.controls import Control
from rtsep.engine.core import EngineCore
from rtsep.live.session import Status
from rtsep.separators import CloseMics
from rtsep.spatial.model import Fit
from rtsep.ui.web.mixer.app import mixer_app
from rtsep.ui.web.server import serve
from tools.rig.chromium import DESKTOP, PHONE
from tools.rig.fixed_masks import Crossover, tones
from tools.rig.jack_server import wait_until
from tools.rig.stage import PITCHES, Band, Live, tone_preset

expect = pytest.importorskip("playwright.sync_api").expect

# The brightest pixel in the newest column of the spectrogram.
NEWEST = """() => {
  const canvas = document.getElementById("waterfall");
  const {data} = canvas.getContext("2d").getImageData(canvas.width - 1, 0, 1, canvas.height);
  const pixels = Array.from({length: canvas.height}, (_, y) => [...data.slice(4 * y, 4 * y + 3)]);
  return pixels.sort((a, b) => b[1] - a[1])[0];
}"""


class OfflineSession:
    """A session whose engine is fed by the test."""

    def __init__(self):
        self.engine = self._build(Crossover())
        self.controls = self.engine.controls
        self.messages = []

    def _build(self, separator, channels=1):
        engine = EngineCore(separator, 48_000, channels, outputs=2)
        engine.controls.add([Control("record", "toggle", lambda _on: None)])
        return engine

    def load(self, separator, channels=1):
        engine = self._build(separator, channels)
        self.controls.adopt(engine.controls)
        self.engine = engine

    def play(self, pitch, seconds=0.2):
        self.engine.render(tones([pitch], round(seconds * 48_000)))

    def status(self):
        return Status(self.engine.levels(), 28.6, 0.12, 0, 100, 1.0, True, None)

    def notices(self):
        return list(self.messages)


@pytest.fixture
def mixer():
    session = OfflineSession()
    with serve("mixer", mixer_app(session), "127.0.0.1", 0) as site:
        yield SimpleNamespace(session=session, controls=session.controls, link=site.link)


def wait_for_colour(page, session, pitch, strongest):
    """Until the spectrogram shows that pitch with this channel (0 red, 2 blue) well ahead."""

    def shown():
        session.play(pitch)
        pixel = page.evaluate(NEWEST)
        return pixel[strongest] > pixel[2 - strongest] + 100

    wait_until(shown)


def test_the_page_and_the_table_of_controls_follow_each_other(visit, mixer):
    page = visit(mixer.link)
    mixer.controls.set("mid/gain", -6)
    mixer.controls.set("high/solo", 1)
    fader = page.get_by_role("slider", name="Level of mid")
    expect(fader).to_have_attribute("aria-valuetext", "-6.0 dB")
    expect(page.get_by_label("Solo high")).to_have_attribute("aria-pressed", "true")
    fader.press("ArrowUp")
    wait_until(lambda: -6 < mixer.controls.get("mid/gain") < -5)
    fader.press("Enter")
    wait_until(lambda: mixer.controls.get("mid/gain") == 0)

    mixer.session.messages.append("<b>a notice</b>")
    expect(page.locator("#toasts")).to_have_text("<b>a notice</b>")
    page.get_by_label("Open on a phone").first.click()
    expect(page.get_by_text("Only this computer")).to_be_visible()


def test_the_spectrogram_is_coloured_by_source_also_after_a_change_of_preset(visit, mixer):
    page = visit(mixer.link)
    wait_for_colour(page, mixer.session, 220, 0)
    wait_for_colour(page, mixer.session, 1100, 2)
    meters = page.locator(".meter i")
    assert float(meters.nth(1).evaluate("bar => bar.style.getPropertyValue('--level')")) > 0.3

    mixer.session.load(Crossover(("<i>under", "over"), (2000,)))
    expect(page.locator(".strip h2")).to_have_text(["<i>under", "over", "Master"])
    wait_for_colour(page, mixer.session, 1100, 0)
    assert len(mixer.session.engine._taps) == 1


def test_a_finger_moves_faders_and_parameters_from_where_they_are(visit, mixer):
    mixer.controls.add([Control("2/reverb/size", "knob", lambda _: None, label="Room size")])
    page = visit(mixer.link, PHONE)
    touch = page.context.new_cdp_session(page)

    def swipe(name, pixels):
        slider = page.get_by_role("slider", name=name)
        slider.scroll_into_view_if_needed()
        box = slider.bounding_box()
        x, y = box["x"] + box["width"] / 3, box["y"] + box["height"] / 2
        for kind, at in (
            ("Start", [x]),
            ("Move", [x + pixels / 2]),
            ("Move", [x + pixels]),
            ("End", []),
        ):
            points = [{"x": place, "y": y} for place in at]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    swipe("Level of low", -40)
    wait_until(lambda: -7 < mixer.controls.get("low/gain") < -4)
    swipe("Room size, mid: reverb", 40)
    wait_until(lambda: 0.1 < mixer.controls.get("mid/reverb/size") < 0.4)
    page.get_by_label("Mute high").tap()
    wait_until(lambda: mixer.controls.get("high/mute"))

    # One finger rests on a fader while another taps.
    targets = [page.get_by_label(name).bounding_box() for name in ("Level of high", "Solo high")]
    both = [{"x": box["x"] + 20, "y": box["y"] + 20, "id": at} for at, box in enumerate(targets)]
    for kind, points in (("Start", both[:1]), ("Start", both), ("End", both[1:]), ("End", [])):
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    wait_until(lambda: mixer.controls.get("high/solo"))
    assert (mixer.controls.get("high/gain"), mixer.controls.get("high/mute")) == (0, 1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_sixteen_close_microphones_fit_and_each_has_its_debleed(visit, mixer, device):
    mixer.session.load(CloseMics(16), 16)
    engine = mixer.session.engine
    levels = engine.levels()._replace(bleed_reductions=(0.0,) * 15 + (12.0,))
    engine.levels = lambda: levels
    bank = Control("bank", "knob", lambda _: None, 1.0, 2.0, 1.0)
    mixer.controls.add([bank, Control("bank/next", "trigger", lambda _: None)])
    page = visit(mixer.link, device)
    expect(page.get_by_label("Mute Master")).to_be_in_viewport()
    tints = page.locator(".strip h2").evaluate_all("all => all.map(h => getComputedStyle(h).color)")
    assert len(set(tints)) == 17
    assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]

    strip = page.get_by_role("region", name="mic-16")
    expect(strip.get_by_role("meter")).to_have_attribute("aria-valuetext", "12 dB")
    strip.get_by_role("slider", name="De-bleed").press("PageDown")
    expect(strip).to_contain_text("90%")
    assert mixer.controls.get("16/debleed") == pytest.approx(0.9)
    expect(page.locator("#panels summary")).to_have_text(["Separation", "Controller bank"])
    expect(page.get_by_label("Controller bank")).to_have_count(2)

    expect(page.locator("#health")).not_to_contain_text("positions")
    for fit, summary, look in ((Fit.EXACT, "in use", "good"), (Fit.LOST, "not in use", "warning")):
        engine.spatial = SimpleNamespace(fit=fit, summary=summary)
        expect(page.locator(f"#health .{look}")).to_have_text(f"positions {summary}")


def test_a_source_is_muted_live_in_step_with_midi_whatever_other_pages_do(
    visit, jack_server, tmp_path
):
    words = ["--preset", tone_preset(tmp_path / "tones.rtsep"), "--web", "--web-port", 0]
    words += ["--input", "band", "--output", "band", "--midi-profile", "nanokontrol2"]
    with Band(jack_server) as band, Live(jack_server, *words, cwd=tmp_path) as live:
        live.wait_for("The mixer is at")
        link = re.search(r"http://\S+", live.output)[0]
        page = visit(link, PHONE)
        band.wait_for(*PITCHES)
        page.get_by_label("Mute mid").tap()
        band.wait_for("low", "high")

        # This page hangs in its script for good, and reads nothing more.
        stuck = visit(link)
        expect(stuck.get_by_label("Mute mid")).to_have_attribute("aria-pressed", "true")
        debugger = stuck.context.new_cdp_session(stuck)
        debugger.send("Debugger.enable")
        debugger.send("Debugger.pause")
        band.send(0xB0, 48, 127)
        expect(page.get_by_label("Mute low")).to_have_attribute("aria-pressed", "true")
        band.wait_for("high")

        page.get_by_label("Arm high").tap()
        expect(page.get_by_role("region", name="high")).to_contain_text("listening")
        page.close()
        band.send(0xB0, 49, 127)
        band.wait_for("mid", "high")
        live.stop()
