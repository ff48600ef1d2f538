"""Plays a scene through the engine's own canceller, and keeps what fitting needs of some bands."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from rtsep.dsp.stft import frame_signal
from rtsep.engine.bleed.framing import BANDS, Framing, at_end
from rtsep.engine.bleed.remover import new_remover, remove_hop
from rtsep.native.jit import kernel
from rtsep.native.state import aligned, zeros

FRAMES = 128  # of an example
EXAMPLES_A_MICROPHONE = 300
# In `moments`: products of what the canceller keeps (e) and removes (y) and of the own source (s),
# and the post-filter's power of the bleed (u).
EE, EY, YY, ES, YS, SS, U = range(7)


@kernel
def run_remover(address, samples, start):
    remove_hop(address, samples, start)


@dataclass(frozen=True)
class Examples:
    """Each is one band of one microphone, for FRAMES frames."""

    inputs: np.ndarray  # (examples, frames, inputs)
    moments: np.ndarray  # (examples, frames, 7), over the error that the example is judged against


def examples_of(scene, framing: Framing, rng) -> Examples:
    inputs, moments = _run(scene, framing)
    stretches = len(inputs) // FRAMES
    # To (microphones, stretches, bands, frames, ...).
    inputs, moments = (
        each[: stretches * FRAMES]
        .reshape(stretches, FRAMES, *each.shape[1:])
        .transpose(2, 0, 4, 1, 3)
        for each in (inputs, moments)
    )
    sums = np.moveaxis(moments.sum(axis=3, dtype=float), -1, 0)
    left = np.maximum(sums[EE] - 2 * sums[ES] + sums[SS], 0)
    raw = np.maximum(left + 2 * (sums[EY] - sums[YS]) + sums[YY], 0)
    # Harm counts too where the canceller has left nothing to gain.
    errors = left + 0.01 * raw + 0.001 * sums[SS] + 1e-20
    widths = np.gradient(framing.centres_hz) * (framing.band_map(framing.short_size).scale > 0)
    chosen = []
    for microphone, energies in enumerate(errors * widths):
        # Most are drawn by their part in the SDR. The rest make sure that the highs are learnt.
        chances = 0
        for share, exponent in ((0.65, 1.0), (0.35, 0.25)):
            weights = energies**exponent
            weights /= weights.sum(axis=1, keepdims=True) ** 0.6
            chances = chances + share * weights / weights.sum()
        drawn = rng.choice(energies.size, EXAMPLES_A_MICROPHONE, p=chances.ravel())
        chosen += [(microphone, *divmod(index, BANDS)) for index in drawn]
    at = tuple(np.transpose(chosen))
    return Examples(inputs[at], (moments[at] / errors[at][:, None, None]).astype(np.float32))


def _run(scene, framing):
    """Inputs and moments, as (frames, microphones, each, bands)."""
    channels, hop, size = scene.heard.shape[1], framing.hop, framing.short_size
    remover = new_remover(framing, np.arange(channels), aligned(1 - np.eye(channels)), zeros(2))
    post_filter = remover.state.post_filter.state
    features, samples = (
        post_filter.features.state,
        aligned(np.pad(scene.heard.T, ((0, 0), (0, 16)))),
    )
    frames, bins = len(scene.heard) // hop, size // 2 + 1
    inputs = np.empty((frames, *features.inputs.shape), np.float16)
    bleed_powers = np.empty((frames, channels, BANDS), np.float32)
    spectra = np.empty((frames, 2, *post_filter.heard.shape), np.float32)
    for frame in range(frames):
        run_remover(remover.address, samples, frame * hop)
        inputs[frame], bleed_powers[frame] = features.inputs, features.bleed_powers
        spectra[frame] = post_filter.heard, post_filter.bleed
    heard, y = np.moveaxis(spectra[:, :, 0, :, :bins] + 1j * spectra[:, :, 1, :, :bins], 1, 0)
    own = frame_signal(scene.own.T, size, hop, (size - hop, 0))[:, :frames].swapaxes(0, 1)
    e, s = heard - y, scipy.fft.rfft(own * at_end(framing.window(2), size).astype(np.float32))
    gather = framing.band_map(size).gather(np.eye(bins, dtype=np.float32))
    pairs = (e, e), (e, y), (y, y), (e, s), (y, s), (s, s)
    products = [(a.real * b.real + a.imag * b.imag) @ gather for a, b in pairs]
    return inputs, np.stack([*products, bleed_powers], axis=2)
