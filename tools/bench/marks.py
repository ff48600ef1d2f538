"""What regrouping and marks win in the studio, as SDR on the corpus.

Each scene becomes a song in mono: a solo of every source from its training audio, then the test
mixture, on which alone the stems are scored. The true sources only score and set the bound.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtsep.audiofile.reader import read_audio
from rtsep.audiofile.writer import write_audio
from rtsep.blind.matching import best_order
from rtsep.metrics import sdr
from rtsep.studio.arrangement import Mark
from rtsep.studio.cards import StemRenderer
from rtsep.studio.library import Library
from rtsep.studio.marks import sort_by_marks
from rtsep.studio.sorting import SortOptions
from tools.rig.corpus import corpus

SOLO_SECONDS = 5
MIXTURE_SECONDS = 12
CASES = ("as sorted", "regrouped", "one marked", "all marked")


def quietly(_done):
    pass


def mono(path):
    audio, rate = read_audio(path)
    return audio.mean(axis=1, keepdims=True), rate


def loudest_stretch(audio, rate):
    starts = range(0, max(len(audio) - SOLO_SECONDS * rate, 0) + 1, rate)
    return max((audio[at : at + SOLO_SECONDS * rate] for at in starts), key=np.linalg.norm)


def measure(scene, folder):
    tests = sorted((scene / "test").iterdir())
    solos = [loudest_stretch(*mono(scene / "train" / path.name)) for path in tests]
    rate = mono(tests[0])[1]
    truth = np.stack([mono(path)[0][: MIXTURE_SECONDS * rate] for path in tests])
    write_audio(folder / "song.wav", np.vstack([*solos, truth.sum(axis=0)]), rate)
    ends = np.cumsum([0, *map(len, solos)]).tolist()
    project = Library(folder).add(
        folder / "song.wav", "song", SortOptions("auto", len(truth)), quietly
    )
    recording, cards = project.recording, project.cards

    def stems(cards, owners, groups=None):
        mixes = [[group] for group in groups or range(len(truth))]
        return StemRenderer(recording, cards, owners, mixes).between(ends[-1], recording.frames)

    def score(cards, owners):
        return np.mean(list(map(sdr, truth, stems(cards, owners), strict=True)))

    found = stems(cards, project.arrangement.owners)
    names = best_order(np.array([[sdr(source, stem) for source in truth] for stem in found]))
    named = replace(
        project.arrangement, owners=tuple(names[[*project.arrangement.owners]].tolist())
    )
    every = range(len(cards))
    likeness = np.tensordot(stems(cards, every, every), truth, ((1, 2), (1, 2)))
    marks = tuple(Mark(ends[at] / rate, ends[at + 1] / rate, at) for at in range(len(truth)))
    learnt = [
        sort_by_marks(recording, cards, replace(named, marks=some), quietly)
        for some in (marks[-1:], marks)
    ]
    return [score(*case) for case in [(cards, named.owners), (cards, likeness.argmax(1)), *learnt]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="scenes whose names begin with this")
    args = parser.parse_args()
    print(f"{'':24}" + "".join(f"{case:>12}" for case in CASES))
    rows = []

    def show(name, row):
        print(f"{name:24}" + "".join(f"{value:12.2f}" for value in row), flush=True)

    for scene in sorted((corpus() / "scenes").glob(f"{args.only}*")):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(scene, Path(folder)))
        show(scene.name, rows[-1])
    show("mean", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
