"""Unfolded NMF with a learnt start, in NumPy, and its gradient.

For one frame, v is a column of V, scaled to a mean of one, and h is its column of H. A small
network predicts h from x, the log spectra of the frame and of its recent past. A few multiplicative
updates under the Kullback-Leibler divergence then fit Wh to v, and each source s gets a ratio mask:

    h = softmax(D relu(E (x - feature_mean) - threshold) + prior)
    h <- h * (W^T (u_k * v / Wh) / W^T u_k)^steps_k        for each update k
    mask_s = (W'_s h_s)^p / sum over r of (W'_r h_r)^p

`mask_filter` then sharpens the masks across bands. The updates are layers of a network, so all of
`Weights` but the input's scaling is tuned by back-propagation (Weninger et al. 2014, Hershey et al.
2014). Arrays hold the transposes, with a frame in each row.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

CONTEXT_SECONDS = (0.05, 0.3)  # time constants of the running spectra that the encoder sees
CONTEXT_CEILING = 1e4  # times a frame's strongest band, so that an overload is soon forgotten
CONTEXTS = 1 + len(CONTEXT_SECONDS)
OVERSHOOT_WIDTHS = (1.5, 4.5)  # in bands
OVERSHOOT_REACH = 10

# These are relative to a frame, which is scaled to a mean of one.
FEATURE_FLOOR, FEATURE_CEILING = 0.03, 1e4
APPROXIMATION_FLOOR = 1e-4
FLOOR = 1e-6
LOG_ACTIVATION_RANGE = (-16.0, 8.0)
QUIETEST_LEVEL = 1e-15


class Weights(NamedTuple):
    """The parameters, with their letters in the equations. Any higher bands are ignored."""

    emphasis: np.ndarray  # (bands,) weighs the band values before anything else
    feature_mean: np.ndarray  # (CONTEXTS, bands) subtracted from the features
    encoder: np.ndarray  # (CONTEXTS, bands, hidden) E
    threshold: np.ndarray  # (hidden,) subtracted before the ReLU
    decoder: np.ndarray  # (hidden, rank) D, from hidden units to log activations
    prior: np.ndarray  # (rank,) the decoder's bias
    bases: np.ndarray  # (rank, bands) W, fitted to the frame
    update_weights: np.ndarray  # (updates, bands) u, each band's weight in each update
    steps: np.ndarray  # (updates, rank) the updates' exponents; one in plain NMF
    parts: np.ndarray  # (rank, bands) W', which reconstructs the sources; W in plain NMF
    mask_exponent: np.ndarray  # () p
    overshoot: np.ndarray  # (len(OVERSHOOT_WIDTHS), bands), see `mask_filter`

    @classmethod
    def plain(cls, bases: np.ndarray, updates: int, power: float) -> "Weights":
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

    def cropped(self, bands: int) -> "Weights":
        """For audio that reaches only the first so many bands."""
        by_band = ("emphasis", "feature_mean", "bases", "update_weights", "parts", "overshoot")
        kept = {name: getattr(self, name)[..., :bands] for name in by_band}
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
    """(frames, CONTEXTS, bands) powers -> v (frames, bands) and x, both independent of level."""
    values = np.sqrt(context_spectra[:, 0]) * emphasis
    scale = 1 / (values.mean(axis=1, keepdims=True) + QUIETEST_LEVEL)
    relative = context_spectra * np.square(scale * emphasis)[:, None]
    return values * scale, np.log(np.minimum(relative, FEATURE_CEILING) + FEATURE_FLOOR)


def mask_filter(overshoot: np.ndarray) -> np.ndarray:
    """(bands, bands), to multiply masks by: it adds to each some of its own fine detail.

    Fine detail in a mask is a long filter, and at the end of the window half of that filter lies
    in the future. Overshoot makes up for the missing half. Masks that sum to one still do.
    """
    highpass = _highpass_filters(overshoot.shape[1])
    return np.eye(highpass.shape[1], dtype=np.float32) + (highpass * overshoot[:, None]).sum(axis=0)


def filter_taps(overshoot: np.ndarray) -> np.ndarray:
    """(2 * OVERSHOOT_REACH + 1, bands): `mask_filter` as the weights of each band's neighbours."""
    bands = np.arange(overshoot.shape[1])
    matrix = np.pad(mask_filter(overshoot), ((OVERSHOOT_REACH, OVERSHOOT_REACH), (0, 0)))
    return matrix[bands + np.arange(2 * OVERSHOOT_REACH + 1)[:, None], bands]


@lru_cache(maxsize=4)
def _highpass_filters(bands: int) -> np.ndarray:
    """(widths, bands, bands): what smoothing at each width takes away."""
    distance = np.abs(np.arange(bands) - np.arange(bands)[:, None])
    gaussians = np.exp(-0.5 * (distance / np.array(OVERSHOOT_WIDTHS)[:, None, None]) ** 2)
    gaussians *= distance <= OVERSHOOT_REACH
    return (np.eye(bands) - gaussians / gaussians.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True)
class _UpdateRecord:
    activations: np.ndarray  # before the update
    approximation: np.ndarray  # WH
    ratio: np.ndarray  # u * V / WH
    update_factor: np.ndarray
    unclipped: np.ndarray  # where the new activations were within their range


class ForwardPass:
    """The algorithm run on (frames, CONTEXTS, bands) powers. `masks` is (sources, frames, bands).

    `spans` holds each source's slice of the rank.
    """

    def __init__(self, weights: Weights, spans: list[slice], context_spectra: np.ndarray) -> None:
        self._weights, self._spans = weights, spans
        values, features = normalise(context_spectra, weights.emphasis)
        self._features = (features - weights.feature_mean).reshape(len(context_spectra), -1)
        encoder = weights.encoder.reshape(weights.feature_mean.size, len(weights.threshold))
        self._hidden = np.maximum(self._features @ encoder - weights.threshold, 0)
        log_activations = self._hidden @ weights.decoder + weights.prior
        log_activations -= log_activations.max(axis=1, keepdims=True)
        log_activations -= np.log(np.exp(log_activations).sum(axis=1, keepdims=True))
        activations = np.exp(log_activations)

        self._updates = []
        self._norms = weights.update_weights @ weights.bases.T + FLOOR
        for update_weights, norm, step in zip(
            weights.update_weights, self._norms, weights.steps, strict=True
        ):
            approximation = activations @ weights.bases + APPROXIMATION_FLOOR
            ratio = values * update_weights / approximation
            update_factor = ratio @ weights.bases.T / norm + FLOOR
            unbounded = log_activations + step * np.log(update_factor)
            log_activations = np.clip(unbounded, *LOG_ACTIVATION_RANGE)
            unclipped = log_activations == unbounded
            record = _UpdateRecord(activations, approximation, ratio, update_factor, unclipped)
            self._updates.append(record)
            activations = np.exp(log_activations)
        self._activations = activations

        self._estimates = np.stack([activations[:, span] @ weights.parts[span] for span in spans])
        self._estimates += FLOOR
        self._levels = np.log(self._estimates / self._estimates.max(axis=0))
        self._shares = np.exp(self._levels * weights.mask_exponent)
        self._shares /= self._shares.sum(axis=0)
        self._filter = mask_filter(weights.overshoot)
        self.masks = (_rows(self._shares) @ self._filter).reshape(self._shares.shape)

    def gradient(self, d_masks: np.ndarray) -> dict[str, np.ndarray]:
        """Back-propagate a loss's gradient in the masks to each tunable weight, by name.

        Throughout, d_x is the gradient in x.
        """
        grads: dict[str, np.ndarray] = {}
        d_log_activations = self._backward_masks(d_masks, grads)
        d_log_activations = self._backward_updates(d_log_activations, grads)
        self._backward_encoder(d_log_activations, grads)
        return grads

    def _backward_masks(self, d_masks: np.ndarray, grads: dict[str, np.ndarray]) -> np.ndarray:
        weights, shares, activations = self._weights, self._shares, self._activations
        d_filter = _rows(shares).T @ _rows(d_masks)
        grads["overshoot"] = np.einsum("wab,ab->wb", _highpass_filters(len(d_filter)), d_filter)
        d_odds = (_rows(d_masks) @ self._filter.T).reshape(shares.shape) * shares
        d_odds -= shares * d_odds.sum(axis=0)
        grads["mask_exponent"] = np.vdot(d_odds, self._levels)
        d_estimates = d_odds * weights.mask_exponent / self._estimates
        pairs = list(zip(self._spans, d_estimates, strict=True))
        grads["parts"] = np.concatenate([activations[:, span].T @ grad for span, grad in pairs])
        return activations * np.hstack([grad @ weights.parts[span].T for span, grad in pairs])

    def _backward_updates(
        self, d_log_activations: np.ndarray, grads: dict[str, np.ndarray]
    ) -> np.ndarray:
        weights = self._weights
        d_bases = np.zeros_like(weights.bases)
        d_update_weights = np.empty_like(weights.update_weights)
        d_steps = np.empty_like(weights.steps)
        d_norms = np.empty_like(self._norms)
        for index, update in reversed(list(enumerate(self._updates))):
            d_log_activations = d_log_activations * update.unclipped
            d_steps[index] = (d_log_activations * np.log(update.update_factor)).sum(axis=0)
            scale = weights.steps[index] / self._norms[index]
            d_sums = d_log_activations * scale / update.update_factor
            d_norms[index] = -(d_sums * (update.update_factor - FLOOR)).sum(axis=0)
            d_bases += d_sums.T @ update.ratio
            d_log_ratio = (d_sums @ weights.bases) * update.ratio
            d_update_weights[index] = d_log_ratio.sum(axis=0) / weights.update_weights[index]
            minus_d_approximation = d_log_ratio / update.approximation
            d_bases -= update.activations.T @ minus_d_approximation
            d_log_activations -= (minus_d_approximation @ weights.bases.T) * update.activations
        grads["steps"] = d_steps
        grads["bases"] = d_bases + d_norms.T @ weights.update_weights
        grads["update_weights"] = d_update_weights + d_norms @ weights.bases
        return d_log_activations

    def _backward_encoder(
        self, d_log_activations: np.ndarray, grads: dict[str, np.ndarray]
    ) -> None:
        weights = self._weights
        d_total = d_log_activations.sum(axis=1, keepdims=True)
        d_logits = d_log_activations - self._updates[0].activations * d_total
        grads["prior"] = d_logits.sum(axis=0)
        grads["decoder"] = self._hidden.T @ d_logits
        d_hidden = (d_logits @ weights.decoder.T) * (self._hidden > 0)
        grads["threshold"] = -d_hidden.sum(axis=0)
        grads["encoder"] = (self._features.T @ d_hidden).reshape(weights.encoder.shape)


def _rows(array: np.ndarray) -> np.ndarray:
    """One large product is faster than a stack of small ones."""
    return array.reshape(-1, array.shape[-1])
