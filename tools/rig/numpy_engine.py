"""The engine's per-block algorithm in careful NumPy and SciPy: a reference, and a speed baseline.

It works in float32, prepares all that it can beforehand, maps bands by sparse matrices, batches
its transforms and gets the last source by subtraction. It has no mixer.
"""

import numpy as np
import scipy.fft
import scipy.sparse

from rtsep.dsp.analysis import tail_gain
from rtsep.nmf import unfolded
from rtsep.preset import PresetData


class NumpyEngine:
    def __init__(self, preset, samplerate, channels):
        data = PresetData.of(preset)
        self.grid = grid = data.analysis.at(samplerate)
        self.weights, model = data.model.weights, data.model
        weights, bands = self.weights, len(model.weights.emphasis)
        assert grid.band_map.bands_in_range == bands, "the rate must fill the model's bands"
        self.gather = scipy.sparse.csr_array(
            grid.band_map.gather(_identity(grid.bins)).T[:bands] / channels
        )
        every_band = np.minimum(np.arange(len(grid.centres_hz)), bands - 1)
        top_band_repeated = _identity(bands)[:, every_band]
        self.spread = scipy.sparse.csr_array(grid.band_map.spread(top_band_repeated).T)
        self.filter = unfolded.mask_filter(weights.overshoot)
        self.rates = unfolded.smoothing_rates(grid.hop / samplerate)[:, None]
        self.encoder = weights.encoder.reshape(weights.feature_mean.size, -1)
        self.scales = 1 / (weights.update_weights @ weights.bases.T + unfolded.FLOOR)
        self.ownership = _identity(model.sources)[:, model.owners]
        self.context_spectra = np.zeros((len(weights.feature_mean), bands), np.float32)
        self.tail_window = (
            grid.analysis_window[-grid.latency :] * grid.synthesis_window * tail_gain(grid) ** 0.5
        )
        self.history = np.zeros((channels, grid.fft_size + grid.hop), np.float32)
        self.overlap = np.zeros((model.sources - 1, channels, grid.latency), np.float32)
        self.filled = 0

    def process(self, block):
        """(frames, channels) -> (sources, frames, channels)"""
        grid, done = self.grid, 0
        stems = np.empty((len(self.overlap) + 1, *block.shape), np.float32)
        while done < len(block):
            count = min(len(block) - done, grid.hop - self.filled)
            part, newest = slice(done, done + count), grid.fft_size + self.filled
            self.history[:, newest : newest + count] = block[part].T
            ready = self.overlap[..., self.filled : self.filled + count]
            dry = self.history[:, newest - grid.latency :][:, :count]
            stems[:-1, part] = ready.transpose(0, 2, 1)
            stems[-1, part] = (dry - ready.sum(axis=0)).T
            done, self.filled = done + count, (self.filled + count) % grid.hop
            if not self.filled:
                self._frame()
        return stems

    def _frame(self):
        grid, hop = self.grid, self.grid.hop
        self.history[:, :-hop] = self.history[:, hop:]
        spectrum = scipy.fft.rfft(self.history[:, :-hop] * grid.analysis_window, overwrite_x=True)
        if self.weights.is_refined:
            tail = self.history[:, -grid.latency - hop : -hop] * self.tail_window
            self.context_spectra[-1] = self._band_powers(scipy.fft.rfft(tail, grid.fft_size))
        masks = self._masks(self._band_powers(spectrum))
        masked = np.ascontiguousarray((self.spread @ masks[:-1].T).T)[:, None] * spectrum
        tails = scipy.fft.irfft(masked, overwrite_x=True)[..., -grid.latency :]
        tails *= grid.synthesis_window
        tails[..., :-hop] += self.overlap[..., hop:]
        self.overlap = tails

    def _band_powers(self, spectrum):
        return self.gather @ (spectrum.real**2 + spectrum.imag**2).sum(axis=0)

    def _masks(self, powers):
        weights, running = self.weights, self.context_spectra[: unfolded.CONTEXTS]
        running += (powers - running) * self.rates
        np.minimum(running, powers.max() * unfolded.CONTEXT_CEILING, out=running)
        (values,), features = unfolded.normalise(self.context_spectra[None], weights.emphasis)
        features -= weights.feature_mean
        hidden = features.ravel() @ self.encoder - weights.threshold
        log_activations = np.maximum(hidden, 0) @ weights.decoder + weights.prior
        log_activations -= log_activations.max()
        log_activations -= np.log(np.exp(log_activations).sum())
        lowest, highest = unfolded.LOG_ACTIVATION_RANGE
        for update_weights, scale, step in zip(
            weights.update_weights, self.scales, weights.steps, strict=True
        ):
            ratio = (
                values
                * update_weights
                / (np.exp(log_activations) @ weights.bases + unfolded.APPROXIMATION_FLOOR)
            )
            log_activations += step * np.log(weights.bases @ ratio * scale + unfolded.FLOOR)
            np.minimum(np.maximum(log_activations, lowest), highest, out=log_activations)
        estimates = (self.ownership * np.exp(log_activations)) @ weights.parts + unfolded.FLOOR
        shares = (estimates / estimates.max(axis=0)) ** weights.mask_exponent
        if weights.is_refined:
            local = unfolded.local_features(features.swapaxes(0, 1))[:, 0]
            units = weights.refiner_input @ np.vstack([shares / shares.sum(axis=0), local])
            corrections = weights.refiner_output @ np.maximum(units + weights.refiner_bias, 0)
            shares *= np.exp(corrections - corrections.max(axis=0))
        return (shares / shares.sum(axis=0)) @ self.filter


def _identity(size):
    return np.eye(size, dtype=np.float32)
