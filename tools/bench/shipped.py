"""Score the shipped presets on recordings that they were not trained on, beside baselines."""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

import rtsep
from rtsep.batch.comparison import read_tracks
from rtsep.cli.terminal import table
from rtsep.metrics import sdr
from tools.rig.corpus import corpus

BANDS = ["band-*"]
ELECTRONIC = ["electronic-lithium", "electronic-potassium"]  # the other two are trained on
# Recipes are chosen on the training parts of the other scenes, and of duo-voice-guitar.
HELD_OUT = {"band-britpop", "band-hendrix", "band-reggae", "speech-car", "speech-copier"}
SPEECH = ["speech-car", "speech-copier", "speech-crowd"]
TRIALS = [
    ("drums", "bands", BANDS),
    ("drums", "electronic", ELECTRONIC),
    ("vocals", "bands", BANDS),
    ("vocals", "electronic", ELECTRONIC),
    ("vocals", "voice and guitar", ["duo-voice-guitar"]),
    ("speech", "speech in noise", SPEECH),
    ("band", "bands", BANDS),
]


def scenes(patterns, part, held_out=False):
    for pattern in patterns:
        for scene in sorted((corpus() / "scenes").glob(pattern)):
            if held_out and scene.name not in HELD_OUT:
                continue
            yield read_tracks({path.stem: [path] for path in sorted((scene / part).iterdir())})


def score(preset, tracks, rate):
    """Yield each source that plays, with the SDR of its stem and that of an equal share."""
    mixture = sum(tracks.values())
    *named, last = preset.sources
    truth = {name: tracks[name] for name in named if name in tracks}
    if len(truth) < len(named) == 1:
        return  # nothing to separate
    truth[last] = mixture - sum(truth.values())
    stems = dict(zip(preset.sources, rtsep.separate(mixture, rate, preset), strict=True))
    for name, source in truth.items():
        yield name, sdr(source, stems[name]), sdr(source, mixture / len(stems))


def hpss_on_drums(part):
    import librosa

    scores = []
    for tracks, _ in scenes(BANDS, part):
        _, percussive = librosa.effects.hpss(sum(tracks.values())[:, 0])
        scores.append(sdr(tracks["drums"][:, 0], percussive))
    return np.mean(scores)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=["test", "train"], default="test", help="of each scene")
    parser.add_argument("--hpss", action="store_true", help="also score librosa's HPSS on drums")
    parser.add_argument("--held-out", action="store_true", help="only scenes that chose nothing")
    parser.add_argument("--presets", type=Path, help="a folder of others by the same names")
    args = parser.parse_args()
    rows = []
    for name, material, patterns in TRIALS:
        path = args.presets / f"{name}.rtsep" if args.presets else name
        preset, scores = rtsep.Preset.load(path), defaultdict(list)
        for tracks, rate in scenes(patterns, args.part, args.held_out):
            for source, *pair in score(preset, tracks, rate):
                scores[source].append(pair)
        for source in filter(scores.get, preset.sources):
            ours, share = np.transpose(scores[source])
            figures = (f"{value:.2f}" for value in (ours.mean(), ours.min(), share.mean()))
            rows.append([name, material, len(ours), source, *figures])
    table(["preset", "material", "scenes", "source", "SDR", "worst", "equal share"], rows)
    if args.hpss:
        print(f"librosa's HPSS, drums in bands: {hpss_on_drums(args.part):.2f}")


if __name__ == "__main__":
    main()
