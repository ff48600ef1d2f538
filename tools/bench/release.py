"""rtsep's speed beside that of an earlier commit, taken in turns in the same run.

Needs git, the corpus and jackd, and Linux or macOS. docs/performance.md explains each part.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import soundfile

from tools.bench.spatial import RATE, band
from tools.bench.training import write_sources
from tools.rig.cost import cost_of_command
from tools.rig.jack_server import JackServer

ROOT = Path(__file__).resolve().parents[2]
ROUNDS = 3
# It uses the public API alone, so any release runs it.
ENGINE_PROBE = """
import sys, time, numpy as np, rtsep
noise = np.random.default_rng(0).standard_normal((1000, 512, 2), np.float32)
engine, times = rtsep.Engine(rtsep.Preset.load(sys.argv[1]), 48_000, 2), []
for _ in range(6):
    start = time.perf_counter()
    for block in noise:
        engine.process(block)
    times.append(time.perf_counter() - start)
print(100 * min(times) / (1000 * 512 / 48_000))
"""


class Release:
    """Python imports rtsep from the working folder, so each runs in its own tree."""

    def __init__(self, tree, scratch):
        self.tree, self.scratch = tree, scratch

    def cost(self, *words):
        with chdir(self.tree):
            return cost_of_command(*words)

    def preset(self, takes, latency_ms):
        path = self.scratch / f"{self.tree.name}-{latency_ms}.rtsep"
        if not path.exists():
            self.cost("train", takes, "-o", path, "--no-spatial", "--latency", latency_ms)
        return path

    def load(self, preset):
        """In percent of a core."""
        command = [sys.executable, "-c", ENGINE_PROBE, preset]
        return float(subprocess.check_output(command, cwd=self.tree))

    def first_sound(self, preset, loop):
        words = ["-m", "rtsep", "live", "--preset", preset, "--file", loop, "--no-ui"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with JackServer(RATE, 128, synchronous=False) as server, self._empty_cache() as cache:
            watcher, start = server.client("watcher"), time.perf_counter()
            environment = server.environment | {"RTSEP_CACHE_DIR": cache}
            with subprocess.Popen(
                [sys.executable, *words], cwd=self.tree, env=environment, **quiet
            ) as show:
                while not watcher.get_all_connections("system:playback_1"):
                    assert show.poll() is None
                    time.sleep(0.02)
                taken = time.perf_counter() - start
                show.terminate()
            watcher.close()
        return taken

    def first_demo(self):
        with self._empty_cache() as cache:
            command = [sys.executable, "-m", "rtsep", "demo", "-o", Path(cache, "demo")]
            start, environment = time.perf_counter(), os.environ | {"RTSEP_CACHE_DIR": cache}
            subprocess.run(command, cwd=self.tree, env=environment, capture_output=True, check=True)
            return time.perf_counter() - start

    def _empty_cache(self):
        return tempfile.TemporaryDirectory(dir=self.scratch, ignore_cleanup_errors=True)


def in_turns(releases, measure):
    """Each release's median."""
    return np.median([list(map(measure, releases)) for _ in range(ROUNDS)], axis=0)


def report(what, unit, then, now):
    print(f"{what}: {now:.2f}{unit} against {then:.2f}, {then / now:.2f}x as fast", flush=True)


def engine(releases, takes):
    for latency in (23, 6):
        stored = releases[0].preset(takes, latency)
        own = {release: release.preset(takes, latency) for release in releases}
        for label, presets in (("new", own), ("stored", dict.fromkeys(releases, stored))):
            loads = in_turns(releases, lambda release, of=presets: release.load(of[release]))
            report(f"engine at {latency} ms, {label} preset", "% of a core", *loads)


def training(releases, takes):
    stage, preset = takes.with_name("stage"), takes.with_name("trained.rtsep")
    stage.mkdir()
    for name, take in band(4, seconds=30).items():
        soundfile.write(stage / f"{name}.wav", take, RATE, "FLOAT")
    for label, *words in (("in four microphones", stage), ("in stereo", takes, "--no-spatial")):
        command = ["train", *words, "-o", preset, "--force"]
        for release in releases:
            release.cost(*command)  # It may have to compile.
        then, now = in_turns(releases, lambda release, words=command: release.cost(*words))
        report(f"training {label}", " s", then[0], now[0])
        print(f"  peak memory: {now[2]:.0f} MB against {then[2]:.0f}", flush=True)


def start(releases, takes):
    preset, loop = releases[0].preset(takes, 23), next(takes.iterdir())
    seconds = in_turns(releases, lambda release: release.first_sound(preset, loop))
    report("first sound of `live`, with an empty cache", " s", *seconds)


def demo(releases, _takes):
    report("`demo`, with an empty cache", " s", *in_turns(releases, Release.first_demo))


def main():
    parts = {part.__name__: part for part in (engine, training, start, demo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="338fcbc")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", args.commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (earlier := folder / "earlier").mkdir()
        subprocess.run(["tar", "x"], cwd=earlier, input=archive, check=True)
        write_sources(folder / "band", 30)
        for part in args.only:
            parts[part]([Release(tree, folder) for tree in (earlier, ROOT)], folder / "band")


if __name__ == "__main__":
    main()
