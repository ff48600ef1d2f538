"""The per-frame algorithm in NumPy, and its gradient.

A small encoder guesses the gains from the frame and its recent past. A few multiplicative updates
under the Kullback-Leibler divergence then fit them to the frame, and each source's part of the fit
sets its mask. Every number on the way can be tuned (Weninger et al. 2014, Hershey et al. 2014).
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

MEMORY_SECONDS = (0.05, 0.3)  # time constants of the running spectra that the encoder sees
MEMORY_CEILING = 1e4  # times a frame's strongest band, so that an overload is soon forgotten
VIEWS = 1 + len(MEMORY_SECONDS)
OVERSHOOT_WIDTHS = (1.5, 4.5)  # in bands
OVERSHOOT_REACH = 10

# These are relative to a frame, which is scaled to a mean of one.
FEATURE_FLOOR, FEATURE_CEILING = 0.03, 1e4
FIT_FLOOR = 1e-4
FLOOR = 1e-6
LOG_GAIN_RANGE = (-16.0, 8.0)
QUIETEST_LEVEL = 1e-15


class Weights(NamedTuple):
    """All that the algorithm multiplies by. Bands above those that it has are ignored."""

    emphasis: np.ndarray  # (bands,) weighs the band values before anything else
    centre: np.ndarray  # (VIEWS, bands) the usual value of each feature
    encoder: np.ndarray  # (VIEWS, bands, hidden)
    threshold: np.ndarray  # (hidden,)
    decoder: np.ndarray  # (hidden, rank) from hidden units to log gains
    prior: np.ndarray  # (rank,) log gains
    bases: np.ndarray  # (rank, bands) fitted to the frame
    focus: np.ndarray  # (updates, bands) how much each band counts in each update
    steps: np.ndarray  # (updates, rank) exponents of the updates; plainly, one
    parts: np.ndarray  # (rank, bands) what each gain adds to its source; plainly, the bases
    power: np.ndarray  # () masks follow this power of the sources' magnitudes
    overshoot: np.ndarray  # (len(OVERSHOOT_WIDTHS), bands), see `mask_filter`

    @classmethod
    def plain(cls, bases: np.ndarray, updates: int, power: float) -> "Weights":
        """No encoder, so the gains start flat, and the textbook updates."""
        rank, bands = bases.shape
        zeros, ones = partial(np.zeros, dtype=np.float32), partial(np.ones, dtype=np.float32)
        return cls(
            emphasis=ones(bands),
            centre=zeros((VIEWS, bands)),
            encoder=zeros((VIEWS, bands, 0)),
            threshold=zeros(0),
            decoder=zeros((0, rank)),
            prior=zeros(rank),
            bases=bases.copy(),
            focus=ones((updates, bands)),
            steps=ones((updates, rank)),
            parts=bases.copy(),
            power=np.array(power, np.float32),
            overshoot=zeros((len(OVERSHOOT_WIDTHS), bands)),
        )

    def cropped(self, bands: int) -> "Weights":
        """For audio that reaches only the first so many bands."""
        by_band = ("emphasis", "centre", "bases", "focus", "parts", "overshoot")
        kept = {name: getattr(self, name)[..., :bands] for name in by_band}
        return self._replace(encoder=self.encoder[:, :bands], **kept)


def remember(powers: np.ndarray, hop_seconds: float) -> np.ndarray:
    """(frames, bands) -> (frames, VIEWS, bands): each frame, then its running means."""
    rates = memory_rates(hop_seconds)[:, None]
    views = np.empty((len(powers), VIEWS, powers.shape[1]), powers.dtype)
    state = np.zeros_like(views[0])
    for index, ceiling in enumerate(powers.max(axis=1) * MEMORY_CEILING):
        state = views[index] = np.minimum(state * (1 - rates) + powers[index] * rates, ceiling)
    return views


def memory_rates(hop_seconds: float) -> np.ndarray:
    """(VIEWS,): the share of each view that one frame replaces."""
    return np.array([1, *(-np.expm1(-hop_seconds / np.array(MEMORY_SECONDS)))], np.float32)


def normalise(views: np.ndarray, emphasis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(frames, VIEWS, bands) powers -> magnitudes (frames, bands), and features, at any level."""
    values = np.sqrt(views[:, 0]) * emphasis
    scale = 1 / (values.mean(axis=1, keepdims=True) + QUIETEST_LEVEL)
    relative = views * np.square(scale * emphasis)[:, None]
    return values * scale, np.log(np.minimum(relative, FEATURE_CEILING) + FEATURE_FLOOR)


def mask_filter(overshoot: np.ndarray) -> np.ndarray:
    """(bands, bands), to multiply masks by: it adds to each some of its own fine detail.

    Fine detail in a mask is a long filter, and at the end of the window half of that filter lies
    in the future. Overshoot makes up for the missing half. Masks that sum to one still do.
    """
    details = _details(overshoot.shape[1])
    return np.eye(details.shape[1], dtype=np.float32) + (details * overshoot[:, None]).sum(axis=0)


def filter_taps(overshoot: np.ndarray) -> np.ndarray:
    """(2 * OVERSHOOT_REACH + 1, bands): `mask_filter` as the weights of each band's neighbours."""
    bands = np.arange(overshoot.shape[1])
    matrix = np.pad(mask_filter(overshoot), ((OVERSHOOT_REACH, OVERSHOOT_REACH), (0, 0)))
    return matrix[bands + np.arange(2 * OVERSHOOT_REACH + 1)[:, None], bands]


@lru_cache(maxsize=4)
def _details(bands: int) -> np.ndarray:
    """(widths, bands, bands): what smoothing at each width takes away."""
    distance = np.abs(np.arange(bands) - np.arange(bands)[:, None])
    bells = np.exp(-0.5 * (distance / np.array(OVERSHOOT_WIDTHS)[:, None, None]) ** 2)
    bells *= distance <= OVERSHOOT_REACH
    return (np.eye(bands) - bells / bells.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True)
class _Update:
    gains: np.ndarray
    fit: np.ndarray
    misfit: np.ndarray
    pull: np.ndarray
    free: np.ndarray  # where the new gains were within their range


class ForwardPass:
    """The algorithm run on (frames, VIEWS, bands) powers. `masks` is (sources, frames, bands).

    `spans` holds each source's slice of the rank.
    """

    def __init__(
        self, weights: Weights, spans: list[slice], views: np.ndarray, sharpness: float = 1.0
    ) -> None:
        self._weights, self._spans = weights, spans
        values, features = normalise(views, weights.emphasis)
        self._features = (features - weights.centre).reshape(len(views), -1)
        encoder = weights.encoder.reshape(weights.centre.size, len(weights.threshold))
        self._hidden = np.maximum(self._features @ encoder - weights.threshold, 0)
        log_gains = self._hidden @ weights.decoder + weights.prior
        log_gains -= log_gains.max(axis=1, keepdims=True)
        log_gains -= np.log(np.exp(log_gains).sum(axis=1, keepdims=True))
        gains = np.exp(log_gains)

        self._updates = []
        self._norms = weights.focus @ weights.bases.T + FLOOR
        for focus, norm, step in zip(weights.focus, self._norms, weights.steps, strict=True):
            fit = gains @ weights.bases + FIT_FLOOR
            misfit = values * focus / fit
            pull = misfit @ weights.bases.T / norm + FLOOR
            wanted = log_gains + step * np.log(pull)
            log_gains = np.clip(wanted, *LOG_GAIN_RANGE)
            self._updates.append(_Update(gains, fit, misfit, pull, log_gains == wanted))
            gains = np.exp(log_gains)
        self._gains = gains

        self._estimates = np.stack([gains[:, span] @ weights.parts[span] for span in spans])
        self._estimates += FLOOR
        self._levels = np.log(self._estimates / self._estimates.max(axis=0))
        self._shares = np.exp(self._levels * (weights.power * sharpness))
        self._shares /= self._shares.sum(axis=0)
        self._filter = mask_filter(weights.overshoot)
        self.masks = (_rows(self._shares) @ self._filter).reshape(self._shares.shape)

    def gradient(self, d_masks: np.ndarray) -> dict[str, np.ndarray]:
        """From a loss's slope in the masks to its slope in each tunable weight, by name.

        Throughout, d_x is the slope in x. It holds for a sharpness of one.
        """
        slopes: dict[str, np.ndarray] = {}
        d_log_gains = self._through_masks(d_masks, slopes)
        d_log_gains = self._through_updates(d_log_gains, slopes)
        self._through_encoder(d_log_gains, slopes)
        return slopes

    def _through_masks(self, d_masks: np.ndarray, slopes: dict[str, np.ndarray]) -> np.ndarray:
        weights, shares, gains = self._weights, self._shares, self._gains
        d_filter = _rows(shares).T @ _rows(d_masks)
        slopes["overshoot"] = np.einsum("wab,ab->wb", _details(len(d_filter)), d_filter)
        d_odds = (_rows(d_masks) @ self._filter.T).reshape(shares.shape) * shares
        d_odds -= shares * d_odds.sum(axis=0)
        slopes["power"] = np.vdot(d_odds, self._levels)
        pairs = list(zip(self._spans, d_odds * weights.power / self._estimates, strict=True))
        slopes["parts"] = np.concatenate([gains[:, span].T @ slope for span, slope in pairs])
        return gains * np.hstack([slope @ weights.parts[span].T for span, slope in pairs])

    def _through_updates(
        self, d_log_gains: np.ndarray, slopes: dict[str, np.ndarray]
    ) -> np.ndarray:
        weights = self._weights
        d_bases = np.zeros_like(weights.bases)
        d_focus, d_steps = np.empty_like(weights.focus), np.empty_like(weights.steps)
        d_norms = np.empty_like(self._norms)
        for index, update in reversed(list(enumerate(self._updates))):
            d_log_gains = d_log_gains * update.free
            d_steps[index] = (d_log_gains * np.log(update.pull)).sum(axis=0)
            d_sums = d_log_gains * (weights.steps[index] / self._norms[index]) / update.pull
            d_norms[index] = -(d_sums * (update.pull - FLOOR)).sum(axis=0)
            d_bases += d_sums.T @ update.misfit
            d_log_misfit = (d_sums @ weights.bases) * update.misfit
            d_focus[index] = d_log_misfit.sum(axis=0) / weights.focus[index]
            minus_d_fit = d_log_misfit / update.fit
            d_bases -= update.gains.T @ minus_d_fit
            d_log_gains -= (minus_d_fit @ weights.bases.T) * update.gains
        slopes["steps"] = d_steps
        slopes["bases"] = d_bases + d_norms.T @ weights.focus
        slopes["focus"] = d_focus + d_norms @ weights.bases
        return d_log_gains

    def _through_encoder(self, d_log_gains: np.ndarray, slopes: dict[str, np.ndarray]) -> None:
        weights = self._weights
        d_guess = d_log_gains - self._updates[0].gains * d_log_gains.sum(axis=1, keepdims=True)
        slopes["prior"] = d_guess.sum(axis=0)
        slopes["decoder"] = self._hidden.T @ d_guess
        d_drive = (d_guess @ weights.decoder.T) * (self._hidden > 0)
        slopes["threshold"] = -d_drive.sum(axis=0)
        slopes["encoder"] = (self._features.T @ d_drive).reshape(weights.encoder.shape)


def _rows(array: np.ndarray) -> np.ndarray:
    """One large product is faster than a stack of small ones."""
    return array.reshape(-1, array.shape[-1])
