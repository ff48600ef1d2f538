"""Train on each scene of the corpus, and score its test mixture under several conditions."""

import argparse
import ctypes
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import correlate, fftconvolve

import rtsep
from rtsep.batch.comparison import read_tracks
from rtsep.cli.terminal import table
from rtsep.engine.core import EngineCore
from rtsep.learning.adaptive import separator_for
from rtsep.metrics import ideal_stems, sdr
from tools.rig.corpus import corpus

NOISY_SPEECH = ("speech-car", "speech-copier", "speech-crowd")
REVERBERATION_SECONDS = 0.5
DIRECT_TO_REVERBERANT_DB = 6
MUTE_SETTINGS = [("depth", x) for x in (0, 0.5, 1)] + [("sharpness", x) for x in (0.5, 2)]


def preset_for(scene, args):
    kept = args.keep and args.keep / f"{scene.name}.rtsep"
    if kept and kept.exists():
        return rtsep.Preset.load(kept)
    recordings = {path.stem: path for path in sorted((scene / "train").iterdir())}
    preset = rtsep.train(recordings, latency_ms=args.latency, quick=args.quick)
    if kept:
        args.keep.mkdir(parents=True, exist_ok=True)
        preset.save(kept)
    return preset


def mean_sdr(truth, stems):
    return np.mean(list(map(sdr, truth, stems, strict=True)))


def stems_of(preset, mixture, rate, controls, effort=1.0):
    engine = EngineCore(separator_for(preset), rate, mixture.shape[1])
    for name, value in controls.items():
        engine.controls.set(name, value)
    engine.set_effort(effort)
    return engine.process(np.pad(mixture, ((0, engine.latency), (0, 0))))[:, engine.latency :]


def score(preset, truth, rate, effort=1.0, **controls):
    """`truth` is (sources, frames, channels)."""
    return mean_sdr(truth, stems_of(preset, truth.sum(axis=0), rate, controls, effort))


def mute_scores(preset, truth, rate, controls):
    """How far each source falls when muted, and the SDR of the others. See docs/quality.md."""
    for index, source in enumerate(truth):
        others, muted = truth.sum(axis=0) - source, controls | {f"{index + 1}/mute": 1}
        plus, minus = (
            mixture - stems_of(preset, mixture, rate, muted)[index]
            for mixture in (others + source, others - source)
        )
        yield sdr(source, source - (plus - minus) / 2), sdr(others, (plus + minus) / 2)


def mutes(preset, truth, rate):
    for name, value in MUTE_SETTINGS:
        fall, others = np.mean(list(mute_scores(preset, truth, rate, {name: value})), axis=0)
        yield f"{name} {value}: a muted source falls by", fall
        yield f"{name} {value}: the others", others


def in_a_room(source, rate, rng):
    """The direct sound and a tail of decaying noise."""
    time = np.arange(1, int(REVERBERATION_SECONDS * rate)) / rate
    tail = rng.standard_normal(len(time)) * 1e-3 ** (time / REVERBERATION_SECONDS)
    tail *= 10 ** (-DIRECT_TO_REVERBERANT_DB / 20) / np.linalg.norm(tail)
    return fftconvolve(source, np.r_[1, tail][:, None])[: len(source)]


def panned_apart(truth):
    angles = np.linspace(0, np.pi / 2, len(truth))
    return truth.mean(axis=2, keepdims=True) * np.c_[np.cos(angles), np.sin(angles)][:, None]


def conditions(preset, truth, rate):
    rng = np.random.default_rng(0)
    for other in (16_000, 48_000, 96_000):
        resampled = np.stack([soxr.resample(source, rate, other) for source in truth])
        yield f"at {other // 1000} kHz", score(preset, resampled, other)
    yield "30 dB quieter", score(preset, truth * 10**-1.5, rate)
    louder = (truth * gains[:, None, None] for gains in 1 + np.eye(len(truth)))
    yield "each source 6 dB louder in turn", np.mean([score(preset, x, rate) for x in louder])
    yield "in a room", score(preset, np.stack([in_a_room(x, rate, rng) for x in truth]), rate)
    yield "panned apart", score(preset, panned_apart(truth), rate)
    for sharpness in (0.5, 2):
        yield f"sharpness {sharpness}", score(preset, truth, rate, sharpness=sharpness)
    yield "least effort", score(preset, truth, rate, effort=0)
    yield "ideal Wiener mask", mean_sdr(truth, ideal_stems(truth, rate))


def rnnoise_sdr(speech, mixture, rate):
    """RNNoise runs at 48 kHz. Its delay is measured and taken out."""
    from pyrnnoise import rnnoise

    noisy = soxr.resample(np.pad(mixture, (0, rate // 10)), rate, 48_000) * 32768
    frames = noisy[: len(noisy) // 480 * 480].astype(np.float32).reshape(-1, 480)
    state = rnnoise.create()
    for frame in frames:
        pointer = frame.ctypes.data_as(ctypes.POINTER(ctypes.c_float))
        rnnoise.lib.rnnoise_process_frame(state, pointer, pointer)
    rnnoise.destroy(state)
    cleaned = soxr.resample(frames.ravel() / 32768, 48_000, rate)
    delay = np.argmax(correlate(cleaned, speech, "valid"))
    return sdr(speech, cleaned[delay:][: len(speech)])


def speech_row(name, preset, truth, rate):
    index = preset.sources.index("speech")
    speech, mixture = truth[index, :, 0], truth.sum(axis=0)[:, 0]
    ours = sdr(speech, rtsep.separate(mixture, rate, preset)[index])
    return name, [ours, rnnoise_sdr(speech, mixture, rate), sdr(speech, mixture)]


def show(header, rows):
    table(header, ([name, *(f"{value:.2f}" for value in values)] for name, values in rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--latency", type=float, default=23, metavar="MS")
    parser.add_argument("--quick", action="store_true", help="skip tuning")
    parser.add_argument("--only", default="", help="keep the scenes whose name holds this")
    parser.add_argument("--keep", type=Path, help="a folder to keep presets in, and to reuse")
    parser.add_argument("--conditions", action="store_true", help="also vary rate, level and room")
    parser.add_argument("--mutes", action="store_true", help="also mute each source in turn")
    parser.add_argument("--rnnoise", action="store_true", help="also score RNNoise on speech")
    args = parser.parse_args()

    scores, speech = {}, []
    for scene in sorted((corpus() / "scenes").glob(f"*{args.only}*" if args.only else "*")):
        preset = preset_for(scene, args)
        tracks, rate = read_tracks({path.stem: [path] for path in (scene / "test").iterdir()})
        truth = np.stack([tracks[name] for name in preset.sources])
        expected = [source["expected_sdr"] for source in preset.training["sources"].values()]
        scores[scene.name] = {
            "as recorded": score(preset, truth, rate),
            "as training expected": np.mean(expected),
            "an equal share": mean_sdr(truth, [truth.mean(axis=0)] * len(truth)),
            **dict(conditions(preset, truth, rate) if args.conditions else ()),
            **dict(mutes(preset, truth, rate) if args.mutes else ()),
        }
        print(f"{scores[scene.name]['as recorded']:6.2f} dB  {scene.name}", flush=True)
        if args.rnnoise and scene.name in NOISY_SPEECH:
            speech.append(speech_row(scene.name, preset, truth, rate))
    if not scores:
        parser.error(f"no scene's name holds {args.only!r}")

    kinds = np.array([name.split("-")[0] for name in scores])
    values = np.array([list(row.values()) for row in scores.values()])
    means = [values[kinds == kind].mean(axis=0) for kind in np.unique(kinds)]
    rows = zip(
        next(iter(scores.values())), np.transpose([*means, values.mean(axis=0)]), strict=True
    )
    show(["SDR in dB", *np.unique(kinds), "all"], rows)
    if speech:
        mean = np.mean([values for _, values in speech], axis=0)
        show(["SDR of the speech", "rtsep", "RNNoise", "mixture"], [*speech, ("mean", mean)])


if __name__ == "__main__":
    main()
