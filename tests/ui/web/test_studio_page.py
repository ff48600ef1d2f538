"""The studio in Chromium."""

import re

import numpy as np
import pytest

import rtsep
from rtsep.audiofile.reader import read_audio
from tests.support.duet import HIGH, LOW, duet, tones_in
from tests.support.gestures import drag, drop, point_in, press
from tools.rig.chromium import PHONE

expect = pytest.importorskip("playwright.sync_api").expect

# Listens to all that the page sends to the speakers.
LISTENER = """
const connect = AudioNode.prototype.connect;
let analyser;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    if (analyser?.context !== this.context)
      analyser = new AnalyserNode(this.context, {fftSize: 8192, smoothingTimeConstant: 0});
    connect.call(this, analyser);
  }
  return connect.call(this, target);
};
window.isHeard = (hz) => {
  const decibels = new Float32Array(4096);
  analyser?.getFloatFrequencyData(decibels);
  return Boolean(analyser) && decibels[Math.round(hz * 8192 / analyser.context.sampleRate)] > -55;
};
"""
# The mean colour of the spectrogram's upper half, where only the high tone is, as red over blue.
WARMTH = """() => {
  const canvas = document.getElementById("spectrogram");
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height / 2);
  let warmth = 0;
  for (let at = 0; at < data.length; at += 4)
    if (data[at + 1] > 99) warmth += data[at] - data[at + 2];
  return warmth;
}"""


def lane(page, index):
    return page.locator(".lane").nth(index)


def cards(page, index):
    return lane(page, index).locator(".face")


def open_studio(visit, studio, **options):
    page = visit(studio.link, **options)
    owners = studio.project.arrangement.owners
    expect(cards(page, 1)).to_have_count(owners.count(1))
    return page, owners.count(0), owners.count(1)


def wait_to_hear(page, *wanted):
    heard = f"isHeard({LOW}) == {int(LOW in wanted)} && isHeard({HIGH}) == {int(HIGH in wanted)}"
    page.wait_for_function(f"() => {heard}", polling=50)


def test_dragged_cards_change_the_colours_and_the_exported_stems(visit, studio):
    page, low, high = open_studio(visit, studio)
    page.wait_for_function(f"() => ({WARMTH})() < 0")
    drag(page, point_in(cards(page, 1).first), point_in(lane(page, 0)))
    expect(cards(page, 0)).to_have_count(low + 1)
    page.get_by_role("button", name="Undo").click()
    expect(cards(page, 1)).to_have_count(high)

    # The low tone goes to a new source, and the high one takes its place.
    for source, target in ((0, page.locator("#add")), (1, lane(page, 0))):
        lane(page, source).get_by_title("Select all").click()
        drag(page, point_in(cards(page, source).first), point_in(target))
        expect(cards(page, source)).to_have_count(0)
    page.wait_for_function(f"() => ({WARMTH})() > 0")

    page.get_by_role("button", name="Export", exact=True).click()
    page.get_by_role("button", name="Export stems").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="source-1.wav").click()
    stems = {path.stem: read_audio(path)[0] for path in studio.project.folder.glob("stems/*")}
    assert {name: tones_in(stem) for name, stem in stems.items()} == {
        "source-1": {HIGH},
        "source-3": {LOW},
    }
    np.testing.assert_allclose(sum(stems.values()), duet(), atol=1e-6)
    np.testing.assert_array_equal(read_audio(download.value.path())[0], stems["source-1"])


def test_sixteen_sources_have_their_own_colours_and_keys(visit, studio):
    while len(studio.project.arrangement.sources) < 16:
        studio.project.change(studio.project.arrangement.adding([]))
    page, _, high = open_studio(visit, studio)
    tints = page.locator(".name").evaluate_all("all => all.map(n => getComputedStyle(n).color)")
    assert len(set(tints)) == 16
    lane(page, 1).get_by_title("Select all").click()
    page.keyboard.press("Shift+Digit6")
    expect(cards(page, 15)).to_have_count(high)


def test_playback_follows_mute_solo_a_card_and_a_move(visit, studio):
    page, _, _ = open_studio(visit, studio, script=LISTENER)
    # Both tones sound all through this loop.
    timeline = page.locator("#timeline")
    drag(page, point_in(timeline, 0.62), point_in(timeline, 0.98))
    page.keyboard.press("Space")
    wait_to_hear(page, LOW, HIGH)
    page.get_by_label("Mute source-1").click()
    wait_to_hear(page, HIGH)
    page.get_by_label("Mute source-1").click()
    page.get_by_label("Solo source-1").click()
    wait_to_hear(page, LOW)
    lane(page, 1).get_by_title("Select all").click()
    page.keyboard.press("1")
    wait_to_hear(page, LOW, HIGH)
    page.get_by_label("Solo source-1").click()
    page.get_by_label("Solo source-2").click()
    wait_to_hear(page)
    found = studio.project.cards
    high_tone = found.spectra_at([HIGH]) * found.envelopes_at(np.arange(3.1, 4.9, 0.02))
    page.locator(f'[data-card="{high_tone.sum(axis=1).argmax()}"] .listen').click()
    wait_to_hear(page, HIGH)


def test_the_keyboard_alone_regroups_and_a_reload_loses_nothing(visit, studio):
    page, low, high = open_studio(visit, studio)
    name = "<img src=x onerror=alert(1)>"
    page.get_by_label("Name of source 1").focus()
    page.keyboard.press("Control+a")
    page.keyboard.type(name)
    for key in ("Enter", "Tab", "Tab", "Tab", "Tab", "x", "ArrowRight", "x", "2"):
        page.keyboard.press(key)
    expect(cards(page, 1)).to_have_count(high + 2)
    expect(cards(page, 0).first).to_be_focused()
    page.keyboard.press("n")
    expect(cards(page, 2)).to_have_count(1)

    page.reload()
    expect(page.get_by_label("Name of source 1")).to_have_value(name)
    expect(cards(page, 0)).to_have_count(low - 3)
    expect(page.locator("#mover-choices button").first).to_have_text(name)
    assert page.locator("#work img").count() == 0
    page.keyboard.press("Control+z")
    expect(page.locator(".lane")).to_have_count(2)
    page.keyboard.press("Control+Shift+z")
    expect(page.locator(".lane")).to_have_count(3)

    page.get_by_label("Name of source 2").focus()
    press(page, "Control+a", *"source-3", "Enter")
    expect(page.locator(".toast.problem")).to_contain_text("have one name")
    expect(page.get_by_label("Name of source 2")).to_have_value("source-2")


def test_stems_are_exported_by_keyboard(visit, studio):
    page, _, _ = open_studio(visit, studio)
    page.locator("#show-export").focus()
    press(page, "Enter", "f", "Tab", "Enter")
    expect(page.locator("#files")).to_contain_text("source-1.flac")
    press(page, "Escape")
    expect(page.locator("#export")).to_be_hidden()
    expect(page.locator("#show-export")).to_be_focused()


def test_a_mark_that_is_refused_can_be_put_right(visit, studio):
    page, low, _ = open_studio(visit, studio)
    problem, marks = page.locator("#mark-problem"), page.locator("#mark-list li")
    page.locator("#start-mark").focus()
    press(page, "Enter", "Control+a", "1", "Tab", "2", "Enter", "1")
    expect(marks).to_have_text([re.compile(r"source-10:01\.0.0:02\.0")])

    press(page, "Enter", "Control+a", *"1.5", "Tab", "9", "Enter", "2")
    expect(problem).to_have_text("The recording ends at 5 s.")
    page.locator("#marking [name=end]").focus()
    press(page, "Control+a", "4", "Enter", "2")
    expect(problem).to_contain_text("overlaps the mark of source-1")
    page.get_by_label("From").focus()
    press(page, "Control+a", "2", "Enter")
    cards(page, 0).first.focus()
    press(page, "2")
    expect(marks.last).to_have_text(re.compile(r"source-20:02\.0.0:04\.0"))
    expect(cards(page, 0)).to_have_count(low)

    press(page, "Enter")
    expect(page.get_by_label("From")).to_be_focused()
    press(page, "Escape")
    expect(page.locator("#marking")).to_be_hidden()


def test_the_focus_stays_in_sight_and_space_plays_after_a_rename(visit, studio):
    while len(studio.project.arrangement.sources) < 9:
        studio.project.change(studio.project.arrangement.adding([]))
    page, low, _ = open_studio(visit, studio)
    page.get_by_label("Name of source 1").focus()
    press(page, "x", "Enter", "Space")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "true")
    press(page, "Space")
    assert page.locator(".mute[aria-pressed=true]").count() == 0

    cards(page, 0).last.focus()
    press(page, "9")
    expect(cards(page, 0)).to_have_count(low - 1)
    expect(cards(page, 0).last).to_be_focused()
    cards(page, 8).first.focus()
    press(page, "1")
    expect(cards(page, 0)).to_have_count(low)
    expect(page.locator(".face:focus")).to_be_in_viewport()


def test_marked_stretches_train_a_preset_that_process_accepts(
    visit, studio, command, duet_file, tmp_path
):
    page, _, _ = open_studio(visit, studio)
    timeline = page.locator("#timeline")
    # Against the first sorting, so that only the marks can explain the result.
    for span, source in (((0.01, 0.29), "source-2"), ((0.31, 0.59), "source-1")):
        drag(page, *(point_in(timeline, across) for across in span))
        page.locator("#marking").get_by_role("button", name=source).click()
        expect(page.locator("#mark-list")).to_contain_text(source)
    page.get_by_role("button", name="Learn from marks").click()
    page.wait_for_function(f"() => ({WARMTH})() > 0", polling=250)

    page.locator("#show-export").focus()
    press(page, "Enter", "Tab", "Tab", "Space", "Tab", *"200", "Enter")
    assert page.get_by_label("Latency").evaluate("field => field.validity.rangeOverflow")
    expect(page.locator("#job")).to_be_hidden()
    press(page, "Control+a", *"46", "Enter")
    expect(page.locator("#preset-command")).to_contain_text("rtsep live --preset")
    preset = studio.project.folder / "duet.rtsep"
    assert rtsep.Preset.load(preset).latency_ms == pytest.approx(46)
    assert command("process", duet_file, "-o", tmp_path / "out", "--preset", preset).status == 0
    stems = [read_audio(tmp_path / f"out/duet/source-{number}.wav")[0] for number in (1, 2)]
    assert list(map(tones_in, stems)) == [{HIGH}, {LOW}]


def test_a_phone_drops_a_file_moves_a_card_and_hears_of_trouble(visit, studio, duet_file):
    page, _, _ = open_studio(visit, studio, device=PHONE)
    page.get_by_label("Other recordings").tap()
    expect(page.locator("#library")).to_have_text("duet")
    notes = {"name": "<b>notes.mp3", "mimeType": "audio/mpeg", "buffer": b"not audio"}
    page.set_input_files("#file", notes)
    expect(page.locator("#failure")).to_contain_text("<b>notes.mp3")

    page.get_by_text("Options").tap()
    press(page, "Tab", "3")
    drop(page, {"Take 2.wav": duet_file.read_bytes() + bytes(2)})
    expect(page).to_have_title(re.compile("Take 2"))
    expect(page.locator(".lane")).to_have_count(3)
    expect(page.locator("#failure")).to_be_hidden()

    before = cards(page, 2).count()
    cards(page, 0).first.tap()
    page.locator("#mover").get_by_role("button", name="source-3").tap()
    expect(cards(page, 2)).to_have_count(before + 1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    page.evaluate("scrollTo(0, 0)")
    expect(page.locator("#board-hint")).to_be_in_viewport()
    page.locator("#add").scroll_into_view_if_needed()
    expect(page.locator("#timeline")).not_to_be_in_viewport(ratio=1)
    expect(page.locator("#play")).to_be_in_viewport(ratio=1)

    studio.stop()
    expect(page.locator("#lost")).to_be_visible()
