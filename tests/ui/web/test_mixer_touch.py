"""Fingers on the live mixer, in Chromium."""

import pytest

from rtsep.engine.controls import Control
from tests.support.finger import Finger, centre
from tools.rig.chromium import PHONE, PHONE_ON_ITS_SIDE, TABLET
from tools.rig.fixed_masks import Crossover
from tools.rig.jack_server import wait_until

expect = pytest.importorskip("playwright.sync_api").expect

REST = 0.3


class Desk:
    """Eight strips at -21 dB, and every level that any of them is set to from then on."""

    def __init__(self, visit, mixer, device):
        mixer.session.load(Crossover(tuple("abcdefgh"), tuple(range(500, 4000, 500))))
        self.controls, self.levels = mixer.controls, []
        for strip in range(1, 9):
            self.controls.set(f"{strip}/gain", -21)
        self.controls.watch(lambda name, db: name.endswith("gain") and self.levels.append(db))
        self.page = visit(mixer.link, device)
        self.finger = Finger(self.page)
        self.fader = self.page.get_by_role("slider", name="Level of b")
        expect(self.fader).to_have_attribute("aria-valuetext", "-21.0 dB")

    @property
    def cap(self):
        return centre(self.fader.locator(".thumb"))

    def level(self):
        """Once all that the page has sent has arrived."""
        depth = self.controls.get("depth")
        self.page.get_by_label("Depth").dispatch_event("keydown", {"key": "ArrowUp"})
        wait_until(lambda: self.controls.get("depth") > depth)
        expect(self.page.get_by_label("Depth")).to_have_attribute(
            "aria-valuenow", str(round(100 * self.controls.get("depth")))
        )
        return self.controls.get("b/gain")

    def scroll_back(self):
        self.page.evaluate(
            """async () => {
              const list = document.getElementById("scroller");
              const frame = () => new Promise(requestAnimationFrame);
              for (let still = 0; still < 4; still = list.scrollTop ? 0 : still + 1) {
                list.scrollTop = 0;
                await frame();
              }
            }"""
        )


@pytest.mark.parametrize("device", [PHONE, PHONE_ON_ITS_SIDE], ids=["upright", "on its side"])
def test_no_scroll_or_nudge_raises_a_level_but_a_finger_that_rests_on_the_cap_does(
    visit, mixer, device
):
    desk = Desk(visit, mixer, device)
    finger, (x, y) = desk.finger, desk.cap
    for start, right, down, rest in (
        ((x, y), 0, -70, 0),
        ((x, y), 50, -70, REST),
        ((x + 60, y), 60, -70, 0),
    ):
        finger.swipe(start, right, down, rest)
        wait_until(lambda: desk.page.locator("#scroller").evaluate("list => list.scrollTop"))
        desk.scroll_back()
    finger.swipe((x, y), 70, -60, REST)
    finger.swipe((x, y), 100, 0)
    finger.swipe((x + 60, y), 60, 0, REST)
    finger.stroke((x, y), (25, -2), (45, -25), (55, -90))
    desk.scroll_back()
    finger.tap(desk.cap)
    finger.tap(desk.cap)
    assert (desk.level(), desk.levels) == (-21, [])
    expect(desk.page.locator("#message")).to_contain_text("Rest your finger on the cap")

    for pixels in (4, 4, 20, 20):
        finger.swipe(desk.cap, -pixels, 0, steps=1)
    lowered = desk.level()
    assert lowered < -24
    assert max(desk.levels) < -21

    finger.stroke(desk.cap, (25, -2), (45, -25), (55, -90), rest=REST)
    assert desk.level() == pytest.approx(lowered, abs=0.02)
    desk.scroll_back()
    finger.swipe(desk.cap, 60, 4, REST)
    assert lowered + 6 < desk.level() < 0


def test_upright_faders_ignore_a_swipe_and_a_mouse_resets_only_by_a_double_click(visit, mixer):
    desk = Desk(visit, mixer, TABLET)
    desk.finger.swipe(desk.cap, 0, -150)
    desk.finger.swipe(centre(desk.fader), 0, -100, REST)
    assert (desk.level(), desk.levels) == (-21, [])
    desk.finger.swipe(desk.cap, 0, -40, REST)
    raised = desk.level()
    assert -19 < raised < -6

    mouse, (x, y) = desk.page.mouse, desk.cap
    for count in (1, 2):
        mouse.move(x, y)
        mouse.down(click_count=count)
        mouse.move(x, y + 4)
        mouse.up(click_count=count)
    assert desk.level() < raised
    mouse.dblclick(x, y)
    assert desk.level() == 0


def test_a_knob_moves_and_a_button_works_while_another_finger_holds_a_fader(visit, mixer):
    mixer.controls.add([Control("2/reverb/size", "knob", lambda _: None, label="Room size")])
    page = visit(mixer.link, PHONE)
    finger = Finger(page)
    fader, solo = (centre(page.get_by_label(name)) for name in ("Level of high", "Solo high"))
    finger.land(fader)
    finger.send("Start", (0, fader), (1, solo))
    finger.send("End", (1, solo))
    finger.send("End")
    wait_until(lambda: mixer.controls.get("high/solo"))
    assert mixer.controls.get("high/gain") == 0

    knob = page.get_by_role("slider", name="Room size, mid: reverb")
    knob.scroll_into_view_if_needed()
    finger.swipe(centre(knob.locator(".thumb")), 80, 0)
    wait_until(lambda: 0.2 < mixer.controls.get("mid/reverb/size") < 0.3)
