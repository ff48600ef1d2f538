"""The spatial stage in careful NumPy: a reference, and a speed baseline.

It makes whole stems at the training rate, with a hop that is a power of two.
It has no guard, which spares it some of the compiled stage's work.
"""

import numpy as np
import scipy.fft

from rtsep.engine import wiener
from rtsep.preset import PresetData
from rtsep.spatial.blend import wiener_shares
from rtsep.spatial.linear import resample_filters
from tools.rig.numpy_engine import NumpyEngine


class NumpySpatialEngine(NumpyEngine):
    def __init__(self, preset):
        model = PresetData.of(preset).spatial
        super().__init__(preset, model.samplerate, model.channels)
        grid, blend = self.grid, model.image_blend
        self.shares = wiener_shares(blend, grid.bin_hz).astype(np.float32)
        self.diagonaliser = model.diagonaliser
        self.inverse = np.linalg.inv(model.diagonaliser)
        self.diagonals = np.ascontiguousarray(model.diagonals.transpose(0, 2, 1))

        rows = model.image_filters.reshape(-1, *model.image_filters.shape[2:])
        rows = resample_filters(
            rows,
            model.samplerate,
            model.lookahead,
            grid,
            lambda hz: np.tile(1 - wiener_shares(blend, hz), (len(rows), 1)),
        )
        self.size, length = 4 * grid.hop, 3 * grid.hop
        rows = np.pad(rows, ((0, 0), (0, 0), (0, -rows.shape[2] % length)))
        spectra = scipy.fft.rfft(rows.reshape(*rows.shape[:2], -1, length), self.size)
        partitions = spectra.shape[2]
        self.partitions = spectra.transpose(3, 0, 2, 1).reshape(spectra.shape[3], len(rows), -1)
        # One delay line for each of a partition's three hops, so that each is read whole.
        self.past = np.zeros((3, len(self.partitions), partitions, model.channels), np.complex64)
        self.count = 0

    def _frame(self):
        grid, hop = self.grid, self.grid.hop
        self.history[:, :-hop] = self.history[:, hop:]
        frame = self.history[:, :-hop]
        spectrum = scipy.fft.rfft(frame * grid.analysis_window, overwrite_x=True)
        powers = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
        masks = (self.spread @ self._masks(self.gather @ powers).T).T
        tails = np.zeros_like(self.overlap)
        if self.shares.any():
            images = self._wiener(spectrum, powers, masks)
            tails = scipy.fft.irfft(images)[..., -grid.latency :] * grid.synthesis_window
        tails[..., :hop] += self.overlap[..., hop:] + self._linear(frame).reshape(
            tails[..., :hop].shape
        )
        self.overlap = tails

    def _wiener(self, spectrum, powers, masks):
        z = np.ascontiguousarray((self.diagonaliser @ spectrum.T[..., None])[..., 0].T)
        observed, g = (z.real**2 + z.imag**2) / (powers + 1e-30), self.diagonals
        variances = np.ascontiguousarray(np.clip(masks, wiener.SMALLEST_GUESS, 1))
        for _ in range(wiener.UPDATES):
            precision = 1 / np.einsum("kf,kmf->mf", variances, g)
            above = np.einsum("kmf,mf->kf", g, observed * precision * precision)
            variances *= above / np.einsum("kmf,mf->kf", g, precision)
            np.clip(variances, 1e-7, 1e7, out=variances)
        z *= self.shares / np.einsum("kf,kmf->mf", variances, g)
        parts = np.ascontiguousarray((variances[:-1, None] * g[:-1] * z).T)
        return np.ascontiguousarray((self.inverse @ parts).T)

    def _linear(self, frame):
        past, self.count = self.past[self.count % 3], self.count + 1
        past[:, 1:] = past[:, :-1]
        past[:, 0] = scipy.fft.rfft(frame[:, -self.size :]).T
        spectra = self.partitions @ past.reshape(len(past), -1, 1)
        return scipy.fft.irfft(spectra[..., 0].T)[:, -self.grid.hop :]
