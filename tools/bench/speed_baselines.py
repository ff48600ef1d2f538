"""The baselines that speed.py compares rtsep with. Run as a script, it is the librosa one."""

import argparse
import warnings
from pathlib import Path

import numpy as np


def fit_activations(magnitudes, bases, updates):
    """(frames, bins), (rank, bins) -> (frames, rank), by scikit-learn's KL updates."""
    from sklearn.decomposition import non_negative_factorization

    with warnings.catch_warnings(action="ignore"):  # that it stopped at `updates`
        return non_negative_factorization(
            magnitudes,
            H=bases,
            n_components=len(bases),
            update_H=False,
            solver="mu",
            beta_loss="kullback-leibler",
            max_iter=updates,
            tol=0,
        )[0]


def separate_with_librosa(mix, bases, sources, updates, size, hop, folder):
    """The engine's transform size, hop, bands, rank and updates, on the whole file at once."""
    import librosa
    import soundfile

    audio, rate = soundfile.read(mix, dtype="float32")
    spectra = librosa.stft(audio.T, n_fft=size, hop_length=hop)
    with warnings.catch_warnings(action="ignore"):  # that the lowest bands are narrow
        to_bands = librosa.filters.mel(sr=rate, n_fft=size, n_mels=bases.shape[1])
    to_bins = to_bands / (to_bands.sum(axis=0) + 1e-12)
    activations = fit_activations(np.abs(spectra).mean(axis=0).T @ to_bands.T, bases, updates)
    owned = np.array_split(np.arange(len(bases)), sources)
    powers = [(activations[:, own] @ bases[own]) ** 2 + 1e-12 for own in owned]
    whole = sum(powers)
    for index, power in enumerate(powers):
        mask = (power / whole @ to_bins).T
        stem = librosa.istft(spectra * mask, hop_length=hop, length=len(audio))
        soundfile.write(folder / f"{index}.wav", stem.T, rate, subtype="FLOAT")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mix", type=Path, help="a stereo audio file")
    parser.add_argument("bases", type=np.load, help="a .npy file of (rank, bands)")
    parser.add_argument("sources", type=int)
    parser.add_argument("updates", type=int)
    parser.add_argument("size", type=int, help="of the transform")
    parser.add_argument("hop", type=int)
    parser.add_argument("folder", type=Path, help="where the stems go")
    separate_with_librosa(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
