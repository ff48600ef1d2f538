"""Judges whether a take holds its player alone.

Where there is a preset, the take is separated with it, and nearly all should land in its own stem.
Without one, two things give several players away in close microphones: the loudest microphone
keeps changing, and no one direction explains a frequency. A first take in one microphone cannot
be judged.
"""

import numpy as np
lazy import scipy.fft

from rtsep.dsp.stft import frame_signal
from rtsep.engine.core import EngineCore
from rtsep.engine.directed import DirectedSeparator
from rtsep.preset import PresetData

_MOST_SECONDS, _EXCERPTS = 12, 4
_FRAME_SECONDS = 0.25  # long enough to hold most of a room's echo
_OCTAVES_HZ = (80, 160, 320, 640, 1280, 2560)
_PAUSE = 0.01  # of the loudest frame's power
_LEAST_OWN_SHARE = 0.7
_LEAST_LEAD = 0.85  # how much of the time one player keeps one microphone the loudest
_MOST_SPREAD = 0.16


def objection(audio: np.ndarray, samplerate: int, source: str, preset: PresetData | None) -> str:
    """Why (frames, channels) does not seem to be `source` alone, or nothing if it does."""
    audio = _excerpts(audio, samplerate)
    if preset is None or preset.learns_rest:
        spectra = _spectra(audio, samplerate)
        is_several = _spread(spectra) > _MOST_SPREAD and _lead(spectra) < _LEAST_LEAD
        return "sound came from more than one place" if is_several else ""

    shares = dict(zip(preset.sources, _stem_shares(audio, samplerate, preset), strict=True))
    if shares.pop(source) >= _LEAST_OWN_SHARE:
        return ""
    others = sorted(shares, key=shares.__getitem__, reverse=True)
    if shares[others[0]] >= _LEAST_OWN_SHARE:
        return f"it sounds like {others[0]}"
    # Once a player has moved or a lead has changed, the preset scatters even a solo.
    spatial = preset.spatial
    if spatial and spatial.channels == audio.shape[1] and _has_close_microphones(preset):
        levelled = audio / np.sqrt(spatial.powers.sum(axis=0) + 1e-30)
        if _lead(_spectra(levelled, samplerate)) >= _LEAST_LEAD:
            return ""
    heard = [name for name in others[:3] if shares[name] >= shares[others[0]] / 3]
    return f"others were playing too ({', '.join(heard)})"


class _QuietEngine(EngineCore):
    """What it has to say is of the take, and would pass for news of the show."""

    def notices(self) -> list[str]:
        return []


def _excerpts(audio: np.ndarray, samplerate: int) -> np.ndarray:
    most = _MOST_SECONDS * samplerate
    if len(audio) <= most:
        return audio
    return np.concatenate([part[: most // _EXCERPTS] for part in np.array_split(audio, _EXCERPTS)])


def _stem_shares(audio: np.ndarray, samplerate: int, preset: PresetData) -> np.ndarray:
    """Each stem's share of the power, averaged over the frames that are no pause."""
    separator = DirectedSeparator(preset.public())
    engine = _QuietEngine(separator, samplerate, audio.shape[1], follows_players=False)
    frames = np.array_split(audio, max(round(len(audio) / samplerate / _FRAME_SECONDS), 1))
    powers = np.array([np.square(engine.process(frame)).sum(axis=(1, 2)) for frame in frames])
    totals = powers.sum(axis=1, keepdims=True) + 1e-30
    return (powers / totals)[totals[:, 0] >= _PAUSE * totals.max()].mean(axis=0)


def _has_close_microphones(preset: PresetData) -> bool:
    assert preset.spatial
    return len(set(preset.spatial.own_channels)) == len(preset.sources)


def _spectra(audio: np.ndarray, samplerate: int) -> np.ndarray:
    """(bins, channels, frames), from 0 Hz to the top of the last octave."""
    size = round(_FRAME_SECONDS * samplerate)
    frames = frame_signal(audio.T, size, size // 2) * np.hanning(size).astype(np.float32)
    spectra = scipy.fft.rfft(frames)[..., : round(_OCTAVES_HZ[-1] * _FRAME_SECONDS)]
    spectra[..., : round(_OCTAVES_HZ[0] * _FRAME_SECONDS)] = 0
    return spectra.transpose(2, 0, 1).astype(np.complex128)


def _spread(spectra: np.ndarray) -> float:
    """The share of each frequency that its one main direction leaves unexplained."""
    softened = spectra / np.sqrt(np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-20)
    values = np.linalg.eigvalsh(softened @ softened.conj().swapaxes(1, 2))
    totals = values.sum(axis=1)
    return float((totals - values[:, -1]) @ totals / (totals @ totals + 1e-60))


def _lead(spectra: np.ndarray) -> float:
    """The largest share of octaves and frames, by level, in which one microphone is the loudest."""
    starts = [round(hz * _FRAME_SECONDS) for hz in _OCTAVES_HZ[:-1]]
    levels = np.sqrt(np.add.reduceat(np.abs(spectra) ** 2, starts))
    won = np.bincount(levels.argmax(axis=1).ravel(), levels.max(axis=1).ravel())
    return float(won.max() / (won.sum() + 1e-30))
