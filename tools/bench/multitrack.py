"""`rtsep debleed` on scenes with a microphone for each source (docs/multitrack.md).

report  the reduction that it reports, beside the true one
fit     the weights of that estimate, in rtsep/multitrack/meter.py, from other scenes
clocks  a scene made long, on one clock and from recorders that start apart, drift and lose samples
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

from rtsep.metrics import sdr
from rtsep.multitrack.choices import Choices
from rtsep.multitrack.cleaning import Cleaning
from rtsep.multitrack.inputs import Input
from rtsep.multitrack.meter import Meter
from rtsep.multitrack.plan import make_plan
from rtsep.multitrack.recording import examine
from tools.rig.cost import cost_of_command

LATE_SECONDS, DRIFT_PPM, LOST_FRAMES = 47.3, 170, 512


def read_scene(folder):
    """The microphones, each source alone in its own, and the rate: `train/`, then `test/`."""
    print(folder.name, flush=True)
    parts = [sorted((folder / part).iterdir()) for part in ("train", "test")]
    takes = [[soundfile.read(path, dtype="float32")[0] for path in paths] for paths in parts]
    split = min(map(len, takes[0]))
    images = [np.concatenate([first[:split], second]) for first, second in zip(*takes, strict=True)]
    truth = np.zeros_like(images[0])
    for image in images:
        own = np.square(image).sum(axis=0).argmax()
        truth[:, own] += image[:, own]
    return sum(images), truth, soundfile.info(parts[0][0]).samplerate


def measured(microphones, truth, rate):
    """Yield each track's report, the meter's signs, and the true gain in SDR."""
    plan = make_plan(examine("scene", [Input.of_array(microphones, rate)]), Choices())
    cleaning = Cleaning(plan)
    pieces = zip(*cleaning.pieces(), strict=True)
    stems = [np.concatenate([piece.cleaned for piece in own]) for own in pieces]
    for index, (track, stem) in enumerate(zip(cleaning.report().tracks, stems, strict=True)):
        source, microphone = truth[:, [index]], microphones[:, [index]]
        (meter := Meter(rate, 0, len(stem) / rate, 1)).add(microphone, stem)
        yield track, meter.signs(), sdr(source, stem) - sdr(source, microphone)


def report(scenes, _args):
    errors = []
    for scene in scenes:
        for track, _, true in measured(*scene):
            errors.append((said := track.reduction_db or 0) - true)
            print(f"  {track.name}: reported {said:.1f} dB, truly {true:.1f}")
    sizes = np.abs(errors)
    print(f"{(sizes <= 3).sum()} of {len(sizes)} within 3 dB; mean error {sizes.mean():.1f} dB")
    print(f"at worst {sizes.max():.1f} dB")


def fit(scenes, _args):
    rows = [row for scene in scenes for row in measured(*scene) if row[0].cleaned_of]
    _, signs, gains = zip(*rows, strict=True)
    print(np.linalg.lstsq(np.array(signs), gains)[0].round(3).tolist())


def clocks(scenes, args):
    for scene in scenes:
        compare_clocks(*scene, args)


def compare_clocks(microphones, truth, rate, args):
    rng, length = np.random.default_rng(0), 5 * rate
    for minutes in (args.minutes / 10, args.minutes):
        # Pieces in a random order, so that the whole does not repeat.
        starts = rng.integers(len(truth) - length, size=round(12 * minutes))
        frames = (starts[:, None] + np.arange(length)).ravel()
        for label, record in (("one clock", lambda audio, *_: audio), ("recorders", on_recorder)):
            with tempfile.TemporaryDirectory() as scratch:
                (folder := Path(scratch, "in")).mkdir()
                for index, track in enumerate(microphones.T):
                    audio = record(track[frames], index, rate)
                    soundfile.write(folder / f"{index}.wav", audio, rate, "FLOAT")
                cost = cost_of_command("debleed", folder, "-o", Path(scratch, "out"))
                # Until the second recorder starts, its sources' bleed cannot be known.
                scored = slice(round((LATE_SECONDS + 1) * rate) - len(frames), None)
                scores = []
                for index, source in enumerate(truth.T):
                    stem = soundfile.read(Path(scratch, f"out/in/{index}.wav"), dtype="float32")[0]
                    scores.append(sdr(record(source[frames], index, rate)[scored], stem[scored]))
            print(
                f"  {minutes:g} minutes, {label}: SDR {np.mean(scores):.1f} dB, {cost}", flush=True
            )


def on_recorder(audio, index, rate):
    """Every other track is from a second recorder."""
    if not index % 2:
        return audio
    audio = soxr.resample(audio[round(LATE_SECONDS * rate) :], 1, 1 + DRIFT_PPM / 1e6, "VHQ")
    return np.delete(audio, np.s_[len(audio) // 2 : len(audio) // 2 + LOST_FRAMES])


def main():
    parts = {part.__name__: part for part in (report, fit, clocks)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("stage", type=Path, help="the folder that holds scenes/")
    parser.add_argument("part", choices=parts)
    parser.add_argument("--only", default="", help="keep the scenes whose name holds this")
    parser.add_argument("--minutes", type=float, default=60, help="for clocks")
    args = parser.parse_args()
    folders = [one for one in sorted((args.stage / "scenes").iterdir()) if args.only in one.name]
    parts[args.part](map(read_scene, folders), args)


if __name__ == "__main__":
    main()
