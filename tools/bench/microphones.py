"""How well several microphones separate, as mean SDR in dB on the stage scenes (docs/quality.md).

The part `moving` takes the scenes whose players move, and scores all of each test mixture, as does
`bleed`, which needs the extra `bench`. The other parts leave out the first 2 s.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import istft, stft

import rtsep
from rtsep.engine.bleed.offline import clean_recording
from rtsep.engine.bleed.separator import all_links
from rtsep.metrics import sdr
from rtsep.preset import PresetData
from rtsep.separators import CloseMics

SKIP_SECONDS = 2
SILENT = 1e-6


class Scene:
    def __init__(self, folder, presets):
        self.name, self._folder, self._presets = folder.name, folder, presets
        self.takes, self.truth = (self._read(part) for part in ("train", "test"))
        self.has_all_takes = all(take.std() > SILENT for take in self.takes)
        heard = self.takes if self.has_all_takes else self.truth
        self.own = [int(np.square(source).sum(axis=0).argmax()) for source in heard]

    def _read(self, part):
        paths = sorted((self._folder / part).iterdir())
        self.rate = soundfile.info(paths[0]).samplerate
        return [soundfile.read(path, dtype="float32")[0] for path in paths]

    @cache  # noqa: B019
    def preset(self):
        kept = self._presets and self._presets / f"{self.name}.rtsep"
        if kept and kept.exists():
            return rtsep.Preset.load(kept)
        preset = rtsep.train({p.stem: p for p in sorted((self._folder / "train").iterdir())})
        if kept:
            preset.save(kept)
        return preset

    def in_own_channels(self, sources):
        return [source[:, channel] for source, channel in zip(sources, self.own, strict=True)]

    def without_solos(self):
        """The takes played together, and then the test mixture."""
        length = min(map(len, self.takes))
        return np.concatenate([sum(take[:length] for take in self.takes), sum(self.truth)])


def scores(truth, stems, rate, skip=SKIP_SECONDS):
    """Of the ends of the stems, which may have been running for longer than the truth."""
    count = len(truth[0]) - round(skip * rate)
    pairs = zip(truth, stems, strict=True)
    return np.array([sdr(a[-count:], b[-count:].reshape(a[-count:].shape)) for a, b in pairs])


def mute_depth(scene):
    """Inverting a source tells it from the others in the remix (Hagerman and Olofsson 2004)."""
    mixture, preset = sum(scene.truth), scene.preset()
    stems = rtsep.separate(mixture, scene.rate, preset)
    removed = [
        (stems[index] - rtsep.separate(mixture - 2 * source, scene.rate, preset)[index]) / 2
        for index, source in enumerate(scene.truth)
    ]
    return scores(scene.truth, removed, scene.rate).mean()


def trained(scene):
    def score(truth, preset=None, rate=scene.rate):
        truth = [soxr.resample(source, scene.rate, rate) for source in truth]
        return scores(
            truth, rtsep.separate(sum(truth), rate, preset or scene.preset()), rate
        ).mean()

    louder = [source * np.float32([1, 2, *[1] * (source.shape[1] - 2)]) for source in scene.truth]
    return {
        "by sound alone": score(
            scene.truth, PresetData.of(scene.preset()).with_spatial(None).public()
        ),
        "with positions": score(scene.truth),
        "mute depth": mute_depth(scene),
        "at 44.1 kHz": score(scene.truth, rate=44_100),
        "at 96 kHz": score(scene.truth, rate=96_000),
        "channel 2 +6 dB": score(louder),
    }


def own(scene):
    mixture, truth = sum(scene.truth), scene.in_own_channels(scene.truth)
    stems = rtsep.separate(mixture, scene.rate, scene.preset(), own_channel=True)
    raw, clean = (scores(truth, each, scene.rate) for each in (mixture.T[scene.own], stems))
    row = {"raw": raw.mean(), "own channel": clean.mean(), "least gain": min(clean - raw)}
    if "snare" in scene.preset().sources:
        row["soft snare hits"] = soft_hit_change(scene, scene.preset().sources.index("snare"))
    return row


def soft_hit_change(scene, snare):
    """The largest change in dB to a hit's first 80 ms, with the snare played 20 dB softer."""
    others, soft = sum(scene.truth) - scene.truth[snare], scene.truth[snare] / 10
    plus, minus = (
        rtsep.separate(others + sign * soft, scene.rate, scene.preset(), own_channel=True)[snare]
        for sign in (1, -1)
    )
    hits, kept, length = soft[:, scene.own[snare]], (plus - minus)[:, 0] / 2, scene.rate * 8 // 100
    energy, passed = (uniform_filter1d(x.astype(float) ** 2, length) for x in (hits, kept))
    peaks = (energy == maximum_filter1d(energy, 4 * length)) & (energy > energy.max() / 1000)
    return max(10 * np.log10(passed[peaks] / energy[peaks]), key=abs)


def cleaned(recording, rate, **options):
    """(microphones, frames), with no preset."""
    blocks = clean_recording([recording].__iter__, rate, all_links(recording.shape[1]), **options)
    return np.concatenate(list(blocks)).T


def bleed(scene):
    recording, rate, truth = scene.without_solos(), scene.rate, scene.in_own_channels(scene.truth)
    # Live, the takes go round for 30 s before the test mixture comes.
    rehearsal = np.resize(recording[: -len(truth[0])], (30 * rate, recording.shape[1]))
    stream = np.r_[rehearsal, sum(scene.truth)]
    results = {
        "raw": recording.T,
        "file": cleaned(recording, rate),
        "live": rtsep.separate(stream, rate, CloseMics(recording.shape[1])),
    }
    each = {name: scores(truth, stems[scene.own], rate, 0) for name, stems in results.items()}
    row = {name: values.mean() for name, values in each.items()}
    row["least gain"] = min(each["file"] - each["raw"])
    if scene.name.startswith("close"):
        row["gate"] = best_gate(recording[:, scene.own], truth, rate)
        row["ILRMA"] = ilrma(recording[:, scene.own], truth, rate)
    return row


def best_gate(microphones, truth, rate):
    """Each channel gets the threshold that suits it best, which needs the true sources."""
    results = []
    for microphone, source in zip(microphones[-len(truth[0]) :].T, truth, strict=True):
        held = maximum_filter1d(uniform_filter1d(microphone**2, rate // 200), rate // 20)
        gates = (held > microphone.var() * 10 ** (db / 10) for db in range(-30, 11, 2))
        gains = (uniform_filter1d(np.where(gate, 1, 0.1), rate // 200) for gate in gates)
        results.append(max(sdr(source, microphone * gain) for gain in gains))
    return np.mean(results)


def ilrma(microphones, truth, rate, size=8192):
    """Each source gets the output that suits it best, scaled to its microphone in each bin."""
    from pyroomacoustics.bss import ilrma as separate
    from pyroomacoustics.bss import projection_back

    np.random.seed(0)  # noqa: NPY002 (pyroomacoustics draws from the global generator)
    spectra = stft(microphones.T, nperseg=size)[2].T.astype(complex)
    outputs = separate(spectra, n_iter=30, proj_back=False)
    results = []
    for channel, source in enumerate(truth):
        scaled = outputs * projection_back(outputs, spectra[..., channel]).conj()
        signals = istft(scaled.T, nperseg=size)[1][:, : len(microphones)]
        results.append(max(sdr(source, signal[-len(source) :]) for signal in signals))
    return np.mean(results)


def automixed(recording, rate):
    """(microphones, frames). Each one's gain in power is its share of the power over 20 ms."""
    powers = uniform_filter1d(recording.T.astype(float) ** 2, rate // 50).clip(1e-20)
    return recording.T * np.sqrt(powers / powers.sum(axis=0))


def moving(scene):
    recording, rate, truth = scene.without_solos(), scene.rate, scene.in_own_channels(scene.truth)
    results = {
        "raw": recording.T,
        "automixer": automixed(recording, rate),
        "live": cleaned(recording, rate, causal=True),
        "live at 6 ms": cleaned(recording, rate, causal=True, latency_ms=6),
        "file": cleaned(recording, rate),
    }
    row = {name: scores(truth, stems[scene.own], rate, 0).mean() for name, stems in results.items()}
    if scene.has_all_takes:
        mixture, preset = sum(scene.truth), scene.preset()
        stems = rtsep.separate(mixture, rate, preset, own_channel=True)
        row["own channel"] = scores(truth, stems, rate, 0).mean()
        stems = rtsep.separate(mixture, rate, preset)
        row["whole stems"] = scores(scene.truth, stems, rate, 0).mean()
    return row


PARTS = {
    trained: ("",),
    own: ("close", "moved", "kit"),
    bleed: ("close", "moved", "kit"),
    moving: ("still", "sway", "step", "ride", "late", "talk"),
}


def main():
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", type=Path, help="the folder that holds scenes/")
    parser.add_argument("part", choices=parts)
    parser.add_argument("--only", default="", help="keep the scenes whose name holds this")
    parser.add_argument("--presets", type=Path, help="keep the scenes' presets in this folder")
    args = parser.parse_args()
    warnings.simplefilter("ignore", rtsep.RtsepWarning)
    part = parts[args.part]
    for folder in sorted((args.stage / "scenes").iterdir()):
        if folder.name.startswith(PARTS[part]) and args.only in folder.name:
            row = part(Scene(folder, args.presets))
            print(f"{folder.name:22}", *(f"{k}: {v:.2f} " for k, v in row.items()), flush=True)


if __name__ == "__main__":
    main()
