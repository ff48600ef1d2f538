"""Fits the two networks of the blind method `auto`, in about 15 minutes on one core."""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtsep import blind
from rtsep.blind.affinity import PairFeatures, group_by_affinity
from rtsep.blind.components import factorisation_of
from rtsep.blind.matching import best_order
from rtsep.blind.network import NETWORKS_FILE, layer_outputs, logistic
from rtsep.blind.refinement import MaskFeatures, corrected_masks
from rtsep.blind.settings import settings_for
from rtsep.blind.transform import power
from rtsep.synth.players import RATE
from tools.build.blind_mixtures import allowed_recordings, mixtures
from tools.build.network_file import save_network

PAIRS_A_MIXTURE = 400
CELLS_A_MIXTURE = 2000
BATCH = 512
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=NETWORKS_FILE)
    parser.add_argument("--mixtures", type=int, default=900, help="for each network")
    args = parser.parse_args()

    rng = np.random.default_rng(0)
    recordings = allowed_recordings()
    examples = [pair_examples(sources, rng) for sources in mixtures(recordings, args.mixtures, rng)]
    networks = {"affinity": fit_affinity(examples, rng)}
    examples = [
        cell_examples(sources, networks["affinity"], rng)
        for sources in mixtures(recordings, args.mixtures, rng)
    ]
    networks["refinement"] = fit_refinement(examples, rng)
    save(networks, recordings, args.output)


def decomposed(sources, rng):
    """Return the mixture's components, and each source's part of its power in every cell."""
    seed = int(rng.integers(1 << 31))
    components = factorisation_of(
        blind.decompose(sources.sum(axis=0), RATE, sources=len(sources), runs=2, seed=seed)
    )
    spectra = components.transform.analyse(sources.T)
    crossed = (spectra * spectra.sum(axis=0).conj()).real
    return components, np.stack(list(map(components.transform.to_bands, crossed)))


def pair_examples(sources, rng):
    """Return inputs for pairs of components, and the chance that the two share a source."""
    components, parts = decomposed(sources, rng)
    activations, bases = components.envelopes.T, components.bases
    owned = np.sum(activations * ((parts / (activations @ bases + 1e-30)) @ bases.T), axis=1).clip(
        1e-20
    )
    owned /= owned.sum(axis=0)
    odds = components.energies**0.75
    first, second = rng.choice(len(components), (2, PAIRS_A_MIXTURE), p=odds / odds.sum())
    same = np.sum(owned[:, first] * owned[:, second], axis=0)
    return PairFeatures(components, len(sources)).inputs(first, second), same


def fit_affinity(examples, rng):
    inputs, same = map(np.concatenate, zip(*examples, strict=True))

    def batch():
        rows = rng.integers(len(inputs), size=BATCH)
        return inputs[rows], lambda odds: logistic(odds) - same[rows]

    return fit_network(batch, (64, 32), 5 * len(inputs) // BATCH, 0.3, rng)


def cell_examples(sources, affinity, rng):
    """Return inputs, shares and ideal masks (cells, sources, ...), and the cost of an error."""
    components, parts = decomposed(sources, rng)
    grouping = group_by_affinity(components, len(sources), settings_for("auto"), affinity)
    levels = components.envelopes.T @ (grouping.shares * components.bases)
    total = parts.sum(axis=0).clip(1e-20)
    energies = power(components.transform.analyse(sources.T)).sum(axis=(1, 2))
    masks = corrected_masks(levels / (levels.sum(axis=0) + 1e-30), 0)
    errors = energies[:, None] - np.einsum("stb,mtb->sm", parts, 2 * masks)
    errors += np.sum(masks**2 * total, axis=(1, 2))
    order = best_order(-np.log(errors))

    chunks, transform = list(components.chunks()), components.transform
    index = rng.integers(len(chunks) - 1)
    frames = slice(index * transform.chunk_frames, (index + 1) * transform.chunk_frames)
    cells = MaskFeatures(chunks[index], levels[order, frames], transform)
    total, parts = total[frames].ravel(), parts[:, frames].reshape(len(parts), -1)
    odds = total.astype(float) ** 0.7
    picks = rng.choice(len(odds), CELLS_A_MIXTURE, p=odds / odds.sum())
    # The gradient of a score in dB is that of the error, divided by the error.
    costs = total[picks] * odds.sum() / odds[picks] / errors[range(len(order)), order, None]
    inputs = cells.inputs(picks).swapaxes(0, 1).astype(np.float16, order="C")
    return inputs, cells.shares[:, picks].T, (parts / total)[:, picks].T, np.float32(costs.T)


def fit_refinement(examples, rng):
    by_count = {}
    for example in examples:
        by_count.setdefault(example[0].shape[1], []).append(example)
    sets = [list(map(np.concatenate, zip(*same, strict=True))) for same in by_count.values()]
    sizes = np.array([len(inputs) for inputs, *_ in sets])

    def batch():
        arrays = sets[rng.choice(len(sets), p=sizes / sizes.sum())]
        rows = rng.integers(len(arrays[0]), size=BATCH)
        inputs, shares, ideal, costs = (array[rows] for array in arrays)

        def grad(corrections):
            masks = corrected_masks(shares.T, corrections.reshape(shares.shape).T).T
            mask_grad = costs * (masks - ideal)
            return (masks * (mask_grad - np.sum(mask_grad * masks, axis=1, keepdims=True))).ravel()

        return np.concatenate(inputs.astype(np.float32)), grad

    return fit_network(batch, (96, 48), 6 * sizes.sum() // BATCH, 0.1, rng)


def fit_network(batch, hidden, steps, noise, rng):
    """Fit a network by AdamW. `batch()` gives inputs, and the loss's gradient given the outputs."""
    sample = np.concatenate([batch()[0] for _ in range(50)])
    mean, std = sample.mean(axis=0), sample.std(axis=0) + 1e-6
    sizes = [len(mean), *hidden, 1]
    network = [
        rng.standard_normal((rows + 1, columns), np.float32) / (rows if columns == 1 else rows**0.5)
        for rows, columns in pairwise(sizes)
    ]
    moments = [np.zeros((2, *weights.shape), np.float32) for weights in network]
    jitter = noise * rng.standard_normal((len(sample), len(mean)), np.float32)
    for step in range(1, steps + 1):
        inputs, grad = batch()
        start = rng.integers(len(jitter) - len(inputs))
        *layers, output = layer_outputs(
            network, (inputs - mean) / std + jitter[start:][: len(inputs)]
        )
        delta = grad(output[:, 0])[:, None] / BATCH
        rate = float(LEARNING_RATE * min(1, step / 50) * np.cos(np.pi / 2 * step / steps) ** 2)
        for weights, layer, (first, second) in list(zip(network, layers, moments, strict=True))[
            ::-1
        ]:
            gradient = np.vstack([layer.T @ delta, delta.sum(axis=0)]) + 1e-15  # No denormals.
            if layer is not layers[0]:
                delta = (delta @ weights[:-1].T) * (layer > 0)
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            weights -= rate * (
                first / (np.sqrt(second / (1 - 0.99**step)) + 1e-8) + WEIGHT_DECAY * weights
            )
    network[0][:-1] /= std[:, None]
    network[0][-1] -= mean @ network[0][:-1]
    return network


def save(networks, recordings, path):
    layers = {f"{name}{i}": w for name, net in networks.items() for i, w in enumerate(net)}
    how = [
        "`tools/build/blind_networks.py` fitted these networks to synthetic instruments and to the",
        "recordings below, which it cut, filtered, changed in speed and mixed.",
    ]
    credits = {tuple(r.credit[key] for key in ("author", "licence", "origin")) for r in recordings}
    save_network(layers, path, how, sorted(credits))


if __name__ == "__main__":
    main()
