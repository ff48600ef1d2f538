"""Measures of separation, in dB. They need the true sources.

Audio is (frames,) or (frames, channels), and stems are (sources, frames, channels).
A perfect estimate scores infinity; a measure that silence leaves undefined is NaN.
"""

import warnings
from collections.abc import Iterator
from typing import Literal

import numpy as np

from rtsep.dsp.stft import frame_signal, overlap_add
from rtsep.errors import RtsepError

__all__ = ["bss_eval", "evaluate", "ideal_stems", "sdr", "ser", "si_sdr", "smr"]

_SPECTRUM_WINDOW = 0.093  # seconds
_SMR_WINDOW = 0.010
_SMR_FLOOR = 1e-6  # -60 dB, so that a pause in one source does not rule the mean
_BSS_FILTER_TAPS = 512
_FRAMES_AT_ONCE = 256


def sdr(source: np.ndarray, estimate: np.ndarray) -> float:
    """Signal-to-distortion ratio of the source s and its estimate ŝ: 10 log₁₀(‖s‖² / ‖s - ŝ‖²)."""
    source, estimate = _pair(source, estimate)
    return _decibels(_energy(source), _energy(source - estimate))


def si_sdr(source: np.ndarray, estimate: np.ndarray) -> float:
    """Scale-invariant SDR (Le Roux et al. 2019): the SDR against s scaled by ⟨s, ŝ⟩ / ‖s‖²."""
    source, estimate = _pair(source, estimate)
    if not source.any():
        return np.nan
    target = source * (np.sum(source * estimate, dtype=np.float64) / _energy(source))
    return _decibels(_energy(target), _energy(target - estimate))


def ser(source: np.ndarray, estimate: np.ndarray, samplerate: int) -> float:
    """Signal-to-error ratio of magnitude spectrograms (Spiertz and Gnann 2009, eq. 21).

    With V the source's and E the estimate's, it is 10 log₁₀(‖V‖² / ‖V - E‖²).
    """
    signal = error = 0.0
    window = _sine_window(samplerate)
    for _, spectra in _spectra(np.stack(_pair(source, estimate)), window):
        reference, estimated = np.abs(spectra)
        signal += _energy(reference)
        error += _energy(reference - estimated)
    return _decibels(signal, error)


def smr(signal: np.ndarray, mixture: np.ndarray, samplerate: int) -> float:
    """Mean signal-to-mixture ratio over 10 ms windows (Molla, Hirose and Minematsu, eq. 10).

    A good estimate has about the SMR of its source. Windows in which the mixture is
    silent are left out, and no window counts for less than -60 dB.
    """
    signal, mixture = _pair(signal, mixture)
    starts = np.arange(0, len(signal), round(_SMR_WINDOW * samplerate))
    part, whole = (
        np.add.reduceat(np.square(audio, dtype=np.float64).sum(axis=1), starts)
        for audio in (signal, mixture)
    )
    sounding = whole > 0
    if not sounding.any():
        return np.nan
    return float(np.mean(10 * np.log10(np.maximum(part[sounding] / whole[sounding], _SMR_FLOOR))))


def bss_eval(sources: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    """BSS Eval (Vincent et al. 2006) by mir_eval, on the mean of the channels.

    Returns (3, sources): SDR, SIR and SAR. Estimates are taken in the order given.
    """
    from mir_eval.separation import bss_eval_sources

    reference, estimated = (
        stems.mean(axis=2, dtype=np.float64) for stems in _stems(sources, estimates)
    )
    scores = np.full((3, len(reference)), np.nan)
    sounding = reference.any(axis=1)
    # With fewer samples than filter taps, the filters could explain anything.
    if not sounding.any() or reference.shape[1] <= _BSS_FILTER_TAPS * sounding.sum():
        return scores
    # mir_eval refuses a silent estimate, but its source still interferes with the others.
    missing = ~estimated.any(axis=1)
    estimated[missing] = reference[missing]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # it leaves mir_eval in 0.9
        scores[:, sounding] = bss_eval_sources(reference[sounding], estimated[sounding], False)[:3]
    scores[:, missing] = np.nan
    return scores


def ideal_stems(
    sources: np.ndarray,
    samplerate: int,
    *,
    mask: Literal["wiener", "binary"] = "wiener",
) -> np.ndarray:
    """Separate the sum of `sources` with masks made from the sources themselves.

    Each bin goes to the loudest source ("binary") or is shared by power ("wiener").
    The result, shaped like `sources`, shows what masking can reach with 93 ms windows.
    """
    if mask not in ("wiener", "binary"):
        raise RtsepError(f"there is no ideal mask {mask!r}. Choose 'wiener' or 'binary'.")
    truth, _ = _stems(sources, sources)
    count, frames, channels = truth.shape
    window = _sine_window(samplerate)
    hop = len(window) // 2
    stems = np.zeros((count, channels, frames + 3 * hop), np.float32)
    for first, spectra in _spectra(truth, window):
        power = np.square(np.abs(spectra), dtype=np.float64)
        if mask == "binary":
            masks = np.arange(count).reshape(-1, 1, 1, 1) == power.argmax(axis=0)
        else:
            masks = power / np.maximum(power.sum(axis=0), np.finfo(float).tiny)
        pieces = np.fft.irfft(masks * spectra.sum(axis=0)) * window
        overlap_add(pieces, hop, stems[..., first * hop :])
    return stems[..., hop : hop + frames].transpose(0, 2, 1).reshape(np.shape(sources))


def evaluate(
    sources: np.ndarray, estimates: np.ndarray, samplerate: int, *, bss: bool = True
) -> list[dict[str, float]]:
    """Return every measure for each source, given that the mixture was their sum.

    The keys are sdr, si_sdr, bss_sdr, bss_sir, bss_sar, ser, ser_improvement, smr and
    smr_source. `bss=False` leaves out BSS Eval, which takes most of the time.
    """
    sources, estimates = _stems(sources, estimates)
    mixture = sources.sum(axis=0)
    names = ("bss_sdr", "bss_sir", "bss_sar")
    by_library = dict(zip(names, bss_eval(sources, estimates), strict=True)) if bss else {}
    scores = []
    for index, (source, estimate) in enumerate(zip(sources, estimates, strict=True)):
        after = ser(source, estimate, samplerate)
        scores.append(
            {
                "sdr": sdr(source, estimate),
                "si_sdr": si_sdr(source, estimate),
                **{name: float(values[index]) for name, values in by_library.items()},
                "ser": after,
                "ser_improvement": after - ser(source, mixture, samplerate),
                "smr": smr(estimate, mixture, samplerate),
                "smr_source": smr(source, mixture, samplerate),
            }
        )
    return scores


def _pair(first: np.ndarray, second: np.ndarray, axes: int = 2) -> tuple[np.ndarray, np.ndarray]:
    """Check two arrays against each other; return them as floats with a channel axis."""
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape or first.ndim not in (axes - 1, axes) or not first.size:
        layout = "(frames, channels)" if axes == 2 else "(sources, frames, channels)"
        raise RtsepError(
            f"cannot compare audio of shapes {first.shape} and {second.shape}. "
            f"Give both as {layout}, with one length."
        )
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise RtsepError("the audio holds NaN or infinity. Replace those samples first.")
    shape, dtype = (*first.shape[: axes - 1], -1), np.result_type(first, second, np.float32)
    return np.asarray(first, dtype).reshape(shape), np.asarray(second, dtype).reshape(shape)


def _stems(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _pair(first, second, axes=3)


def _energy(values: np.ndarray) -> float:
    return float(np.square(values, dtype=np.float64).sum())


def _decibels(signal: float, error: float) -> float:
    if not signal:
        return np.nan
    return float(10 * np.log10(signal / error)) if error else np.inf


def _sine_window(samplerate: int) -> np.ndarray:
    """A window whose squares add up to one at half overlap."""
    from scipy.fft import next_fast_len

    size = 2 * next_fast_len(round(_SPECTRUM_WINDOW * samplerate / 2), real=True)
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)


def _spectra(stems: np.ndarray, window: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield (first frame, spectra of shape (sources, channels, frames, bins)) in pieces.

    The window is not the engine's, so that changing the engine cannot change a measure.
    """
    hop = len(window) // 2
    frames = frame_signal(stems.transpose(0, 2, 1), len(window), hop, (hop, 2 * hop - 1))
    for first in range(0, frames.shape[2], _FRAMES_AT_ONCE):
        yield first, np.fft.rfft(frames[:, :, first : first + _FRAMES_AT_ONCE] * window)
