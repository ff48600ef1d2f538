"""Unfolded NMF with a learnt start, in NumPy.

For one frame, v is a column of V, scaled to a mean of one, and h is its column of H. A small
network predicts h from x, the log spectra of the frame and of its recent past. A few multiplicative
updates under the Kullback-Leibler divergence then fit Wh to v, and each source s gets a ratio mask:

    h = softmax(D relu(E (x - feature_mean) - threshold) + prior)
    h <- h * (W^T (u_k * v / Wh) / W^T u_k)^steps_k        for each update k
    mask_s = (W'_s h_s)^p / sum over r of (W'_r h_r)^p

A refiner, where there is one, corrects the masks' log odds. It is a second small network, the same
for every band, that sees the masks and how the band stands out in time and frequency. Both networks
then have one more context: the frame's tail, which is the samples that synthesis keeps.

`mask_filter` last sharpens the masks across bands. The updates are layers of a network, so all of
`Weights` but the input's scaling is tuned by back-propagation (Weninger et al. 2014, Hershey et al.
2014). Arrays hold the transposes, with a frame in each row.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

CONTEXT_SECONDS = (0.05, 0.3)  # time constants of the running spectra that the encoder sees
CONTEXT_CEILING = 1e4  # times a frame's strongest band, so that an overload is soon forgotten
CONTEXTS = 1 + len(CONTEXT_SECONDS)
OVERSHOOT_WIDTHS = (1.5, 4.5)  # in bands
_OVERSHOOT_REACH = 10
NEIGHBOURS = (-2, -1, 1, 2)
LOCAL_FEATURES = 2 + 2 * CONTEXTS + len(NEIGHBOURS)
_NEIGHBOURHOOD_WIDTH = 4.0

# These are relative to a frame, which is scaled to a mean of one.
FEATURE_FLOOR, FEATURE_CEILING = 0.03, 1e4
APPROXIMATION_FLOOR = 1e-4
FLOOR = 1e-6
LOG_ACTIVATION_RANGE = (-16.0, 8.0)
QUIETEST_LEVEL = 1e-15

_NO_REFINER = np.zeros((0, 0), np.float32)


class Weights(NamedTuple):
    """The parameters, with their letters in the equations. Any higher bands are ignored."""

    emphasis: np.ndarray  # (bands,) weighs the band values before anything else
    feature_mean: np.ndarray  # (contexts, bands) subtracted from the features
    encoder: np.ndarray  # (contexts, bands, hidden) E
    threshold: np.ndarray  # (hidden,) subtracted before the ReLU
    decoder: np.ndarray  # (hidden, rank) D, from hidden units to log activations
    prior: np.ndarray  # (rank,) the decoder's bias
    bases: np.ndarray  # (rank, bands) W, fitted to the frame
    update_weights: np.ndarray  # (updates, bands) u, each band's weight in each update
    steps: np.ndarray  # (updates, rank) the updates' exponents; one in plain NMF
    parts: np.ndarray  # (rank, bands) W', which reconstructs the sources; W in plain NMF
    mask_exponent: np.ndarray  # () p
    overshoot: np.ndarray  # (len(OVERSHOOT_WIDTHS), bands), see `mask_filter`
    refiner_input: np.ndarray = _NO_REFINER  # (units, sources + LOCAL_FEATURES)
    refiner_bias: np.ndarray = _NO_REFINER  # (units, bands)
    refiner_output: np.ndarray = _NO_REFINER  # (sources, units)

    @property
    def is_refined(self) -> bool:
        return self.refiner_input.size > 0

    @classmethod
    def plain(cls, bases: np.ndarray, updates: int, power: float) -> Weights:
        """No encoder, so H starts flat, and the textbook updates."""
        rank, bands = bases.shape
        zeros, ones = partial(np.zeros, dtype=np.float32), partial(np.ones, dtype=np.float32)
        return cls(
            emphasis=ones(bands),
            feature_mean=zeros((CONTEXTS, bands)),
            encoder=zeros((CONTEXTS, bands, 0)),
            threshold=zeros(0),
            decoder=zeros((0, rank)),
            prior=zeros(rank),
            bases=bases.copy(),
            update_weights=ones((updates, bands)),
            steps=ones((updates, rank)),
            parts=bases.copy(),
            mask_exponent=np.array(power, np.float32),
            overshoot=zeros((len(OVERSHOOT_WIDTHS), bands)),
        )

    def cropped(self, bands: int) -> Weights:
        """For audio that reaches only the first so many bands."""
        by_band = ("emphasis", "feature_mean", "bases", "update_weights", "parts", "overshoot")
        kept = {name: getattr(self, name)[..., :bands] for name in (*by_band, "refiner_bias")}
        return self._replace(encoder=self.encoder[:, :bands], **kept)


def running_spectra(powers: np.ndarray, hop_seconds: float) -> np.ndarray:
    """(frames, bands) -> (frames, CONTEXTS, bands): each frame, then its running means."""
    rates = smoothing_rates(hop_seconds)[:, None]
    context_spectra = np.empty((len(powers), CONTEXTS, powers.shape[1]), powers.dtype)
    state = np.zeros_like(context_spectra[0])
    for index, ceiling in enumerate(powers.max(axis=1) * CONTEXT_CEILING):
        state = context_spectra[index] = np.minimum(
            state * (1 - rates) + powers[index] * rates, ceiling
        )
    return context_spectra


def smoothing_rates(hop_seconds: float) -> np.ndarray:
    """(CONTEXTS,): the share of each context spectrum that one frame replaces."""
    return np.array([1, *(-np.expm1(-hop_seconds / np.array(CONTEXT_SECONDS)))], np.float32)


def normalise(context_spectra: np.ndarray, emphasis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(frames, contexts, bands) powers -> v (frames, bands) and x, both independent of level."""
    values = np.sqrt(context_spectra[:, 0]) * emphasis
    scale = 1 / (values.mean(axis=1, keepdims=True) + QUIETEST_LEVEL)
    relative = context_spectra * np.square(scale * emphasis)[:, None]
    return values * scale, np.log(np.minimum(relative, FEATURE_CEILING) + FEATURE_FLOOR)


def mask_filter(overshoot: np.ndarray) -> np.ndarray:
    """(bands, bands), to multiply masks by: it adds to each some of its own fine detail.

    Fine detail in a mask is a long filter, and at the end of the window half of that filter lies
    in the future. Overshoot makes up for the missing half. Masks that sum to one still do.
    """
    highpass = highpass_filters(overshoot.shape[1])
    return np.eye(highpass.shape[1], dtype=np.float32) + (highpass * overshoot[:, None]).sum(axis=0)


def highpass_filters(bands: int) -> np.ndarray:
    """(widths, bands, bands): what smoothing at each width takes away."""
    smoothings = np.stack([_smoothing(bands, width) for width in OVERSHOOT_WIDTHS])
    return np.eye(bands, dtype=np.float32) - smoothings


@lru_cache(maxsize=12)
def _smoothing(bands: int, width: float) -> np.ndarray:
    distance = np.abs(np.arange(bands) - np.arange(bands)[:, None])
    gaussians = np.exp(-0.5 * (distance / width) ** 2) * (distance <= _OVERSHOOT_REACH)
    return (gaussians / gaussians.sum(axis=0)).astype(np.float32)


def masks_of(
    weights: Weights, spans: list[slice], context_spectra: np.ndarray, sharpness: float = 1
) -> np.ndarray:
    """(frames, contexts, bands) powers -> (sources, frames, bands).

    `spans` holds each source's slice of the rank. Where a tail is wanted and not given, the whole
    frame stands in for it.
    """
    given, wanted = context_spectra.shape[1], len(weights.feature_mean)
    values, features = normalise(context_spectra[:, np.arange(wanted) % given], weights.emphasis)
    features = features - weights.feature_mean
    hidden = np.maximum(np.tensordot(features, weights.encoder) - weights.threshold, 0)
    log_activations = hidden @ weights.decoder + weights.prior
    log_activations -= log_activations.max(axis=1, keepdims=True)
    log_activations -= np.log(np.exp(log_activations).sum(axis=1, keepdims=True))
    for update_weights, step in zip(weights.update_weights, weights.steps, strict=True):
        approximation = np.exp(log_activations) @ weights.bases + APPROXIMATION_FLOOR
        numerator = (values * update_weights / approximation) @ weights.bases.T
        update_factor = numerator / (weights.bases @ update_weights + FLOOR) + FLOOR
        log_activations += step * np.log(update_factor)
        log_activations = np.clip(log_activations, *LOG_ACTIVATION_RANGE)
    activations = np.exp(log_activations)
    estimates = np.stack([activations[:, span] @ weights.parts[span] for span in spans]) + FLOOR
    log_odds = weights.mask_exponent * np.log(estimates)
    if weights.is_refined:
        inputs = np.concatenate([_shares(log_odds), local_features(features.swapaxes(0, 1))])
        units = np.tensordot(weights.refiner_input, inputs, 1) + weights.refiner_bias[:, None]
        log_odds += np.tensordot(weights.refiner_output, np.maximum(units, 0), 1)
    return np.tensordot(_shares(sharpness * log_odds), mask_filter(weights.overshoot), 1)


def local_features(features: np.ndarray) -> np.ndarray:
    """(CONTEXTS + 1, frames, bands) -> (LOCAL_FEATURES, frames, bands), for the refiner.

    They are the frame's level, how far that is above each other context, the same over nearby
    bands, and how far it is above the nearby bands themselves.
    """
    level, smoothing = features[:1], neighbourhood(features.shape[2])
    rises = level - features[1:]
    wider = np.pad(level, ((0, 0), (0, 0), (2, 2)))
    peaks = [level - wider[..., 2 + shift :][..., : level.shape[2]] for shift in NEIGHBOURS]
    parts = [level / 2, rises, rises @ smoothing, level - level @ smoothing, *peaks]
    return np.concatenate(parts) / 2


def neighbourhood(bands: int) -> np.ndarray:
    """(bands, bands), to multiply by: a mean over nearby bands."""
    return _smoothing(bands, _NEIGHBOURHOOD_WIDTH)


def _shares(log_odds: np.ndarray) -> np.ndarray:
    odds = np.exp(log_odds - log_odds.max(axis=0))
    return odds / odds.sum(axis=0)
