"""The grouping of `auto`: pairwise affinities between components, then soft clustering.

A small network gives the log odds that two components belong to one source. The components of all
NMF runs are clustered together, so a source has the same label in every run.
"""

import numpy as np

from rtsep.blind.clustering import assign_labels
from rtsep.blind.descriptors import component_descriptors
from rtsep.blind.factorisation import Assignment, Factorisation, Labels
from rtsep.blind.network import Network, logistic, predict, softmax
from rtsep.blind.scales import Floats
from rtsep.blind.settings import Settings
from rtsep.blind.stereo import spatial_distances
from rtsep.nmf.beta import Matrix

_PAIRS_AT_ONCE = 4096
_STARTS = 12
_STEPS = 40
# Added to both probabilities of a pair, which bounds its log odds.
_PROBABILITY_FLOOR = 0.02
# How far the mean log odds move to those of equally loud sources. 0 lets one source take all.
_BALANCE = 0.75
# Log odds that a pair loses for being panned far apart rather than to one position.
_SPATIAL_WEIGHT = 2.0


class PairFeatures:
    """The network's inputs for any two components of one mixture."""

    def __init__(self, components: Factorisation, sources: int) -> None:
        self._descriptors, self._similarities = component_descriptors(components)
        self._sources = sources
        # Descriptors are also given relative to the other components of this mixture.
        weights = _normalised(np.sqrt(components.energies)).astype(np.float32)
        centred = self._descriptors - weights @ self._descriptors
        self._z_scores = centred / (np.sqrt(weights @ centred**2) + 1e-3)
        mean_similarity = weights @ self._similarities
        self._mean_similarity = mean_similarity - weights @ mean_similarity / 2

    def inputs(self, first: Labels, second: Labels) -> Matrix:
        """Return (pairs, inputs), the same whichever component comes first."""
        similarities = self._similarities[first, second]
        columns = [
            np.abs(self._descriptors[first] - self._descriptors[second]),
            self._descriptors[first] + self._descriptors[second],
            np.arcsinh(self._z_scores[first] * self._z_scores[second]),
            similarities,
            similarities - self._mean_similarity[first] - self._mean_similarity[second],
            np.full((len(first), 1), 1 / self._sources, np.float32),
        ]
        return np.hstack(columns)


def group_by_affinity(
    components: Factorisation, sources: int, settings: Settings, network: Network
) -> Assignment:
    """Return soft shares. Dividing an uncertain component gives the least error on average."""
    odds = log_odds(components, sources, network)
    if settings.stereo and components.audio.shape[1] == 2:
        distance = np.tanh(2 * spatial_distances(components))
        odds -= _SPATIAL_WEIGHT * (distance - distance.mean() / 2)
    return Assignment(
        mean_field_shares(odds, components.energies, sources, settings.seed)[:, :, None]
    )


def log_odds(components: Factorisation, sources: int, network: Network) -> Matrix:
    """Return (components, components): above zero where two probably share a source."""
    pairs = PairFeatures(components, sources)
    odds = np.empty((len(components),) * 2, np.float32)
    indices = np.array(np.triu_indices(len(components)))
    for start in range(0, indices.shape[1], _PAIRS_AT_ONCE):
        first, second = indices[:, start : start + _PAIRS_AT_ONCE]
        output = predict(network, pairs.inputs(first, second))
        odds[first, second] = odds[second, first] = output
    same = logistic(odds)
    return np.log((same + _PROBABILITY_FLOOR) / (1 - same + _PROBABILITY_FLOOR))


def mean_field_shares(odds: Matrix, energies: Floats, sources: int, seed: int) -> Matrix:
    """Cluster by the mean-field solution of a Potts model. Returns (sources, components).

    With J the log odds, centred and weighted by energy, the shares Q (components, sources) follow
    Q ← (Q + softmax(JQ)) / 2. Of several random starts, the one of lowest free energy is kept.
    """
    weights = _normalised(energies**0.75)
    balanced_odds = -1.5 * np.log(sources - 1)
    couplings = (
        (6 * sources - 4) * (odds - _BALANCE * (weights @ odds @ weights - balanced_odds)) * weights
    )
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(sources, 0.3), (_STARTS, len(weights)))
    for _ in range(_STEPS):
        field = couplings @ shares
        shares = (shares + softmax(field, axis=2)) / 2
    objectives = np.sum(shares * (couplings @ shares / 2 - np.log(shares + 1e-9)), axis=2) @ weights
    best = shares[objectives.argmax()]
    labels = assign_labels(best)
    moved = labels != best.argmax(axis=1)
    best[moved] = np.eye(sources)[labels[moved]]
    return best.T.astype(np.float32)


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)
