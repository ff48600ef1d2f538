"""The speed of the engine and of training, beside those of an earlier commit in the same run.

Both trees train on four stereo sources of 30 s at 48 kHz, and on a band's mono takes. Needs git and
the corpus, and Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tools.bench.training import write_sources
from tools.rig.corpus import corpus

ROOT = Path(__file__).resolve().parents[2]
ROUNDS = 3
# It uses the public API alone, so any release runs it.
ENGINE_PROBE = """
import sys, time, numpy as np, rtsep
preset, channels, block = rtsep.Preset.load(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
noise = np.random.default_rng(0).standard_normal((480_000 // block, block, channels), np.float32)
engine, times = rtsep.Engine(preset, 48_000, channels), []
for _ in range(6):
    start = time.perf_counter()
    for one in noise:
        engine.process(one)
    times.append(time.perf_counter() - start)
print(min(times) / 10)
"""


def python_in(tree, *words):
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def training_seconds(tree, takes, preset):
    options = ["--no-spatial"] if (tree / "rtsep/spatial").exists() else []
    start = time.perf_counter()
    python_in(tree, "-m", "rtsep", "train", takes, "-o", preset, "--force", *options)
    return time.perf_counter() - start


def engine_load(tree, preset, channels, block):
    return float(python_in(tree, "-c", ENGINE_PROBE, preset, channels, block))


def best(measure, *cases):
    """The least of each case, taken in turns. The first round may have to compile."""
    return np.min([[measure(*case) for case in cases] for _ in range(ROUNDS)], axis=0)


def compare(earlier, takes, channels, folder):
    old, new = folder / "old.rtsep", folder / "new.rtsep"
    then, now = best(training_seconds, (earlier, takes, old), (ROOT, takes, new))
    print(f"  training: {now:.1f} s against {then:.1f} s, {then / now:.2f}x as fast", flush=True)
    for block in (128, 512):
        cases = [(earlier, old), (ROOT, old), (ROOT, new)]
        then, same, now = best(engine_load, *((*case, channels, block) for case in cases))
        print(
            f"  engine, blocks of {block}, of a core: {then:.2%} then. Now {same:.2%} on that "
            f"preset, {then / same:.2f}x as fast, and {now:.2%} on its own, {now / then:.2f}x the "
            "cost",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="af86293")
    archive = subprocess.check_output(["git", "archive", parser.parse_args().commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (earlier := folder / "earlier").mkdir()
        subprocess.run(["tar", "x"], cwd=earlier, input=archive, check=True)
        write_sources(folder / "band", 30)
        print("4 stereo sources")
        compare(earlier, folder / "band", 2, folder)
        print("4 mono sources")
        compare(earlier, corpus().resolve() / "scenes/band-grunge/train", 1, folder)


if __name__ == "__main__":
    main()
