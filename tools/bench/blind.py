"""Measures blind separation: the tables behind docs/blind.md and docs/papers.md, in Markdown.

python -m tools.bench.blind                  every table, in about 20 minutes
python -m tools.bench.blind methods speed    some of them
"""

import argparse
import os
import time
import tracemalloc
import warnings
from itertools import pairwise

import numpy as np
import scipy.signal
from threadpoolctl import threadpool_limits

import rtsep
from rtsep import blind
from rtsep.audiofile.reader import read_audio
from rtsep.blind.components import factorisation_of
from rtsep.blind.separation import learn
from rtsep.blind.settings import settings_for
from rtsep.synth.players import RATE
from tools.bench import blind_papers as papers
from tools.bench.blind_trials import Trial, held_out_pairs, mixed, pairs, sdr, triples
from tools.build.blind_mixtures import load
from tools.rig.corpus import corpus


def separated(sources, method="auto", **options):
    return sdr(sources, blind.separate(sources.sum(axis=0), RATE, len(sources), method, **options))


def equal_share(sources):
    return sdr(sources, np.stack([sources.mean(axis=0)] * len(sources)))


def methods(step):
    """SDR of every method that needs no preset, on the pairs."""

    def scores(names):
        sources = mixed(names)
        # Methods that share a decomposition are tried on one.
        spiertz, rohlfing = Trial(sources, "mfcc"), Trial(sources, "a-law")
        yield "equal share", equal_share(sources)
        for method in ("random", "mfcc", "nmf-euclidean", "nmf-divergence", "reference"):
            yield method, spiertz.sdr(spiertz.group(method))
        for method in ("box-cox", "a-law"):
            yield method, rohlfing.sdr(rohlfing.group(method))
        for method in ("shifted", "isa"):
            yield method, separated(sources, method)

    yield "method", "SDR"
    yield from _weighted_means(dict(scores(names)) for names in pairs()[::step]).items()


def auto(step):
    """SDR of auto on the pairs, on recordings that it was not fitted on, and on more sources."""

    def scores(sources):
        trial = Trial(sources, "auto")
        grouping = trial.group("auto")
        return {
            "equal share": equal_share(sources),
            "auto --no-refine": trial.sdr(grouping, refine=False, mask_power=1.5),
            "auto": trial.sdr(grouping),
        }

    bands = [sorted(scene.glob("test/*")) for scene in sorted(corpus().glob("scenes/band-*"))]
    sets = {
        "pairs": map(mixed, pairs()[::step]),
        "pairs of unheard recordings": map(mixed, held_out_pairs()[:: 2 * step]),
        "triples": map(mixed, triples()[:: 3 * step]),
        "bands, two players": (mixed(two) for files in bands for two in pairwise(files)),
        "bands, whole": (np.array([load(file) for file in files]) for files in bands),
    }
    for index, (name, mixes) in enumerate(sets.items()):
        means = _weighted_means(map(scores, mixes))
        if index == 0:
            yield "mixtures", *means
        yield name, *means.values()


def stereo(step):
    """SDR of auto with and without the sources' places."""
    rng = np.random.default_rng(0)
    some, three = pairs()[:: 6 * step], triples()[:: 10 * step]
    songs = [sorted(scene.glob("test/*")) for scene in sorted(corpus().glob("scenes/electronic-*"))]
    sets = {
        "pairs, panned": (_placed(mixed(names), 0, rng) for names in some),
        "pairs, in a room": (_placed(mixed(names), 0.5, rng) for names in some),
        "triples, in a room": (_placed(mixed(names), 0.5, rng) for names in three),
        "electronic songs": (np.array([read_audio(f)[0] for f in files]) for files in songs),
    }

    def scores(sources):
        trial = Trial(sources, "auto")
        return {on: trial.sdr(trial.group("auto", stereo=on), stereo=on) for on in (False, True)}

    yield "mixtures", "--no-stereo", "auto"
    for name, mixes in sets.items():
        yield name, *_weighted_means(map(scores, mixes)).values()


def live(_step):
    """SDR of a preset saved from the first half of a mixture, in the engine at 23 ms."""

    def scores(files):
        first_half, second_half = np.array_split(
            np.array([load(file)[: 20 * RATE] for file in files]), 2, 1
        )
        found = learn([first_half.sum(axis=0)[:, None]], RATE, 2, settings_for("auto"))
        preset = found.preset()
        return {
            "equal share": equal_share(second_half),
            "offline": sdr(first_half, found.sample_stems()),
            "live, same half": sdr(
                first_half, rtsep.separate(first_half.sum(axis=0), RATE, preset)
            ),
            "live, other half": sdr(
                second_half, rtsep.separate(second_half.sum(axis=0), RATE, preset)
            ),
        }

    scenes = [sorted(scene.glob("test/*")) for scene in sorted(corpus().glob("scenes/*"))]
    means = _weighted_means(scores(files) for files in scenes if len(files) == 2)
    yield tuple(means)
    yield tuple(means.values())


def long(_step):
    """Peak memory, and SDR in the worst and best minute under one labelling, as a file grows."""
    sources = np.array([load(f"solo/{name}.ogg")[: 20 * RATE] for name in _LONG_PAIR])
    block = sources.sum(axis=0)[:, None]
    yield "minutes", "peak MB", "lowest SDR", "highest SDR"
    for minutes in (2, 6):
        tracemalloc.start()
        found = learn([block] * 3 * minutes, RATE, 2, settings_for("auto"))
        looped, position, errors = np.tile(sources, 2), 0, np.zeros((minutes, 2))
        for stems in found.stems([block] * 3 * minutes):
            truth = looped[:, position % len(block) :][:, : stems.shape[1]]
            for swapped, order in enumerate((truth, truth[::-1])):
                errors[position // (60 * RATE), swapped] += np.sum((stems[..., 0] - order) ** 2)
            position += stems.shape[1]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        scores = 10 * np.log10(3 * np.sum(sources**2) / errors[:, errors.sum(axis=0).argmin()])
        yield str(minutes), str(round(peak / 1e6)), scores.min(), scores.max()


def speed(_step):
    """Seconds by the clock for a mixture of 10 s, the least of five rounds."""
    from sklearn.decomposition import NMF

    mixture = mixed([f"solo/{name}.ogg" for name in _LONG_PAIR]).sum(axis=0)
    components = blind.decompose(mixture, RATE, "nmf-euclidean", iterations=1)
    transform = factorisation_of(components).transform
    spectrogram = transform.magnitudes(transform.analyse(mixture[:, None]))
    baseline = NMF(25, init="random", solver="mu", beta_loss=1, max_iter=300, tol=0, random_state=0)
    jobs = {
        "scikit-learn's NMF alone, float32": lambda: baseline.fit_transform(spectrogram),
        "scikit-learn's NMF alone, float64": lambda: baseline.fit_transform(
            np.float64(spectrogram)
        ),
        "nmf-euclidean, audio to stems": lambda: blind.separate(mixture, RATE, 2, "nmf-euclidean"),
        "auto, audio to stems": lambda: blind.separate(mixture, RATE, 2),
    }
    cores = os.sched_getaffinity(0)
    with warnings.catch_warnings(action="ignore"):
        rounds = [
            [[_timed(job, some) for some in ({max(cores)}, cores)] for job in jobs.values()]
            for _ in range(5)
        ]
    seconds = np.min(rounds, axis=0)
    # Threads may slow the baseline down, and then it need not use them.
    baselines = np.minimum.accumulate(seconds[0])
    yield "job", "one core", f"{len(cores)} cores", "speed against the first, one core", "and all"
    for name, row in zip(jobs, seconds, strict=True):
        yield name, *row, *(baselines / row)


_LONG_PAIR = ("guitar-acoustic--massey", "violin--minji-kim_bwv1003_mov4")
_PAPERS = (papers.levels, papers.three, papers.companding, papers.sparsity, papers.directed)
TABLES = {
    t.__name__: t for t in (methods, auto, stereo, live, long, speed, *_PAPERS, papers.subspaces)
}


def _placed(sources, reverberation, rng):
    """Pan sources apart; a room adds a delay between the channels and a diffuse tail of 0.5 s."""
    angles = rng.permutation(np.linspace(-1, 1, len(sources))) * rng.uniform(0.15, 0.5)
    placed = []
    for source, angle in zip(sources, angles, strict=True):
        response = rng.standard_normal((RATE // 2, 2)) * np.geomspace(1, 1e-3, RATE // 2)[:, None]
        response *= reverberation / np.linalg.norm(response)
        delay = round(20 * angle) if reverberation else 0
        response[[20 + delay, 20 - delay], [0, 1]] += np.cos(angle + np.pi / 4 * np.array([1, -1]))
        placed.append(scipy.signal.oaconvolve(source[:, None], response, axes=0)[: len(source)])
    return np.array(placed, np.float32)


def _weighted_means(rows):
    rows = list(rows)
    return {name: np.mean([row[name] for row in rows]) for name in rows[0]}


def _timed(job, cores):
    os.sched_setaffinity(0, cores)
    time.sleep(0.3)  # The threads of BLAS spin for a while after their last work.
    with threadpool_limits(len(cores)):
        start = time.perf_counter()
        job()
        return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--step", type=int, default=1, help="use one mixture in so many")
    args = parser.parse_args()
    for name in set(args.tables) - set(TABLES):
        parser.error(f"there is no table {name!r}")

    with threadpool_limits(1):
        for name in args.tables or TABLES:
            print(f"\n{name}: {TABLES[name].__doc__}\n")
            for index, row in enumerate(TABLES[name](args.step)):
                cells = [cell if isinstance(cell, str) else f"{cell:.2f}" for cell in row]
                print("|", " | ".join(cells), "|", flush=True)
                if index == 0:
                    print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
