"""Test mixtures for bench_blind.py, their scores, and the groupings that bound what is possible."""

from functools import cache
from itertools import combinations

import numpy as np

from rtsep import blind, metrics
from rtsep.blind.components import factorisation_of
from rtsep.blind.factorisation import Assignment
from rtsep.blind.matching import best_order
from rtsep.synth.players import RATE
from tools.build.blind_mixtures import PAIR_SECONDS, load, table

_RMS = 0.05
# The networks of auto were fitted on no part of these.
_UNHEARD = (
    "cello--sms-cello-double-2",
    "cello--sms-cello-phrase",
    "drums--sonicpi-loop_compus",
    "noise-train--blanket",
    "percussion--sonicpi-loop_safari",
    "percussion-conga--berklee-conga_loop_220",
    "saxophone--sms-sax-phrase",
    "speech-female--asterisk-fr-demo-congrats",
    "speech-female--heather-barnett",
    "speech-male--asterisk-it-demo-congrats",
    "speech-male--sms-speech-male",
    "trumpet--sorohan",
)


def pairs():
    return [[f"solo/{name}" for name in row.values()] for row in table("pairs.tsv")]


def held_out_pairs():
    both = combinations([f"solo/{name}.ogg" for name in _UNHEARD], 2)
    return [pair for pair in both if family(pair[0]) != family(pair[1])]


def triples():
    """Each pair with the next recording in the list that is of a third kind."""
    listed = pairs()
    thirds = [second for _, second in listed] * 2
    return [
        [*pair, next(n for n in thirds[i + 7 :] if family(n) not in map(family, pair))]
        for i, pair in enumerate(listed)
    ]


def family(name):
    return name.rpartition("/")[2].replace(".", "-").split("-")[0]


def mixed(names, difference_db=0):
    """Return the opening of each recording, (sources, samples). The first is the louder."""
    clips = [_cached(name) for name in names]
    length = min(PAIR_SECONDS * RATE, *map(len, clips))
    sources = np.array([clip[:length] * _RMS / clip[:length].std() for clip in clips])
    sources[0] *= 10 ** (difference_db / 20)
    return sources


def at_level(listed, difference_db):
    """Yield mixtures in which first one side and then the other is the louder."""
    return (mixed(names, difference_db * (-1) ** i) for i, names in enumerate(listed))


@cache
def _cached(name):
    return load(name)[: PAIR_SECONDS * RATE].copy()


def matched(sources, stems):
    """Return the stems in the order, and with the shape, of the sources."""
    stems = stems.reshape(sources.shape)
    return stems[best_order(np.array([[metrics.sdr(s, t) for t in stems] for s in sources]))]


def sdr(sources, stems):
    return np.mean(list(map(metrics.sdr, sources, matched(sources, stems), strict=True)))


class Trial:
    """One decomposition of a mixture, for trying many groupings."""

    def __init__(self, sources, method, samplerate=RATE, **options):
        self.sources, self.samplerate = sources, samplerate
        self.components = blind.decompose(
            sources.sum(axis=0), samplerate, method, sources=len(sources), **options
        )
        self._sers = {}

    def group(self, method, **options):
        """Also takes the bounds "random" and "reference"."""
        count, rank = len(self.sources), len(self.components)
        if method == "random":
            rng = np.random.default_rng(len(self.sources[0]))
            return blind.Grouping(
                Assignment.from_labels(rng.permutation(rank) % count, count).shares
            )
        if method == "reference":
            return blind.Grouping(Assignment.from_labels(self._reference(), count).shares)
        return blind.group(self.components, count, method, **options)

    def sdr(self, grouping, **options):
        return sdr(self.sources, blind.mask(self.components, grouping, **options))

    def sers(self, grouping):
        """Return each source's signal-to-error ratio, best first."""
        key = grouping.shares.tobytes()
        if key not in self._sers:
            stems = matched(self.sources, blind.mask(self.components, grouping))
            scores = [
                metrics.ser(*both, self.samplerate)
                for both in zip(self.sources, stems, strict=True)
            ]
            self._sers[key] = np.sort(scores)[::-1]
        return self._sers[key]

    def _reference(self):
        """Hill climbing on the mean SER, with the true sources (Spiertz and Gnann, 3.1)."""
        components = factorisation_of(self.components)
        transform = components.transform
        spectra = transform.analyse(self.sources.T)
        truth = np.stack([transform.magnitudes(each[None]).ravel() for each in spectra])
        parts = np.einsum("kt,kb->ktb", components.envelopes, components.bases)
        parts = parts.reshape(len(parts), -1)
        labels = (parts @ truth.T / np.linalg.norm(truth, axis=1)).argmax(axis=1)

        parts *= transform.magnitudes(spectra.sum(axis=0)[None]).ravel() / parts.sum(axis=0)
        gram, crossed, energies = parts @ parts.T, truth @ parts.T, np.sum(truth**2, axis=1)

        def merit(labels):
            members = np.eye(len(truth))[:, labels]
            errors = energies + np.sum(members * (members @ gram - 2 * crossed), axis=1)
            return -np.log(errors).sum()

        while True:
            moves = np.ndindex(len(labels), len(truth))
            best = max(
                (np.where(np.arange(len(labels)) == k, m, labels) for k, m in moves), key=merit
            )
            if merit(best) <= merit(labels):
                return labels
            labels = best
