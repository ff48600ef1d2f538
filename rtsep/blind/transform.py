"""The symmetric STFT of blind separation, in chunks of frames so that memory stays flat.

Unlike the engine's it looks ahead, which files allow and the papers assume.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsep.blind.scales import MEL, triangles
from rtsep.dsp.blocks import reblock
from rtsep.dsp.stft import frame_signal, overlap_add
from rtsep.nmf.beta import Matrix

Audio = NDArray[np.float32]
Spectra = NDArray[np.complex64]

_CHUNK_SECONDS = 3.0
# Bands are laid out up to here at every sample rate, so that they mean the same at all of them.
_TOP_HZ = 22050.0
# Far above any real signal, and low enough for powers of it to fit a float32.
_LARGEST_SAMPLE = 1e10


class BlindStft:
    """An STFT with frames of `window` seconds and a hop of 1 / `overlap` of a frame.

    Magnitudes are reduced to `bands` mel bands. With 0 bands, each bin is a band.
    """

    def __init__(self, samplerate: int, window: float, overlap: int, bands: int) -> None:
        import scipy.fft
        import scipy.sparse

        self.samplerate = samplerate
        self.hop: int = scipy.fft.next_fast_len(max(4, round(window * samplerate / overlap)), True)
        self.size = self.hop * overlap
        self.chunk_frames = max(overlap, round(_CHUNK_SECONDS * samplerate / self.hop))
        hann = np.hanning(self.size + 1)[:-1]
        # At half overlap only the root of a Hann window can serve on both sides.
        taper = np.sqrt(hann) if overlap == 2 else hann
        self._analysis = (taper / taper.sum()).astype(np.float32)
        self._synthesis = (taper * taper.sum() * self.hop / (taper @ taper)).astype(np.float32)

        self.frequencies = bins = np.fft.rfftfreq(self.size, 1 / samplerate)
        self._bank: Any = None
        if bands:
            centres = np.maximum(MEL.spaced(bands, _TOP_HZ), bins[1] * np.arange(bands))
            self.frequencies = centres[: max(2, int(np.searchsorted(centres, bins[-1], "right")))]
            self._bank = scipy.sparse.csr_array(triangles(self.frequencies, bins).T)
        self.widths: Matrix = self.to_bands(np.ones((1, len(bins)), np.float32))[0]

    def frame_count(self, length: int) -> int:
        return -(-(length + self.size - self.hop) // self.hop)

    def to_bands(self, values: np.ndarray) -> np.ndarray:
        """Sum (rows, bins) into (rows, bands)."""
        return values if self._bank is None else np.ascontiguousarray((self._bank @ values.T).T)

    def to_bins(self, values: np.ndarray) -> np.ndarray:
        """Interpolate (rows, bands) to (rows, bins)."""
        return values if self._bank is None else np.ascontiguousarray((self._bank.T @ values.T).T)

    def magnitudes(self, spectra: Spectra) -> Matrix:
        """Return Vᵀ: the root of each band's mean power over the channels, (frames, bands)."""
        return np.sqrt(self.to_bands(power(spectra).mean(axis=0)))

    def analyse(self, audio: Audio) -> Spectra:
        """Turn (samples, channels) into (channels, frames, bins)."""
        return np.concatenate([spectra for spectra, _ in self.chunks([audio])], axis=1)

    def chunks(self, blocks: Iterable[Audio]) -> Iterator[tuple[Spectra, int]]:
        """Yield spectra (channels, frames, bins), each with the number of samples read for it.

        They do not depend on how the audio was cut into blocks.
        """
        import scipy.fft

        lead_in, step = self.size - self.hop, self.chunk_frames * self.hop
        past = None
        for piece in map(cleaned, reblock(blocks, step)):
            if past is None:
                past = np.zeros((piece.shape[1], lead_in), np.float32)
            frames = self.chunk_frames if len(piece) == step else self.frame_count(len(piece))
            padding = np.zeros((len(past), frames * self.hop - len(piece)), np.float32)
            signal = np.concatenate([past, piece.T, padding], axis=1)
            past = signal[:, -lead_in:]
            yield (
                scipy.fft.rfft(frame_signal(signal, self.size, self.hop) * self._analysis),
                len(piece),
            )

    def synthesise(self, chunks: Iterable[tuple[Spectra, int]]) -> Iterator[Audio]:
        """Undo `chunks` for spectra (sources, channels, frames, bins), with no delay.

        Yields (sources, samples, channels).
        """
        import scipy.fft

        lead_in = self.size - self.hop
        tail: Audio | float = 0.0
        skip, pending = lead_in, 0
        for spectra, read in chunks:
            *rows, frames, _ = spectra.shape
            signal = np.zeros((*rows, frames * self.hop + lead_in), np.float32)
            signal[..., :lead_in] = tail
            overlap_add(scipy.fft.irfft(spectra, self.size) * self._synthesis, self.hop, signal)
            finished, tail = np.split(signal, [frames * self.hop], axis=-1)
            done = finished[..., skip : skip + pending + read]
            skip, pending = 0, pending + read - done.shape[2]
            yield np.ascontiguousarray(done.transpose(0, 2, 1))


def power(spectra: Spectra) -> Matrix:
    return np.square(np.abs(spectra))


def cleaned(audio: Audio) -> Audio:
    """Return a copy in which samples that are not finite are silence."""
    return np.where(np.abs(audio) <= _LARGEST_SAMPLE, audio, 0).astype(np.float32, copy=False)
