"""What the rack costs, and how well the example separator does beside librosa's.

python -m tools.bench.plugins rack     needs lv2-examples, swh-lv2 and dragonfly-reverb-lv2
python -m tools.bench.plugins hpss     needs the corpus and the extra 'bench'
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import rtsep
from rtsep.audiofile.reader import read_audio
from rtsep.cli.terminal import table
from rtsep.engine.mix_graph import StemMixer
from rtsep.inserts.build import rack_builder
from rtsep.metrics import sdr
from tools.rig.corpus import corpus

RATE, SECONDS, SOURCES = 48_000, 5, ("a", "b", "c", "d")
RACKS = {
    "no inserts": [],
    "an amplifier on each source": [f"{n}=http://lv2plug.in/plugins/eg-amp" for n in SOURCES],
    "a look-ahead limiter on one": ["a=fast-lookahead-limiter"],
    "a hall reverb on one": ["a=dragonfly-hall-reverb"],
}


def rack():
    stems = np.random.default_rng(0).uniform(-0.2, 0.2, (len(SOURCES), RATE // 10, 2))
    costs = {}
    for name, inserts in RACKS.items():
        mixer = StemMixer(SOURCES, RATE, 2)
        if inserts:
            mixer.attach_inserts(rack_builder(inserts, live=False))
        costs[name] = min(_cpu_seconds(mixer, stems.astype(np.float32)) for _ in range(3))
    rows = [
        (name, f"{100 * cost / SECONDS:.2f} %", f"{cost / costs['no inserts']:.1f}")
        for name, cost in costs.items()
    ]
    table(("four stereo sources at 48 kHz", "of a core", "times the mixer alone"), rows)


def _cpu_seconds(mixer, stems):
    start = time.thread_time()
    for _ in range(SECONDS * RATE // stems.shape[1]):
        mixer.render(stems)
    return time.thread_time() - start


def hpss():
    import librosa

    example = _load_example()
    rows = []
    for scene in sorted(corpus().glob("scenes/band-*")):
        sources = {path.stem: read_audio(path) for path in (scene / "test").iterdir()}
        drums, rate = sources["drums"]
        mix = sum(audio for audio, _ in sources.values())
        estimates = (rtsep.separate(mix, rate, example())[1], librosa.effects.percussive(mix.T).T)
        rows.append((scene.name, *(sdr(drums, each) for each in (*estimates, mix / 4))))
    rows.append(("mean", *np.mean([row[1:] for row in rows], axis=0)))
    header = ("SDR of the drums, dB", "rtsep-hpss", "librosa", "a quarter of the mix")
    table(header, [(name, *(f"{score:.2f}" for score in scores)) for name, *scores in rows])


def _load_example():
    sys.path.insert(0, str(Path(__file__).parents[1] / "examples/rtsep-hpss"))
    from rtsep_hpss import HarmonicPercussive

    return HarmonicPercussive


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topic", choices=["rack", "hpss"])
    {"rack": rack, "hpss": hpss}[parser.parse_args().topic]()
