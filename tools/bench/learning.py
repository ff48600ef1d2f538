"""How well rtsep learns from a stream, as mean SDR in dB on the corpus.

Sources are averaged within a scene, then scenes. Everything runs through the engine at the default
latency. The parts are described in docs/quality.md.
"""

import argparse
import time
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy.fft
import soxr

import rtsep
import rtsep.blind
from rtsep.audiofile.reader import read_audio
from rtsep.metrics import sdr
from rtsep.separators import Adaptive, BlindOnline
from tools.bench.blind_trials import pairs
from tools.rig.corpus import corpus

CHANGE_DB, CHANGE_POINTS = 6, 8
PAIR_RATE, PAIR_RMS = 44_100, 0.05
LISTENING_SECONDS, SHORTEST_SECONDS = 10, 15
METHODS = ("auto", "mfcc", "nmf-euclidean", "nmf-divergence")
# Each third of an hour: what plays, for how many minutes. It ends with one source absent.
SET_LIST = (("all", 3), ("silence", 5), ("all", 1), ("hiss", 6), ("one absent", 5))


class Scene:
    def __init__(self, folder, presets):
        self.name, self._presets = folder.name, presets
        self.training = {path.stem: path for path in sorted((folder / "train").iterdir())}
        tests = [read_audio(next((folder / "test").glob(f"{name}.*"))) for name in self.training]
        self.truth, self.rate = np.stack([audio for audio, _ in tests]), tests[0][1]

    def preset(self, leave_out=None):
        """Tuned, or quick if a source is left out."""
        if leave_out:
            known = {name: path for name, path in self.training.items() if name != leave_out}
            return rtsep.train(known, quick=True)
        path = self._presets and self._presets / f"{self.name}.rtsep"
        if path and path.exists():
            return rtsep.Preset.load(path)
        preset = rtsep.train(self.training)
        if path:
            preset.save(path)
        return preset

    def changed(self, draw):
        """Each source through its own curve: random gains at points spread over the octaves."""
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), draw])
        length = self.truth.shape[1]
        size = scipy.fft.next_fast_len(length + self.rate, real=True)
        octaves = np.log2(np.fft.rfftfreq(size, 1 / self.rate) + 1)
        points = np.linspace(np.log2(50), np.log2(min(16_000, self.rate / 2)), CHANGE_POINTS)
        gains = rng.uniform(-CHANGE_DB, CHANGE_DB, (len(self.truth), CHANGE_POINTS))
        curves = 10 ** (np.array([np.interp(octaves, points, row) for row in gains]) / 20)
        spectra = scipy.fft.rfft(self.truth, size, axis=1) * curves[..., None].astype(np.float32)
        return scipy.fft.irfft(spectra, size, axis=1)[:, :length]

    def engine(self, separator):
        return rtsep.Engine(separator, self.rate, self.truth.shape[2])


def stems_of(engine, mix):
    flush = np.zeros((engine.latency, mix.shape[1]), np.float32)
    return engine.process(np.concatenate([mix, flush]))[:, engine.latency :]


def score(engine, truth):
    return np.mean(list(map(sdr, truth, stems_of(engine, truth.sum(axis=0)), strict=True)))


def adapt(scene, args):
    preset = scene.preset()
    fixed = score(scene.engine(preset), scene.truth)
    drawn = []
    for draw in range(args.seed, args.seed + args.draws):
        changed, engine = scene.changed(draw), scene.engine(Adaptive(preset))
        base = score(scene.engine(preset), changed)
        drawn.append([base - fixed, score(engine, changed) - base])
    return {
        "fixed": fixed,
        "adapt, unchanged": score(scene.engine(Adaptive(preset)), scene.truth) - fixed,
        **dict(zip(["change", "adapt"], np.mean(drawn, axis=0), strict=True)),
    }


def hour(scene, _args):
    """The learner hears the hour just as the engine would give it; only masking is skipped."""
    preset, rng = scene.preset(), np.random.default_rng(0)
    engine = scene.engine(learner := Adaptive(preset))
    step, (sources, length, channels) = round(learner.interval * scene.rate), scene.truth.shape
    hiss = rng.standard_normal((step, channels), np.float32) * scene.truth.std() / 300
    for third in range(3):
        for playing, minutes in SET_LIST:
            present = np.arange(sources) != (third % sources if playing == "one absent" else -1)
            mix = scene.truth[present].sum(axis=0) * (playing in ("all", "one absent"))
            for at in range(0, minutes * 60 * scene.rate, step):
                block = mix.take(np.arange(at, at + step) % length, axis=0)
                if masker := learner.hear(block + hiss * (playing != "silence")):
                    last = masker
    engine._core.stft_processor.swap(last)
    fixed = score(scene.engine(preset), scene.truth)
    return {
        "fixed": fixed,
        "adapt from cold": score(scene.engine(Adaptive(preset)), scene.truth) - fixed,
        "after the hour": score(engine, scene.truth) - fixed,
    }


def rest(scene, _args):
    mix, rows = scene.truth.sum(axis=0), []
    for (name, path), source in zip(scene.training.items(), scene.truth, strict=True):
        presets = [rtsep.train({name: path}, quick=quick) for quick in (True, False)]
        stems = [stems_of(scene.engine(preset), mix)[0] for preset in presets]
        rows.append([sdr(source, stem) for stem in (mix / len(scene.truth), *stems)])
    means = dict(zip(["equal share", "--quick", "one known"], np.mean(rows, axis=0), strict=True))
    # The mean of the last column, over that of the one before, counts by source.
    return means | {"sources": len(rows), "one known, summed": means["one known"] * len(rows)}


def stranger(scene, _args):
    """The SDR of the known sources when the last one was left out of training, and when not."""
    if len(scene.truth) < 3:
        return None
    preset, mix, known = scene.preset(list(scene.training)[-1]), scene.truth.sum(axis=0), {}
    for label, with_rest in (("plain", False), ("--rest", True)):
        for case, audio in (("stranger", mix), ("none", mix - scene.truth[-1])):
            stems = stems_of(scene.engine(Adaptive(preset, adapt=False, rest=with_rest)), audio)
            known[f"{case}, {label}"] = np.mean(
                list(map(sdr, scene.truth[:-1], stems, strict=False))
            )
    return dict(sorted(known.items()))


def mixtures(kind):
    """(name, sources) for those that go on for five seconds or more after the listening."""
    bands = [sorted(scene.glob("train/*")) for scene in sorted(corpus().glob("scenes/band-*"))]
    duets = [two for files in bands for two in pairwise(files)]
    for names in duets if kind == "bands" else pairs():
        files = [corpus() / name for name in names]
        if (sources := _levelled(files)).shape[1] >= SHORTEST_SECONDS * PAIR_RATE:
            yield " + ".join(file.stem.partition("--")[0] for file in files), sources


def _levelled(files):
    clips = [soxr.resample(*read_audio(file), PAIR_RATE).mean(1, keepdims=True) for file in files]
    length = min(2 * LISTENING_SECONDS * PAIR_RATE, *map(len, clips))
    return np.stack([clip[:length] * PAIR_RMS / clip[:length].std() for clip in clips])


def blind(truth, args):
    """Both ways get all the audio, are scored after the listening, and have one labelling."""
    mix, scored, row = truth.sum(axis=0), slice(LISTENING_SECONDS * PAIR_RATE, None), {}
    for method in args.methods:
        online = rtsep.separate(mix, PAIR_RATE, BlindOnline(2, method=method))
        offline = rtsep.blind.separate(mix, PAIR_RATE, 2, method=method)
        for way, stems in (("offline", offline), ("online", online)):
            orders = (stems[:, scored], stems[::-1, scored])
            row[f"{method} {way}"] = max(
                np.mean(list(map(sdr, truth[:, scored], o, strict=True))) for o in orders
            )
    return row


def report(rows):
    table = []
    for name, row in rows:
        if row:
            if not table:
                print(*row, sep="  ")
            table.append(row)
            print(*(f"{value:{len(key)}.2f}" for key, value in row.items()), name, sep="  ")
    means = (f"{np.mean([row[key] for row in table]):{len(key)}.2f}" for key in table[0])
    print(*means, f"mean of {len(table)}, in {time.process_time():.0f} s of CPU", sep="  ")


def main():
    parts = {part.__name__: part for part in (adapt, hour, rest, stranger, blind)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--only", nargs="+", default=[""], help="scenes or pairs with these words")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth of those")
    parser.add_argument("--presets", type=Path, metavar="DIR", help="keep tuned presets here")
    parser.add_argument("--draws", type=int, default=4, help="random changes for each scene")
    parser.add_argument("--seed", type=int, default=10, help="settings were chosen on 0 to 6")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--pairs", choices=["listed", "bands"], default="listed")
    args = parser.parse_args()
    folders = sorted((corpus() / "scenes").iterdir())
    cases = mixtures(args.pairs) if args.part == "blind" else ((f.name, f) for f in folders)
    chosen = [case for case in cases if any(word in case[0] for word in args.only)][:: args.every]
    if not chosen:
        parser.error("nothing has such a name")
    if args.part != "blind":
        chosen = ((name, Scene(folder, args.presets)) for name, folder in chosen)
    report((name, parts[args.part](case, args)) for name, case in chosen)


if __name__ == "__main__":
    main()
