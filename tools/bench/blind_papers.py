"""The main tables of the five papers, repeated on the corpus. Each yields a header, then rows."""

import numpy as np

import rtsep
from rtsep import blind, metrics
from rtsep.blind.settings import settings_for
from rtsep.blind.shifted import SHIFT_COUNTS
from rtsep.synth.players import RATE
from tools.bench.blind_trials import Trial, at_level, family, matched, mixed, pairs, sdr, triples
from tools.build.blind_mixtures import load
from tools.rig.corpus import corpus

_LEVELS = (0, 3, 6, 10, 20)
_SOURCE_FILTER = ("mfcc", "nmf-divergence", "nmf-euclidean")
_UNPITCHED = ("noise", "drums", "percussion", "speech")


def levels(step):
    """Spiertz and Gnann, tables 1 and 3: SER by level difference, for groupings and A_max."""
    rows = {method: (method, {}) for method in ("random", *_SOURCE_FILTER, "reference")}
    rows |= {f"nmf-euclidean, A_max 1e{n}": ("nmf-euclidean", {"a_max": 10**n}) for n in (2, 3, 5)}

    def scores(sources):
        trial = Trial(sources, "mfcc")
        return [trial.sers(trial.group(name, **options)).mean() for name, options in rows.values()]

    columns = [
        np.mean(list(map(scores, at_level(pairs()[:: 3 * step], db))), axis=0) for db in _LEVELS
    ]
    yield "grouping", *(f"{db} dB" for db in _LEVELS)
    yield from zip(rows, *columns, strict=True)


def three(step):
    """Spiertz and Gnann, table 4: SER of three sources, flat and hierarchical."""
    ways = [("random", False), *((m, h) for h in (False, True) for m in _SOURCE_FILTER)]
    ways.append(("reference", False))

    def scores(names):
        trial = Trial(mixed(names), "mfcc")
        return [trial.sers(trial.group(m, hierarchical=h, a_max=1e3)) for m, h in ways]

    means = np.mean(list(map(scores, triples()[:: 3 * step])), axis=0)
    yield "grouping", "best", "middle", "worst", "mean"
    for (method, hierarchical), row in zip(ways, means, strict=True):
        yield method + ", hierarchical" * hierarchical, *row, row.mean()


def companding(step):
    """Rohlfing and Becker: SER of Box-Cox and A-law curves, over level differences 0 and 12 dB."""
    log = "box-cox:0"
    single = ["box-cox:-0.5", "box-cox:0.5", "a-law:10", "a-law:1e3", "a-law:1e5"]
    curves = [(log, log), *((c, log) for c in single), *((log, c) for c in single)]
    curves += [("box-cox:-0.5",) * 2, ("a-law:1e3",) * 2]

    def scores(names, db, scaling):
        trial = Trial(mixed(names, db), "a-law", scaling=scaling)
        return [trial.sers(trial.group("a-law", amplitude=a, warp=w)).mean() for a, w in curves]

    def column(differences, scaling):
        rows = [scores(names, db, scaling) for names in pairs()[:: 4 * step] for db in differences]
        return np.mean(rows, axis=0)

    scalings = ("unit-envelopes", "equal-energy")
    columns = [column(dbs, scaling) for scaling in scalings for dbs in ((0,), (12, -12))]
    yield "amplitude", "frequency", *(f"{s}, {db} dB" for s in scalings for db in (0, 12))
    for curve, *row in zip(curves, *columns, strict=True):
        yield *curve, *row


def sparsity(step):
    """Jaiswal et al., table 1: SDR with group sparsity at either stage, on pitched pairs."""
    weight = settings_for("shifted").grouping_sparsity
    costs = {"kl": (1, 0), "gkl": (1, weight), "is": (0, 0), "gis": (0, weight)}
    stages = {"kl": ("kl", "gkl", "is", "gis"), "gkl": ("kl", "gkl")}

    def scores(names):
        for first, seconds in stages.items():
            trial = Trial(mixed(names)[:, : 6 * RATE], "shifted", sparsity=costs[first][1])
            for beta, second in map(costs.get, seconds):
                options = {"grouping_beta": beta, "grouping_sparsity": second}
                counts = (0, *SHIFT_COUNTS)
                found = [trial.sdr(trial.group("shifted", shifts=n, **options)) for n in counts]
                yield found[0], max(found)

    pitched = [p for p in pairs() if not any(family(name) in _UNPITCHED for name in p)]
    means = np.mean([list(scores(names)) for names in pitched[:: 2 * step]], axis=0)
    names = [f"{first}-{second}" for first, seconds in stages.items() for second in seconds]
    yield "stages", "shifts chosen blindly", "best shifts for the true sources"
    yield from zip(names, *means.T, strict=True)


def directed(_step):
    """Wang and Plumbley, table 2: SDR of the scenes of two sources, undirected and directed."""
    rows = []
    yield "scene", "undirected", "directed decomposition", "directed clustering", "ideal binary"
    for scene in sorted((corpus() / "scenes").iterdir()):
        files = sorted((scene / "test").iterdir())
        if len(files) != 2:
            continue
        preset = rtsep.train({f.stem: scene / "train" / f.name for f in files}, quick=True)
        sources = np.array([load(file)[: 10 * RATE] for file in files])
        trial = Trial(sources, "directed")
        scores = (
            trial.sdr(trial.group("reference"), binary=True),
            sdr(sources, rtsep.separate(sources.sum(axis=0), RATE, preset)),
            trial.sdr(trial.group("directed", preset=preset), binary=True),
            sdr(sources, metrics.ideal_stems(sources[..., None], RATE, mask="binary")),
        )
        rows.append(scores)
        yield scene.name, *scores
    yield "mean", *np.mean(rows, axis=0)


def subspaces(_step):
    """Molla et al., table 1: SMR of male speech and another sound, true and as ISA finds them."""
    others = ["saxophone--sms-sax-phrase", "music-box--berklee-music_box2"]
    others += ["string-orchestra--brahms-army-strings", "speech-female--heather-barnett"]
    yield "with", "speech, true", "other, true", "speech, found", "other, found", "SDR"
    for other in others:
        sources = mixed([f"solo/{name}.ogg" for name in ("speech-male--anders-lankford", other)])
        mixture = sources.sum(axis=0)
        stems = matched(sources, blind.separate(mixture, RATE, 2, "isa"))
        ratios = [metrics.smr(signal, mixture, RATE) for signal in (*sources, *stems)]
        yield other.partition("--")[0], *ratios, sdr(sources, stems)
