"""Multitrack recordings in the studio, in Chromium."""

import shutil
import zipfile

import numpy as np
import pytest

from tests.support.gestures import drag, drop, drop_from_disk, point_in, press
from tests.support.round_table import NAMES, RATE, put, read, table
from tools.rig.chromium import PHONE

expect = pytest.importorskip("playwright.sync_api").expect

# Notes each whole turn of a loop of one second that is sent to the speakers, and when it is due.
LISTENER = f"""
const {{start}} = AudioBufferSourceNode.prototype;
window.turns = [];
AudioBufferSourceNode.prototype.start = function (when, offset) {{
  const samples = this.buffer.getChannelData(0);
  const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
  if (samples.length === {RATE}) turns.push({{power, frame: Math.round((when - offset) * {RATE})}});
  start.call(this, when, offset);
}};
"""


def names(page):
    return page.locator(".track .name").evaluate_all("all => all.map(name => name.value)")


def track(page, name):
    return page.get_by_role("region", name=name, exact=True)


def wait_to_hear(page, audio):
    power = float(np.square(audio[2 * RATE : 3 * RATE]).mean())
    heard = f"() => Math.abs(turns.at(-1)?.power / {power} - 1) < 0.01"
    page.wait_for_function(heard, polling=50)


def test_a_dropped_folder_is_cleaned_corrected_and_exported_by_keyboard_as_the_command_would(
    visit, start_studio, table_folder, command, tmp_path
):
    folder = shutil.copytree(table_folder, tmp_path / "table")
    (folder / "notes.txt").write_text("Take 1")
    page = visit(start_studio().link)
    expect(page.locator("#welcome")).to_contain_text("bleed")
    drop_from_disk(page, folder)
    expect(page.locator(".track .levels svg")).to_have_count(9)
    assert names(page) == sorted(NAMES)
    expect(track(page, "host")).to_contain_text("Cleaned of anna and ben")

    page.get_by_label("Name of track 1").focus()
    press(page, "Control+a", *"<b>A", "Enter", "Tab", "Tab", "Tab", *["ArrowLeft"] * 4)
    expect(track(page, "<b>A")).to_contain_text("80%")
    # Ben's role, and in its dialog the last choice.
    press(page, "Tab", "Tab", "Tab", "Enter", "ArrowUp", "Tab", "Enter")
    expect(track(page, "ben").locator(".role")).to_have_text("Untouched")
    expect(track(page, "ben").locator(".role")).to_be_focused()
    expect(track(page, "host")).to_contain_text("Cleaned of <b>A")

    page.locator("#show-export").focus()
    press(page, "Enter", "Tab", "Space", "Tab", "f", "Tab", "Enter")
    expect(page.locator("#files")).to_contain_text("host-removed.flac")
    with page.expect_download() as download:
        press(page, "Tab", "Enter")
    assert download.value.suggested_filename == "table cleaned.zip"

    words = "--names <b>A,ben,host --amount 1=0.8 --untouched ben --removed --format flac"
    assert command("debleed", folder, "-o", tmp_path / "out", *words.split()).status == 0
    wanted = {path.name: path.read_bytes() for path in (tmp_path / "out/table").glob("[!.]*")}
    with zipfile.ZipFile(download.value.path()) as archive:
        assert archive.namelist() == sorted(wanted)
        assert [name for name in wanted if archive.read(name) != wanted[name]] == []


def test_what_is_heard_follows_the_switches_and_the_amount_without_losing_its_place(
    visit, track_studio
):
    page = visit(track_studio.link, script=LISTENER)
    microphones, preview = table(seconds=6)[0], track_studio.project.preview
    host = microphones[:, 0]
    cleaned = preview.between(0, preview.frames, [(0, 0), (0, 0), (1, 0)])[:, 0]
    strip = track(page, "host").locator(".strip")
    drag(page, point_in(strip, 2 / 6), point_in(strip, 3 / 6))
    press(page, "b", "Space")
    wait_to_hear(page, microphones.sum(axis=1))
    press(page, "3")
    wait_to_hear(page, host)
    page.get_by_role("button", name="After").click()
    wait_to_hear(page, cleaned)
    page.get_by_label("Amount for host").focus()
    press(page, *["ArrowLeft"] * 10)
    wait_to_hear(page, (host + cleaned) / 2)
    press(page, "r")
    wait_to_hear(page, (host - cleaned) / 2)
    assert len({turn["frame"] % RATE for turn in page.evaluate("turns")}) == 1


def test_a_time_worth_checking_is_a_tap_away_on_a_phone(visit, track_studio):
    moment = {"start": 3.2, "end": 3.5, "track": "ben", "reason": "plays under heavy bleed"}
    track_studio.project.preview.report["moments"] = [moment]
    page = visit(track_studio.link, device=PHONE)
    page.get_by_role("button", name="0:03 ben plays under heavy bleed").tap()
    expect(page.locator("#hearing")).to_have_text("ben alone")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#timeline")).to_have_attribute("aria-valuenow", "2.2")

    track(page, "host").locator(".role").tap()
    page.get_by_role("checkbox", name="anna").tap()
    page.get_by_role("button", name="Clean again").tap()
    expect(track(page, "host")).to_contain_text("One source with anna · Cleaned of ben")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "true")
    for control in ("#play", "#listening"):
        expect(page.locator(control)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    page.get_by_role("button", name="Undo").tap()
    expect(track(page, "host")).to_contain_text("Cleaned of anna and ben")


def test_a_file_that_could_be_either_is_asked_about_and_can_be_switched(
    visit, start_studio, tmp_path
):
    put(tmp_path / "pair.wav", table(2, 6)[0])
    studio = start_studio()
    page = visit(studio.link)
    expect(page.locator("#welcome")).to_be_visible()
    drop(page, {"pair.wav": (tmp_path / "pair.wav").read_bytes()})
    page.get_by_role("button", name="A set of microphones").click()
    page.get_by_label("Amount for mic-2").focus()
    press(page, "Home")

    page.get_by_role("button", name="Open as").focus()
    press(page, "Enter", "Enter")
    expect(page.locator(".lane")).to_have_count(2)
    page.get_by_role("button", name="Open as").focus()
    press(page, "Enter", "Enter")
    expect(page.get_by_label("Amount for mic-2")).to_have_value("0")

    page.get_by_role("button", name="Export", exact=True).click()
    page.get_by_role("button", name="Export tracks").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="mic-2.wav").click()
    np.testing.assert_array_equal(read(download.value.path()), table(2, 6)[0][:, 1])
