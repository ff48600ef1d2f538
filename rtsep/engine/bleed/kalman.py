"""A Kalman filter for each bin and each ordered pair of microphones (after Enzner and Vary 2006).

The bleed in microphone k is Σ_j Σ_l w_kjl r_j(t - l), for taps l a hop apart. The references r are
the other microphones' own cleaned spectra, so each weight stands for one source's path. The
covariance is diagonal. The observation noise is the error's own power, so a filter learns most
while its microphone's player rests.

All work is on one vector of bins at a time, whose weights lie together: by reference, target and
tap, each a vector of real parts, one of imaginary parts, and one of certainties. A certainty is
what the variance has fallen by, over the pair's coupling, so that zeros mean nothing learnt.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.means import follow_mean
from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import LANES, Vector, load, maximum, minimum, splat, store, total
from rtsep.native.state import Floats1, Floats2, Floats3, Ints1, Pinned, constant, view, zeros

COMPLEX, TAP = 2 * LANES, 3 * LANES
# The filters' length by frequency. Echoes die sooner in the highs, and sway spoils them sooner.
_KNOTS_HZ, _KNOT_SECONDS = (1500, 4000, 9000), (0.23, 0.13, 0.035)
_TOP_HZ = 16_000
_FEWEST_TAPS, _MOST_TAPS = 3, 48
_REFERENCES_IN_FULL = 4
_ECHO_FALL = 0.78  # of a tap's prior variance, in each usual hop
_PRIOR = 0.17  # the first tap's variance, over the pair's coupling
# Frames overlap and notes are held, so each frame is worth less than its noise suggests.
_NOISE_SECONDS, _NOISE_WEIGHT = 0.033, 3.0
_DRIFT, _LEAST_DRIFT = 7e-4, 1e-5  # in each usual hop, at 300 Hz
_LEFT_OVER = 0.01  # of the bleed's power, after cancelling
_MOST_KEPT = 3.0  # of a microphone's power, in its reference
_DEAD = 1e-3  # A microphone with less than this of the power that is expected has been cut off.


class Kalman(NamedTuple):
    tap_edges: Ints1  # (vectors + 1,) the taps that each pair has in all earlier vectors
    tap_priors: Floats1
    drift: Floats1  # (bins,) the variance that a weight gains in a frame, over its own power
    least_drift: float  # the same over its prior
    smoothing: float
    lengths: Floats1  # for each target, the share of the taps and bins that is in use
    weights: Floats1
    references: Floats3  # (vector, channel, age * complex)
    present: Floats3  # (vector, channel, (complex, confidence)): this frame's references
    # What the earlier frames' references add to the next frame:
    echoes: Floats3  # (vector, reference, target * (complex, its variance over the prior))
    # Running means of (channels, bins) of power:
    heard: Floats2
    kept: Floats2
    # One vector of bins, by channel:
    estimates: Floats1  # complex: the bleed
    powers: Floats1  # of what is kept
    errors: Floats1  # complex: the error over its variance
    precisions: Floats1  # one over that variance


def new_kalman(framing: Framing, channels: int) -> Pinned[Kalman]:
    hz = framing.bin_hz(framing.long_size)[:-1]
    vectors = int((hz[::LANES] < _TOP_HZ).sum())
    hz = hz[: vectors * LANES]
    seconds = np.interp(hz[::LANES], _KNOTS_HZ, _KNOT_SECONDS)
    taps = np.clip(np.rint(seconds / framing.hop_seconds), _FEWEST_TAPS, _MOST_TAPS)
    edges = np.cumsum([0, *taps], dtype=np.int64)
    scale = framing.relative_hop
    return Pinned(
        Kalman(
            tap_edges=edges,
            tap_priors=constant(
                _PRIOR * scale * 4 / framing.long_hops * _ECHO_FALL ** (scale * np.arange(taps[0]))
            ),
            # A movement turns a weight's phase in proportion to its frequency.
            drift=constant(_DRIFT * scale * np.clip(hz / 300, 0.3, 5)),
            least_drift=_LEAST_DRIFT * scale,
            smoothing=framing.smoothing(_NOISE_SECONDS),
            lengths=zeros(channels),
            weights=zeros(edges[-1] * channels * channels * TAP),
            references=zeros(vectors, channels, (int(taps[0]) + 1) * TAP),
            present=zeros(vectors, channels, TAP),
            echoes=zeros(vectors, channels, channels * TAP),
            heard=zeros(channels, len(hz)),
            kept=zeros(channels, len(hz)),
            estimates=zeros(channels * COMPLEX),
            powers=zeros(channels * LANES),
            errors=zeros(channels * COMPLEX),
            precisions=zeros(channels * LANES),
        )
    )


@inlined
def load_complex(array: np.ndarray, at: int) -> tuple[Vector, Vector]:
    return load(array, at), load(array, at + LANES)


@inlined
def store_complex(array: np.ndarray, at: int, real: Vector, imag: Vector) -> None:
    store(array, at, real)
    store(array, at + LANES, imag)


@inlined
def taps_of(state: Kalman, vector: int, reference: int, target: int) -> tuple[int, int]:
    """Where a pair's weights start, and how many taps it has."""
    first, channels = state.tap_edges[vector], len(state.heard)
    taps = state.tap_edges[vector + 1] - first
    return (first * channels * channels + (reference * channels + target) * taps) * TAP, taps


@inlined
def pair_estimate(state: Kalman, vector: int, reference: int, target: int) -> tuple[Vector, Vector]:
    """One source's bleed in one microphone, for the frame whose references are in `present`."""
    channels = len(state.heard)
    echo = ((vector * channels + reference) * channels + target) * TAP
    real, imag = load_complex(state.echoes, echo)
    a, b = load_complex(state.weights, taps_of(state, vector, reference, target)[0])
    c, d = load_complex(state.present, (vector * channels + reference) * TAP)
    return real + a * c - b * d, imag + a * d + b * c


@inlined
def choose_lengths(state: Kalman, links: np.ndarray) -> None:
    """A target with many references, which it could not learn in full, has fewer taps and bins."""
    for target in range(len(links)):
        state.lengths[target] = min(_REFERENCES_IN_FULL / (links[target].sum() + 1e-6), 1.0)


@inlined
def is_filtered(state: Kalman, vector: int, target: int) -> bool:
    return vector < len(state.echoes) * state.lengths[target] + 0.5


@inlined
def estimate_bleed(
    state: Kalman, links: np.ndarray, vector: int, real: np.ndarray, imag: np.ndarray
) -> None:
    """Fill `estimates` from `present`, and then `present` from those and the microphones' spectra.

    Each channel's reference needs the others' for the same frame, so this is done a few times.
    """
    channels, width = real.shape
    for target in range(channels):
        a = b = splat(0.0)
        for reference in range(channels * is_filtered(state, vector, target)):
            if links[target, reference]:
                c, d = pair_estimate(state, vector, reference, target)
                a, b = a + c, b + d
        store_complex(state.estimates, target * COMPLEX, a, b)
    for channel in range(channels):
        at = channel * width + vector * LANES
        a, b = load(real, at), load(imag, at)
        c, d = load_complex(state.estimates, channel * COMPLEX)
        heard, removed = a * a + b * b, c * c + d * d
        a, b = a - c, b - d
        kept = a * a + b * b
        # What is far weaker than the bleed is mostly the rest of that bleed.
        gain = kept / (kept + _LEFT_OVER * removed + 1e-30)
        # References feed each other. Held to their microphones' level, they cannot run away.
        if total(kept - _MOST_KEPT * heard) > 0:
            gain *= _MOST_KEPT * total(heard) / total(kept)
        store_complex(state.present, (vector * channels + channel) * TAP, a * gain, b * gain)
        store(state.powers, channel * LANES, kept)


@inlined
def rate_references(state: Kalman, ratios: np.ndarray, vector: int) -> None:
    """A bin that may be another source's bleed must not teach that source's own microphone.

    `ratios` are the powers of each source in each other microphone, over that in its own.
    """
    for channel in range(len(ratios)):
        others = splat(1e-30)
        for other in range(len(ratios)):
            others += load(state.powers, other * LANES) * ratios[channel, other]
        kept = load(state.powers, channel * LANES)
        share = kept / (kept + others)
        store(state.present, (vector * len(ratios) + channel) * TAP + COMPLEX, share * share)


@inlined
def residual_variance(state: Kalman, couplings: np.ndarray, vector: int, target: int) -> Vector:
    """The power of the bleed that the filter expects to have missed in `estimates`."""
    variance, channels = splat(0.0), len(couplings)
    for reference in range(channels):
        if couplings[target, reference]:
            a, b = load_complex(state.present, (vector * channels + reference) * TAP)
            missed = (a * a + b * b) * state.tap_priors[0]
            if is_filtered(state, vector, target):
                first = taps_of(state, vector, reference, target)[0]
                echo = ((vector * channels + reference) * channels + target) * TAP
                missed -= (a * a + b * b) * load(state.weights, first + COMPLEX)
                missed = maximum(missed, 0.0) + load(state.echoes, echo + COMPLEX)
            variance += missed * couplings[target, reference]
    return variance


@inlined
def weigh_errors(
    state: Kalman,
    couplings: np.ndarray,
    vector: int,
    real: np.ndarray,
    imag: np.ndarray,
    learns: bool,
) -> None:
    """Fill `errors` and `precisions`, which are zero where nothing is to be learnt."""
    for target in range(len(real)):
        at = target * real.shape[1] + vector * LANES
        a, b = load(real, at), load(imag, at)
        c, d = load_complex(state.estimates, target * COMPLEX)
        c, d = a - c, b - d
        heard, kept = a * a + b * b, c * c + d * d
        at = target * state.heard.shape[1] + vector * LANES
        follow_mean(state.heard, at, heard, state.smoothing)
        noise = follow_mean(state.kept, at, kept, state.smoothing)
        variance = residual_variance(state, couplings, vector, target) + _NOISE_WEIGHT * noise
        precision = 1.0 / (variance + 1e-24)
        # A dead microphone, or a tap on another one, says nothing about the room.
        if not (learns and _DEAD * total(kept) < total(heard)):
            precision = splat(0.0)
        store(state.precisions, target * LANES, precision)
        store_complex(state.errors, target * COMPLEX, c * precision, d * precision)


@inlined
def keep_references(state: Kalman, vector: int, step: int) -> None:
    """Make `present` the newest of the references. In going forwards, the others age first."""
    channels, length = state.references.shape[1:]
    taps = state.tap_edges[vector + 1] - state.tap_edges[vector]
    for channel in range(channels):
        row = (vector * channels + channel) * length
        if step > 0:
            for at in range(row + taps * TAP - LANES, row - 1, -LANES):
                store(state.references, at + TAP, load(state.references, at))
        for at in range(0, TAP, LANES):
            store(state.references, row + at, load(state.present[vector], channel * TAP + at))


@kernel
def recall_references(address: int, frames: np.ndarray, newest: int) -> None:
    """For going backwards: take the earlier references from a ring of each frame's `present`."""
    state = view(address, Kalman)
    for vector in range(len(state.present)):
        for age in range(1, state.tap_edges[vector + 1] - state.tap_edges[vector] + 1):
            kept = frames[(newest - age) % len(frames), vector]
            for channel in range(len(kept)):
                for at in range(0, TAP, LANES):
                    value = load(kept, channel * TAP + at)
                    store(state.references[vector, channel], age * TAP + at, value)


@inlined
def update_pair(
    state: Kalman,
    pair: tuple[int, int, int],
    prior: float,
    turn: tuple[Vector, Vector],
    drifts: bool,
    step: int,
) -> None:
    """Update the weights of a (vector, reference, target), after multiplying them by `turn`.

    While they are at hand, this also works out their echoes in the frame `step` (1 or -1) later.
    """
    vector, reference, target = pair
    weights, references, channels = state.weights, state.references, len(state.heard)
    at, taps = taps_of(state, *pair)
    row = (vector * channels + reference) * references.shape[2]
    error_real, error_imag = load_complex(state.errors, target * COMPLEX)
    error_real, error_imag = error_real * prior, error_imag * prior
    precision = load(state.precisions, target * LANES) * prior
    drift = load(state.drift, vector * LANES) * (drifts / (prior + 1e-20))
    least_drift = np.float32(state.least_drift * drifts)
    echo_real = echo_imag = echo_variance = splat(0.0)
    taps, priors = max(int(taps * state.lengths[target] + 0.5), 2), state.tap_priors
    # Three short loops, as one would not fit the registers of AVX2 or NEON.
    for place in range(at, at + taps * TAP, TAP):
        a, b = load_complex(weights, place)
        store_complex(weights, place, a * turn[0] - b * turn[1], a * turn[1] + b * turn[0])
    for tap in range(taps):
        place, most = at + tap * TAP, priors[tap]
        c, d = load_complex(references, row + tap * TAP)
        variance = most - load(weights, place + COMPLEX)
        gain = variance * load(references, row + tap * TAP + COMPLEX)
        c, d, shrunk = c * gain, d * gain, (c * c + d * d) * gain * precision
        real = load(weights, place) + c * error_real + d * error_imag
        imag = load(weights, place + LANES) + c * error_imag - d * error_real
        variance += drift * (real * real + imag * imag) + least_drift * most - variance * shrunk
        store_complex(weights, place, real, imag)
        store(weights, place + COMPLEX, minimum(maximum(most - variance, 0.0), most))
    for tap in range(1, taps):
        real, imag = load_complex(weights, at + tap * TAP)
        c, d = load_complex(references, row + (tap - step) * TAP)
        echo_real += real * c - imag * d
        echo_imag += real * d + imag * c
        echo_variance += (priors[tap] - load(weights, at + tap * TAP + COMPLEX)) * (c * c + d * d)
    at = ((vector * channels + reference) * channels + target) * TAP
    store_complex(state.echoes, at, echo_real, echo_imag)
    store(state.echoes, at + COMPLEX, echo_variance)


@inlined
def forget_weights(state: Kalman, channel: int) -> None:
    """Drop a microphone's filters, and the certainty of those that take it as their reference."""
    channels, nothing = len(state.heard), splat(0.0)
    for vector in range(len(state.echoes)):
        for other in range(channels):
            first, taps = taps_of(state, vector, other, channel)
            for at in range(first, first + taps * TAP, LANES):
                store(state.weights, at, nothing)
            first, taps = taps_of(state, vector, channel, other)
            for at in range(first + COMPLEX, first + taps * TAP, TAP):
                store(state.weights, at, nothing)
            echo = ((vector * channels + other) * channels + channel) * TAP
            store_complex(state.echoes, echo, nothing, nothing)
        first = (vector * channels + channel) * state.references.shape[2]
        for at in range(first, first + state.references.shape[2], LANES):
            store(state.references, at, nothing)
