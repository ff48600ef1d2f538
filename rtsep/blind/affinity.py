"""The grouping of `auto`: how likely each two components are to share a source, then a consensus.

A small network weighs the cues. The components of all runs are judged together, so their labels
agree from the start.
"""

import numpy as np

from rtsep.blind.clustering import best_labels
from rtsep.blind.components import Components, Grouping, Labels
from rtsep.blind.cues import cues
from rtsep.blind.network import Network, logistic, predict, softmax
from rtsep.blind.scales import Floats
from rtsep.blind.settings import Settings
from rtsep.blind.stereo import distances
from rtsep.nmf.beta import Matrix

_PAIRS_AT_ONCE = 4096
_STARTS = 12
_STEPS = 40
# No single pair can be surer than this.
_DOUBT = 0.02
# How far the mean vote is pulled to that of equally loud sources. 0 lets one source take all.
_BALANCE = 0.75
# Log odds between sitting at one place and far apart.
_PLACE_WEIGHT = 2.0


class Pairs:
    """The network's inputs for any two components of one mixture."""

    def __init__(self, components: Components, sources: int) -> None:
        self._traits, self._likenesses = cues(components)
        self._sources = sources
        # A cue says more when set against the rest of this mixture.
        weights = _normalised(np.sqrt(components.energies)).astype(np.float32)
        centred = self._traits - weights @ self._traits
        self._standing = centred / (np.sqrt(weights @ centred**2) + 1e-3)
        usual = weights @ self._likenesses
        self._usual = usual - weights @ usual / 2

    def inputs(self, first: Labels, second: Labels) -> Matrix:
        """Return (pairs, inputs), the same whichever component comes first."""
        likenesses = self._likenesses[first, second]
        columns = [
            np.abs(self._traits[first] - self._traits[second]),
            self._traits[first] + self._traits[second],
            np.arcsinh(self._standing[first] * self._standing[second]),
            likenesses,
            likenesses - self._usual[first] - self._usual[second],
            np.full((len(first), 1), 1 / self._sources, np.float32),
        ]
        return np.hstack(columns)


def group_by_affinity(
    components: Components, sources: int, settings: Settings, network: Network
) -> Grouping:
    """Return soft shares: a component in doubt is divided, which costs least on average."""
    odds = log_odds(components, sources, network)
    if settings.stereo and components._audio.shape[1] == 2:
        apart = np.tanh(2 * distances(components))
        odds -= _PLACE_WEIGHT * (apart - apart.mean() / 2)
    return Grouping(consensus(odds, components.energies, sources, settings.seed)[:, :, None])


def log_odds(components: Components, sources: int, network: Network) -> Matrix:
    """Return (components, components): above zero where two probably share a source."""
    pairs = Pairs(components, sources)
    odds = np.empty((len(components),) * 2, np.float32)
    indices = np.array(np.triu_indices(len(components)))
    for start in range(0, indices.shape[1], _PAIRS_AT_ONCE):
        first, second = indices[:, start : start + _PAIRS_AT_ONCE]
        output = predict(network, pairs.inputs(first, second))
        odds[first, second] = odds[second, first] = output
    same = logistic(odds)
    return np.log((same + _DOUBT) / (1 - same + _DOUBT))


def consensus(odds: Matrix, energies: Floats, sources: int, seed: int) -> Matrix:
    """Let every component vote on every other until they settle, (sources, components).

    This is the mean-field solution of a Potts model, the best from several random starts.
    """
    weights = _normalised(energies**0.75)
    even = -1.5 * np.log(sources - 1)
    votes = (6 * sources - 4) * (odds - _BALANCE * (weights @ odds @ weights - even)) * weights
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(sources, 0.3), (_STARTS, len(weights)))
    for _ in range(_STEPS):
        support = votes @ shares
        shares = (shares + softmax(support, axis=2)) / 2
    merits = np.sum(shares * (votes @ shares / 2 - np.log(shares + 1e-9)), axis=2) @ weights
    best = shares[merits.argmax()]
    labels = best_labels(best)
    moved = labels != best.argmax(axis=1)
    best[moved] = np.eye(sources)[labels[moved]]
    return best.T.astype(np.float32)


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)
