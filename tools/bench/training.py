"""Time and peak memory of `rtsep train --no-spatial` on four stereo sources at 48 kHz.

Needs Linux or macOS. The sources are those of one band in the corpus, repeated.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

from tools.rig.corpus import corpus
from tools.rig.cost import cost_of_command

RATE = 48_000


def write_sources(folder, seconds):
    folder.mkdir()
    for path in (corpus() / "scenes/band-grunge/train").iterdir():
        mono = soxr.resample(*soundfile.read(path, dtype="float32"), RATE)
        stereo = np.c_[mono, np.roll(mono, 10)]
        with soundfile.SoundFile(folder / f"{path.stem}.wav", "w", RATE, 2) as file:
            while missing := seconds * RATE - file.frames:
                file.write(stereo[:missing])


def report(label, folder, *options):
    words = ["train", folder, "-o", folder.with_suffix(".rtsep"), "--force", "--no-spatial"]
    print(f"{label:22} {cost_of_command(*words, *options)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hour", action="store_true", help="15 minutes a source, not 30 s")
    seconds = 900 if parser.parse_args().hour else 30
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "band")
        write_sources(folder, seconds)
        report(f"4 x {seconds} s, --quick", folder, "--quick")
        report(f"4 x {seconds} s, tuned", folder)


if __name__ == "__main__":
    main()
