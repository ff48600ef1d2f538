"""How often a live sound check refuses a take: python -m tools.bench.take_screening SCENE...

A scene is a folder with `train/` and `test/`, each holding one file a source, alone in every
microphone. A quick preset is trained on the first, and the takes come from the second.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import rtsep
from rtsep.audiofile.reader import read_audio
from rtsep.learning.take_screening import objection
from rtsep.preset import PresetData


def verdicts(scene):
    """Yield (what rtsep knew, who played, the objection)."""
    files = {path.stem: read_audio(path) for path in sorted((scene / "test").iterdir())}
    rate, length = next(iter(files.values()))[1], min(len(audio) for audio, _ in files.values())
    solos = {name: audio[:length] for name, (audio, _) in files.items()}
    band = sum(solos.values())
    recordings = {path.stem: path for path in sorted((scene / "train").iterdir())}
    preset = PresetData.of(rtsep.train(recordings, quick=True))
    cases = {"a preset, one microphone": preset}
    if band.shape[1] > 1:
        cases = {"a preset, several microphones": preset, "no preset, several microphones": None}
    for case, known in cases.items():
        for name, solo in solos.items():
            yield case, "the player alone", objection(solo, rate, name, known)
            yield case, "the whole band", objection(band, rate, name, known)


def main(scenes):
    warnings.simplefilter("ignore", rtsep.RtsepWarning)
    totals = defaultdict(list)
    for scene in map(Path, scenes):
        counts = defaultdict(list)
        for case, who, reason in verdicts(scene):
            for table in (counts, totals):
                table[case, who].append(bool(reason))
        print(scene.name, *(f"{sum(all_)}/{len(all_)}" for all_ in counts.values()), flush=True)
    for (case, who), refused in sorted(totals.items()):
        print(f"{case}, {who}: {sum(refused)} of {len(refused)} refused")


if __name__ == "__main__":
    main(sys.argv[1:])
