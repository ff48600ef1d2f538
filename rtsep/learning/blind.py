"""Blind separation of a stream, which finds its sources as it runs.

Every few seconds the recent history is separated offline, as a file would be. The causal model on
the audio thread, which has no look-ahead and little time, is then tuned on those stems.
"""

from collections.abc import Iterator

import numpy as np

from rtsep.blind.factorisation import Assignment, Factorisation
from rtsep.blind.grouping import check_counts, group_components
from rtsep.blind.matching import best_order
from rtsep.blind.separation import Separation, numbered_sources
from rtsep.blind.settings import settings_for
from rtsep.blind.transform import BlindStft
from rtsep.dsp.analysis import analysis_for
from rtsep.dsp.blocks import at_most_stereo
from rtsep.engine.contract import Masker
from rtsep.engine.directed import masker_for
from rtsep.errors import RtsepError, UsageError
from rtsep.learning.base import BaseLearner, PathLike
from rtsep.learning.history import History
from rtsep.learning.public import PublicLearner
from rtsep.nmf.distillation import OnlineDistiller
from rtsep.nmf.online import OnlineBases, equal_share_model
from rtsep.preset import PresetData
from rtsep.util.limits import DEFAULT_LATENCY_MS

# The others need a preset, or components of another kind than the engine runs.
METHODS = ("auto", "mfcc", "nmf-euclidean", "nmf-divergence", "box-cox", "a-law")
_RUNS = 4
# Work grows with the sources, so more of them get fewer tuning steps and fewer separations.
_STEPS_TIMES_SOURCES = 32
_SOURCES_PER_EXCERPT = 3


class BlindOnline(PublicLearner):
    """Finds a number of sources in one stream, with no training audio.

    The sources share the input equally for the first four seconds. From then on, bases are
    learnt from the last minute and grouped by `method` every few seconds, and each source keeps
    its strip. The controls are `learning/freeze`, `learning/reset` and `learning/save`. `save_to`
    is where that last one and `close` write the `snapshot`.
    """

    def __init__(
        self,
        sources: int,
        *,
        method: str = "auto",
        latency_ms: float = DEFAULT_LATENCY_MS,
        seed: int = 0,
        save_to: PathLike | None = None,
    ) -> None:
        super().__init__(BlindLearner(sources, method, latency_ms, seed, save_to))


class BlindLearner(BaseLearner):
    def __init__(
        self, sources: int, method: str, latency_ms: float, seed: int, save_to: PathLike | None
    ) -> None:
        check_request(sources, method)
        super().__init__(numbered_sources(sources), analysis_for(latency_ms), save_to)
        self._method = method
        self._settings = settings_for(method, seed=seed)
        self._distiller: OnlineDistiller | None = None

    def snapshot(self) -> PresetData:
        """The sources as they are now separated. Raises `RtsepError` until they are."""
        distiller = self._distiller
        if distiller is None:
            raise RtsepError("no sources have been found yet. That takes four seconds of sound.")
        return PresetData(self.sources, self.analysis, distiller.model, {"tuned": True})

    def _reset_model(self) -> None:
        # The frames on which the affinity of `auto` was fitted serve the other methods as well.
        auto = settings_for("auto")
        samplerate = self._grid.samplerate
        self._transform = BlindStft(samplerate, auto.window / 1000, auto.overlap, auto.bands)
        self._history = History(samplerate)
        self._bases = OnlineBases(_RUNS, 24 + 4 * len(self.sources), self._settings.seed)
        self._shares: np.ndarray | None = None  # (sources, components)
        self._pending_steps: Iterator[None] = iter(())
        self._current_masker: Masker | None = None
        self._distiller = None

    def _learn(self, audio: np.ndarray) -> bool:
        history, sources = self._history, len(self.sources)
        spacing = -(-sources // _SOURCES_PER_EXCERPT)
        if history.add(at_most_stereo(audio)) and (history.count - 1) % spacing == 0:
            self._pending_steps = self._separate_history(history.audio())
        next(self._pending_steps, None)
        if self._distiller:
            self._distiller.tune(_STEPS_TIMES_SOURCES // sources)
        return self._distiller is not None

    def _separate_history(self, audio: np.ndarray) -> Iterator[None]:
        """Separate the history, and give the stems to the distiller.

        The work is spread over three intervals, so that a file gets the result no sooner than a
        live stream could.
        """
        components, kept = self._decompose(audio)
        grouping = group_components(components, len(self.sources), self._settings)
        shares = grouping.shares.mean(axis=2)
        if self._shares is not None:
            shares = shares[best_order((self._shares * components.energies * kept) @ shares.T)]
        self._shares = shares
        yield
        grouping = Assignment(shares[:, :, None])
        stems = Separation(components, grouping, self._settings, self.sources).sample_stems()
        yield
        if self._distiller:
            self._distiller.set_stems(stems)
        else:
            self._distiller = OnlineDistiller(stems, self._grid, self._settings.seed)

    def _decompose(self, audio: np.ndarray) -> tuple[Factorisation, np.ndarray]:
        transform = self._transform
        frames = [transform.magnitudes(spectra) for spectra, _ in transform.chunks([audio])]
        activations, bases, kept = self._bases.update(np.concatenate(frames))
        spectra = bases / np.sqrt(transform.widths)
        return Factorisation(spectra, activations.T, transform, audio, _RUNS), kept

    def _masker(self) -> Masker:
        model = (
            self._distiller.model
            if self._distiller
            else equal_share_model(len(self.sources), self.analysis)
        )
        self._current_masker = masker_for(
            model, self._grid, self._channels, after=self._current_masker
        )
        return self._current_masker

    def _activity(self) -> str:
        return "following the sources" if self._distiller else "listening for sources"


def check_request(sources: int, method: str) -> None:
    """Raise `UsageError` for what cannot be done on a stream."""
    check_counts(sources, 0)
    if method not in METHODS:
        raise UsageError(
            f"the method {method!r} cannot learn from a stream: choose from {', '.join(METHODS)}"
        )
