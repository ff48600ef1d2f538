"""The Wiener filter's share of a stem at each frequency. The linear filter has the rest.

A blend is that share at a few frequencies, between which it is interpolated on a log scale.
"""

import numpy as np

KNOTS_HZ = (150.0, 600.0, 2400.0, 9600.0)
_CANDIDATES = np.linspace(0, 1, 21)
_BANDS = 48
_PASSES = 3
_CLOSE_DB, _SLIGHT_SHARE = 2.0, 0.06
_TINY = 1e-20


def wiener_shares(blend: np.ndarray, hz: np.ndarray) -> np.ndarray:
    return np.interp(np.log(np.maximum(hz, 1)), np.log(KNOTS_HZ), blend)


def flat_blend(share: float) -> np.ndarray:
    return np.full(len(KNOTS_HZ), share, np.float32)


class BlendErrors:
    """The SDR that any blend would give, from (sources, samples, ...) of truth and estimates."""

    def __init__(
        self, sources: np.ndarray, linear: np.ndarray, wiener: np.ndarray, samplerate: int
    ) -> None:
        import scipy.fft

        hz = np.fft.rfftfreq(sources.shape[1], 1 / samplerate)
        edges = np.unique(np.searchsorted(hz, [0, *np.geomspace(100, hz[-1], _BANDS)[:-1]]))
        self._hz = np.add.reduceat(hz, edges) / np.diff([*edges, len(hz)])

        def by_band(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            products = (a * b.conj()).real.reshape(len(hz), -1).sum(axis=1, dtype=float)
            return np.add.reduceat(products, edges)

        moments = []
        for source, *estimates in zip(sources, linear, wiener, strict=True):
            truth, first, second = (scipy.fft.rfft(x, axis=0) for x in (source, *estimates))
            error, change = first - truth, second - first
            terms = by_band(error, error), 2 * by_band(error, change), by_band(change, change)
            moments.append(np.array(terms) / (by_band(truth, truth).sum() + _TINY))
        # (sources, 3, bands): the error as a polynomial in the share, over the source's energy.
        self._moments = np.array(moments)

    def sdr(self, blend: np.ndarray) -> np.ndarray:
        """In dB, for each source."""
        powers = wiener_shares(blend, self._hz) ** np.arange(3)[:, None]
        errors = np.einsum("spb,pb->s", self._moments, powers)
        return np.asarray(-10 * np.log10(np.maximum(errors, _TINY)))

    def best_flat(self) -> np.ndarray:
        """The linear filter alone if that is nearly as good: it is cheaper, and cannot warble."""
        best = max(map(flat_blend, _CANDIDATES), key=self._mean_sdr)
        is_close = self._mean_sdr(flat_blend(0)) > self._mean_sdr(best) - _CLOSE_DB
        return flat_blend(0) if is_close and best[0] <= _SLIGHT_SHARE else best

    def best(self) -> np.ndarray:
        blend = self.best_flat()
        for knot in list(range(len(KNOTS_HZ))) * _PASSES:
            options = np.tile(blend, (len(_CANDIDATES), 1))
            options[:, knot] = _CANDIDATES
            blend = max(options, key=self._mean_sdr)
        return blend

    def _mean_sdr(self, blend: np.ndarray) -> float:
        return float(self.sdr(blend).mean())
