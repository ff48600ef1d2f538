"""Fits the post-filter's network to simulated stages, in about 30 minutes on one core.

It needs the corpus, and the extra `network`.
"""

import argparse
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rtsep.dsp.analysis import analysis_for
from rtsep.engine.bleed.features import INPUTS
from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.network import EXIT_WIDTH, LAYERS, NETWORK_FILE, WEIGHT_RANGE, WIDTH
from rtsep.engine.bleed.post_filter import LEAST_GAIN
from tools.build.bleed_examples import EE, ES, EY, SS, YS, YY, Examples, U, examples_of
from tools.build.bleed_scenes import random_scene
from tools.build.network_file import save_network
from tools.build.recipes.library import Library

BATCH = 128
LEARNING_RATE = 6e-3
SETTLING_FRAMES = 6  # The memory starts empty in each example.
# Losing the own source counts for this much more than leaving bleed, which keeps soft playing.
OWN_LOSS = 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=NETWORK_FILE)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scenes", type=int, default=160)
    parser.add_argument("--steps", type=int, default=12_000)
    args = parser.parse_args()

    rng = np.random.default_rng(args.seed)
    library = Library(rng)
    examples = [random_examples(rng, library) for _ in range(args.scenes)]
    save(fit(joined(examples), args.steps, rng), library.credits, args.output)


def random_examples(rng, library):
    rate = int(rng.choice([16_000, 16_000, 22_050, 32_000]))
    latency_ms, seconds = (6, 10) if rng.random() < 0.1 else (23, 20)
    framing = Framing(rate, analysis_for(latency_ms).at(rate).hop)
    return examples_of(random_scene(rng, library, rate, seconds), framing, rng)


def joined(examples):
    return Examples(
        np.concatenate([each.inputs for each in examples]),
        np.concatenate([each.moments for each in examples]),
    )


def run(layers, inputs):
    """`rtsep.engine.bleed.network` on (frames, examples, inputs)."""

    def apply(name, values):
        return values @ layers[name][:, 1:].T + layers[name][:, 0]

    def step(memory, from_entry):
        gates = from_entry + memory @ layers["recurrent"][:, 1 + WIDTH :].T
        gate, candidate = jnp.split(jax.nn.soft_sign(gates), 2, axis=1)
        memory += (0.5 + 0.5 * gate) * (candidate - memory)
        return memory, memory

    entry = jax.nn.relu(apply("entry", inputs))
    from_entry = entry @ layers["recurrent"][:, 1 : 1 + WIDTH].T + layers["recurrent"][:, 0]
    memories = jax.lax.scan(step, jnp.zeros_like(entry[0]), from_entry)[1]
    hidden = jax.nn.relu(apply("exit", jnp.concatenate([entry, memories], axis=2)))
    outputs = jax.nn.soft_sign(apply("output", hidden))
    return jnp.exp2(WEIGHT_RANGE * outputs[..., 0]), outputs[..., 1]


def loss(layers, inputs, moments):
    weight, put_back = run(layers, inputs.astype(jnp.float32).swapaxes(0, 1))
    m = moments.T
    bleed = weight * m[U]
    gain = 1 - (1 - LEAST_GAIN) * bleed / (bleed + m[EE] + 1e-12)
    kept = m[EE] + 2 * put_back * m[EY] + put_back**2 * m[YY]
    errors = gain**2 * kept - 2 * gain * (m[ES] + put_back * m[YS]) + m[SS]
    errors += OWN_LOSS * (1 - gain) ** 2 * m[SS]
    return jnp.mean((jnp.maximum(errors[SETTLING_FRAMES:].sum(axis=0), 0) + 0.02) ** 0.85)


def fit(examples, steps, rng):
    shapes = (WIDTH, INPUTS), (2 * WIDTH, 2 * WIDTH), (EXIT_WIDTH, 2 * WIDTH), (2, EXIT_WIDTH)
    layers = {
        name: np.pad(rng.normal(0, scale / shape[1] ** 0.5, shape), ((0, 0), (1, 0))).astype("f")
        for name, shape, scale in zip(LAYERS, shapes, (2, 1, 1.4, 0.1), strict=True)
    }
    rates = optax.warmup_cosine_decay_schedule(0, LEARNING_RATE, steps // 50, steps, 5e-5)
    optimiser = optax.chain(optax.clip_by_global_norm(0.5), optax.adamw(rates, weight_decay=0.01))
    state, losses = optimiser.init(layers), []

    @jax.jit
    def update(layers, state, inputs, moments):
        value, gradients = jax.value_and_grad(loss)(layers, inputs, moments)
        changes, state = optimiser.update(gradients, state, layers)
        return optax.apply_updates(layers, changes), state, value

    for step in range(1, steps + 1):
        batch = rng.integers(len(examples.inputs), size=BATCH)
        layers, state, value = update(
            layers, state, examples.inputs[batch], examples.moments[batch]
        )
        losses.append(float(value))
        if step % 500 == 0:
            print(f"step {step}: {np.mean(losses[-500:]):.4f}", flush=True)
    return {name: np.asarray(layer) for name, layer in layers.items()}


def save(layers, credits, path):
    how = [
        "`tools/build/bleed_network.py` fitted this network to simulated rooms, in which synthetic",
        "instruments and the recordings below were played: cut, filtered and changed in speed.",
    ]
    rows = [(each["author"], each["licence"], each["work"]) for each in credits]
    save_network(layers, path, how, rows)


if __name__ == "__main__":
    main()
