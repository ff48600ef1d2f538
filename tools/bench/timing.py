"""How exactly the tracks' timing is found, and what is lost by it (docs/timing.md).

Each scene is given faults, and is cleaned on the clock that was found and on the true one.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile
import soxr

from rtsep.engine.bleed.offline import clean_recording
from rtsep.metrics import sdr
from rtsep.timing.clock import Clock
from rtsep.timing.finder import find_timing
from rtsep.timing.result import Gap, Timing
from rtsep.timing.track import ArrayTrack

RATE = 16_000
FAULTS = [  # each with the track's rate
    (Timing(), RATE),
    (Timing(1.3, 200), 22_050),
    (Timing(0.0, -50, (Gap(12 * RATE, 1024),)), RATE),
    (Timing(0.2), RATE),
]


def read_scene(folder):
    """The microphones, and each source alone in its own."""

    def image(name):
        parts = [soundfile.read(folder / part / name) for part in ("train", "test")]
        return soxr.resample(np.concatenate([audio for audio, _ in parts]), parts[0][1], RATE)

    images = [image(path.name) for path in sorted((folder / "test").iterdir())]
    own = {int(source.std(axis=0).argmax()): source for source in images}
    return sum(images), np.stack([own[channel][:, channel] for channel in sorted(own)], axis=1)


def recorded(audio, timing, rate):
    audio = audio[round(timing.start * RATE) :]
    if timing.drift_ppm or rate != RATE:
        audio = soxr.resample(audio, RATE, rate * (1 + timing.drift_ppm / 1e6))
    for gap in timing.gaps:
        audio = np.delete(audio, slice(gap.frame, gap.frame + gap.lost))
    return audio


def cleaned_scores(tracks, timings, truths):
    clock = Clock(tracks, timings, RATE)
    links = ~np.eye(len(tracks), dtype=bool)
    removed = np.concatenate(list(clock.blocks()))
    removed -= np.concatenate(list(clean_recording(clock.blocks, RATE, links)))
    scores = []
    for index, (track, truth) in enumerate(zip(tracks, truths, strict=True)):
        back = clock.back_to(index)
        bleed = np.concatenate([*back.push(removed[:, [index]]), *back.finish()])
        scores.append(sdr(truth, track.audio - bleed[:, 0]))
    return np.mean(scores)


def measure(name, microphones, truth, faults=FAULTS):
    faults = faults[: microphones.shape[1]]
    tidy = [ArrayTrack(name, audio, RATE) for audio in microphones.T]
    tracks = [
        ArrayTrack(name, recorded(audio, *fault), fault[1])
        for audio, fault in zip(microphones.T, faults, strict=True)
    ]
    truths = [recorded(audio, *fault) for audio, fault in zip(truth.T, faults, strict=True)]
    found, right = find_timing(tracks), [timing for timing, _ in faults]
    pairs = list(zip(found, right, strict=True))
    start = np.ptp([a.start - a.lag - b.start for a, b in pairs])
    drift = np.ptp([a.drift_ppm - b.drift_ppm for a, b in pairs])
    lost = max(abs(sum(g.lost for g in a.gaps) - sum(g.lost for g in b.gaps)) for a, b in pairs)
    print(
        f"{name:14} errors: {1000 * start:.1f} ms, {drift:.4f} ppm, {lost} samples lost. SDR: "
        f"{cleaned_scores(tidy, [Timing()] * len(tidy), truth.T):.1f} with no faults, "
        f"{cleaned_scores(tracks, right, truths):.1f} on the true clock, "
        f"{cleaned_scores(tracks, found, truths):.1f} on the one found",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="+", type=Path, help="of up to four microphones each")
    for folder in parser.parse_args().scenes:
        measure(folder.name, *read_scene(folder))


if __name__ == "__main__":
    main()
