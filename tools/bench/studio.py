"""How long the studio takes to show and to play a change, in headless Chromium.

While the demo band plays, a key moves one card after another into or out of a muted source. The
baseline is rendering all stems of the clip anew, which playing in pieces avoids.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from rtsep.audiofile.writer import write_audio
from rtsep.multitrack.takes import find_takes
from rtsep.studio.cards import StemRenderer
from rtsep.studio.library import Library
from rtsep.studio.sorting import SortOptions
from rtsep.synth.song import play
from rtsep.ui.web.server import serve
from rtsep.ui.web.studio.app import studio_app
from rtsep.ui.web.studio.studio import Studio
from tools.rig.chromium import DESKTOP, chromium

SAMPLERATE = 44_100

# Times from a key to the frame after the new colours, and to the new mix leaving the browser.
STOPWATCH = """() => {
  let pressed, moved;
  const since = () => performance.now() - pressed;
  const begin = (event) => ([pressed, moved, window.lap] = [event.timeStamp, false, {}]);
  addEventListener("keydown", begin, true);
  new MutationObserver(() => (moved = true))
    .observe(document.getElementById("lanes"), {childList: true, subtree: true});

  const {putImageData} = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.putImageData = function (...given) {
    putImageData.apply(this, given);
    if (moved) requestAnimationFrame(() => (lap.shown ??= since()));
  };
  const {start} = AudioBufferSourceNode.prototype;
  const {connect} = AudioNode.prototype;
  let due;
  AudioBufferSourceNode.prototype.start = function (when, offset) {
    due = when;
    start.call(this, when, offset);
  };
  AudioNode.prototype.connect = function (target) {
    const {currentTime, baseLatency, outputLatency} = this.context;
    if (moved && target instanceof AudioDestinationNode)
      lap.heard ??= since() + 1000 * (due - currentTime + baseLatency + outputLatency);
    return connect.call(this, target);
  };
}"""


def time_changes(page, count):
    """(count, 2): milliseconds until shown and until heard."""
    page.get_by_label("Mute source-1").click()
    page.get_by_label("Play", exact=True).click()
    page.evaluate(STOPWATCH)
    laps = []
    for turn in range(count):
        origin, target = (1, 0) if turn % 2 else (0, 1)
        page.locator(".lane").nth(origin).locator(".face").first.focus()
        page.wait_for_timeout(300)
        page.keyboard.press(str(target + 1))
        done = "() => lap.shown && lap.heard && [lap.shown, lap.heard]"
        laps.append(page.wait_for_function(done, polling=100).json_value())
    return np.array(laps)


def time_all_stems(project):
    mixes = [[source] for source in range(len(project.arrangement.sources))]
    start = time.perf_counter()
    stems = StemRenderer(project.recording, project.cards, project.arrangement.owners, mixes)
    for span in project.recording.spans(lambda _done: None):
        stems.between(*span)
    return 1000 * (time.perf_counter() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="length of the clip")
    parser.add_argument("--changes", type=int, default=20)
    args = parser.parse_args()
    song = np.vstack([sum(play(passage, SAMPLERATE).values()) for passage in ("verse", "chorus")])
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        clip = Path(folder, "clip.wav")
        write_audio(clip, np.resize(song, (args.seconds * SAMPLERATE, 2)), SAMPLERATE)
        studio = Studio(Library(Path(folder, "work")), SortOptions())
        page = browser.new_page(**DESKTOP)
        start = time.perf_counter()
        app = studio_app(studio, find_takes([str(clip)]), sort=True)
        with serve("studio", app, "127.0.0.1", 0) as site:
            page.goto(site.link)
            page.wait_for_selector(".card", timeout=0)
            opening = time.perf_counter() - start
            laps = time_changes(page, args.changes)
            page.close()
        baseline = time_all_stems(studio.project)

    print(
        f"{args.seconds} s of stereo opened as {len(studio.project.cards)} cards in {opening:.1f} s"
    )
    print(f"rendering all stems: {baseline:.0f} ms")
    for name, times in zip(("shown", "heard"), laps.T, strict=True):
        median = np.median(times)
        ratio = f"{median / baseline:.2f} of that"
        print(f"{name}: median {median:.0f} ms ({ratio}), worst {times.max():.0f} ms")


if __name__ == "__main__":
    main()
