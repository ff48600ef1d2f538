"""The live mixer in Chromium: around a real engine with no device, and then on JACK."""

import re

import pytest

from rtsep.engine.controls import Control
from rtsep.separators import CloseMics, SoundCheck
from tests.support import small_stage
from tools.rig.chromium import DESKTOP, PHONE, PHONE_ON_ITS_SIDE, TABLET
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


# The elements of a selector whose text does not fit.
CLIPPED = "all => all.filter(one => one.scrollWidth > one.clientWidth).map(one => one.textContent)"
BOXES = "all => all.map(one => one.getBoundingClientRect().toJSON())"


def wait_for_colour(page, session, pitch, strongest):
    """Until the spectrogram shows that pitch with this channel (0 red, 2 blue) well ahead."""

    def shown():
        session.play(tones([pitch], 9600))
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


def test_messages_neither_move_nor_cover_a_control_and_old_ones_are_no_news(visit, mixer):
    mixer.session.notify("an old notice")
    page = visit(mixer.link, PHONE)
    expect(page.locator("#messages")).to_have_text("An old notice")
    assert page.locator("#message").text_content() == "Messages"
    controls = page.locator(".fader, .mute, .record")
    places = controls.evaluate_all(BOXES)

    mixer.session.notify("<b>a notice</b>" + " that goes on and on" * 20)
    expect(page.locator("#message")).to_contain_text("<b>a notice</b>")
    assert controls.evaluate_all(BOXES) == places
    page.get_by_label("Record").tap()
    wait_until(lambda: mixer.controls.get("record"))
    mixer.session.connected, mixer.session.is_saving = False, True
    expect(page.locator("#message")).to_contain_text(re.compile("device is gone.*Saving a preset"))
    assert controls.evaluate_all(BOXES) == places


def test_sixteen_strips_can_be_told_apart_and_the_master_stays_in_view(visit, mixer):
    names = [f"backing vocal {number}" for number in range(1, 17)]
    mixer.session.load(CloseMics(names), channels=16, own_channel=True)
    engine = mixer.session.engine
    levels = engine.levels()._replace(bleed_reductions=(0.0,) * 15 + (12.0,))
    engine.levels = lambda: levels
    mixer.controls.add([Control("bank/2", "toggle", lambda _: None)])
    page = visit(mixer.link, TABLET)
    expect(page.locator(".number")).to_have_text([str(number) for number in range(1, 17)])
    tints = page.locator(".strip h2").evaluate_all("all => all.map(h => getComputedStyle(h).color)")
    assert len(set(tints)) == 17

    for device in (DESKTOP, TABLET, PHONE_ON_ITS_SIDE, PHONE):
        page.set_viewport_size(size := device["viewport"])
        is_upright = device in (DESKTOP, TABLET)
        expect(page.locator("body")).to_have_class(re.compile("upright" if is_upright else "rows"))
        expect(page.get_by_label("Mute Master")).to_be_in_viewport(ratio=1)
        assert page.locator(".strip h2 span, .condition").evaluate_all(CLIPPED) == []
        assert min(box["height"] for box in page.locator(".slider").evaluate_all(BOXES)) >= 44
        faders, mutes = (page.locator(kind).evaluate_all(BOXES) for kind in (".fader", ".mute"))
        for fader, mute in zip(faders, mutes, strict=True):
            assert mute["right"] <= size["width"]
            is_beside = fader["top"] <= mute["top"] and mute["bottom"] <= fader["bottom"]
            assert mute["bottom"] <= size["height"] if is_upright else is_beside

    strip = page.get_by_role("region", name="backing vocal 16")
    expect(strip.get_by_role("meter")).to_have_text("Reduction12 dB")
    strip.get_by_role("slider", name="De-bleed").press("PageDown")
    expect(strip).to_contain_text("90%")
    assert mixer.controls.get("16/debleed") == pytest.approx(0.9)
    expect(page.locator("#panels summary")).to_have_text(["Separation", "Controller bank"])


def on_a_small_stage(mixer):
    check = SoundCheck(small_stage.preset(), quick=True)
    mixer.session.load(check, small_stage.RATE, 3, own_channel=True)
    return small_stage.truth(5)


def test_strips_say_for_as_long_as_it_lasts_that_leads_are_swapped_or_bypass_is_on(visit, mixer):
    band = on_a_small_stage(mixer).sum(axis=0)
    page = visit(mixer.link)
    conditions = page.locator("#strips .condition")
    expect(conditions).to_have_text(["No signal"] * 3)
    mixer.session.play(band)
    expect(conditions).to_have_text(["Removing bleed"] * 3)
    mixer.controls.set("learning/freeze", 1)
    mixer.session.play(band[:, [1, 0, 2]])
    expect(conditions).to_have_text(["Leads changed?"] * 3)
    expect(page.locator("#strips .passing")).to_have_count(3)
    expect(page.locator("#lasting")).to_contain_text("No bleed is removed")

    mixer.controls.set("1/mute", 1)
    expect(page.locator(".silent")).to_have_count(1)
    page.get_by_label("Bypass Master").click()
    expect(conditions).to_have_text(["Bypassed"] * 3)
    expect(page.locator(".silent")).to_have_count(0)


def test_a_sound_check_is_entered_on_purpose_refuses_the_band_and_can_be_undone(visit, mixer):
    band = on_a_small_stage(mixer).sum(axis=0)
    session, page = mixer.session, visit(mixer.link, PHONE)
    first = session.engine.separator.snapshot().training
    expect(page.get_by_label("Mute alto")).to_be_visible()
    expect(page.get_by_label("Arm alto")).to_be_hidden()
    page.get_by_role("button", name="Sound check").tap()
    assert not mixer.controls.get("sound-check")
    page.get_by_role("button", name="Start the sound check").tap()

    def tap_and_play(button, is_done, audio):
        button.tap()
        wait_until(lambda: session.play(audio) is not None and is_done())

    arm, second = page.get_by_label("Arm alto"), band[: small_stage.RATE]
    tap_and_play(arm, lambda: mixer.controls.get("1/arm"), second)
    session.play(band)
    expect(arm).to_have_attribute("aria-pressed", "true")
    tap_and_play(arm, lambda: "refused" in "".join(session.messages), second)
    expect(page.get_by_role("region", name="alto")).to_contain_text("Take refused")
    expect(page.locator("#message")).to_contain_text("others were playing too")

    def is_first():
        return session.engine.separator.snapshot().training == first

    assert is_first()
    tap_and_play(page.get_by_label("Use the take of alto anyway"), lambda: not is_first(), second)
    tap_and_play(page.locator("#going-back button"), is_first, second)
    page.get_by_role("button", name="End check").tap()
    expect(arm).to_be_hidden()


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

        band.press(66)
        expect(page.locator("#messages")).to_contain_text("3/arm needs sound-check")
        page.close()
        band.send(0xB0, 49, 127)
        band.wait_for("mid", "high")
        live.stop()
