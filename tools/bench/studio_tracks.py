"""How the studio opens, plays and seeks a long recording of four tracks, in headless Chromium.

The baseline is one minute of the same talkers. The page's sound is replaced by a constant, so that
the lowest sample on its way to the speakers shows any gap. Seeking has one, and switching must not.
"""

import argparse
import resource
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rtsep.audiofile.writer import create_audio
from rtsep.multitrack.takes import find_takes
from rtsep.studio.library import Library
from rtsep.studio.sorting import SortOptions
from rtsep.synth.room import on_stage
from rtsep.ui.web.server import serve
from rtsep.ui.web.studio.app import studio_app
from rtsep.ui.web.studio.studio import Studio
from tools.rig.chromium import DESKTOP, chromium

NAMES = ("anna", "ben", "cleo", "host")
TURN_SECONDS = 5

# Times from a key to the new mix leaving the browser, and follows its level on the audio thread.
LISTENER = """
const METER = `registerProcessor("meter", class extends AudioWorkletProcessor {
  process([[samples = new Float32Array(128)]]) {
    this.port.postMessage(samples);
    return true;
  }
})`;
let pressed, due, meter;
window.levels = [];
const {copyToChannel} = AudioBuffer.prototype;
AudioBuffer.prototype.copyToChannel = function (samples, channel) {
  copyToChannel.call(this, samples.fill(0.5), channel);
};
addEventListener("keydown", (event) => ([pressed, window.lap] = [event.timeStamp, null]), true);
const {start} = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function (when, offset) {
  start.call(this, (due = when), offset);
};
const {connect} = AudioNode.prototype;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    const {context} = this;
    const ahead = due - context.currentTime + context.baseLatency + context.outputLatency;
    window.lap ??= performance.now() - pressed + 1000 * ahead;
    if (meter) connect.call(this, meter);
    else context.audioWorklet
      .addModule(URL.createObjectURL(new Blob([METER], {type: "text/javascript"})))
      .then(() => {
        meter = new AudioWorkletNode(context, "meter", {numberOfOutputs: 0});
        meter.port.onmessage = ({data}) => levels.push(Math.min(...data), Math.max(...data));
        connect.call(this, meter);
      });
  }
  return connect.call(this, target);
};
"""


def write_tracks(folder, minutes, rate):
    """Bursts of noise in turn, in a simulated room, and never the same twice."""
    rng = np.random.default_rng(0)
    times = np.arange(len(NAMES) * TURN_SECONDS * rate) / rate
    with ExitStack() as stack:
        paths = (folder / f"{name}.wav" for name in NAMES)
        writers = [stack.enter_context(create_audio(path, rate, 1, "wav24")) for path in paths]
        for _ in range(round(60 * minutes * rate / len(times))):
            voices = {}
            for who, name in enumerate(NAMES):
                syllables = np.sin(np.pi * rng.uniform(3, 5) * times) ** 2
                is_on = (times - who * TURN_SECONDS) % times[-1] < TURN_SECONDS + 1
                noise = 0.05 * rng.standard_normal(len(times))
                voices[name] = (noise * syllables * is_on).astype(np.float32)
            microphones = sum(on_stage(voices, rate, seconds=0.12).values())
            microphones += rng.normal(0, 1e-4, microphones.shape).astype(np.float32)
            for writer, microphone in zip(writers, microphones.T, strict=True):
                writer.write(microphone[:, None])


def median_lap(page, actions):
    laps = []
    for key in actions:
        page.wait_for_timeout(300)
        page.keyboard.press(key)
        laps.append(page.wait_for_function("() => window.lap", polling=50).json_value())
    return np.median(laps)


def lowest_level(page):
    """Since the last call, against the highest."""
    levels = page.evaluate("levels.splice(0)")
    return 100 * min(levels) / max(levels)


def measure(browser, folder, minutes, rate):
    write_tracks(folder / "talk", minutes, rate)
    figures = {}
    for opening in ("opening, s", "opening again, s"):
        start = time.perf_counter()
        studio = Studio(Library(folder / "work"), SortOptions())
        app = studio_app(studio, find_takes([str(folder / "talk")]))
        with serve("studio", app, "127.0.0.1", 0) as site:
            page = browser.new_page(bypass_csp=True, reduced_motion="reduce", **DESKTOP)
            page.add_init_script(LISTENER)
            page.goto(site.link)
            page.wait_for_selector(".track svg", timeout=0)
            figures[opening] = time.perf_counter() - start
            if "again" in opening:
                figures |= play(page)
            page.close()
    figures["work on disk, MB"] = sum(p.stat().st_size for p in folder.glob("work/**")) / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return figures | {"the server's peak, MB": peak / 1e3}


def play(page):
    figures = {}
    page.locator("#timeline").focus()
    figures["seeking, ms"] = median_lap(page, ["Space", *["End", "PageUp", "Home", "PageUp"] * 5])
    page.wait_for_timeout(500)
    figures["lowest in seeking, %"] = lowest_level(page)
    figures["switching, ms"] = median_lap(page, "bra" * 7)
    page.get_by_label("Amount for anna").focus()
    figures["an amount, ms"] = median_lap(page, ["ArrowLeft"] * 20)
    figures["lowest in switching, %"] = lowest_level(page)
    session = page.context.new_cdp_session(page)
    session.send("HeapProfiler.collectGarbage")
    heap = session.send("Runtime.getHeapUsage")
    return figures | {"the page's heap, MB": (heap["usedSize"] + heap["backingStorageSize"]) / 1e6}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--rate", type=int, default=48_000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        short = measure(browser, Path(folder, "short"), 1, args.rate)
        long = measure(browser, Path(folder, "long"), args.minutes, args.rate)
    print(f"{'':24}{'1 minute':>10}{f'{args.minutes} minutes':>12}{'ratio':>8}")
    for name, baseline in short.items():
        ratio = f"{long[name] / baseline:8.1f}" if round(baseline, 1) else ""
        print(f"{name:24}{baseline:10.1f}{long[name]:12.1f}{ratio}")


if __name__ == "__main__":
    main()
