"""The two small networks of `auto`.

tools/build/blind_networks.py fits them, and networks.md has the credits.
"""

from functools import cache
from pathlib import Path

import numpy as np

from rtsep.nmf.beta import Matrix

# Each layer's weights, (inputs + 1, outputs). The last row holds the biases.
Network = list[Matrix]

NETWORKS_FILE = Path(__file__).with_name("networks.npz")


@cache
def load_network(name: str) -> Network:
    with np.load(NETWORKS_FILE) as file:
        return [file[key] for key in sorted(file) if key.startswith(name)]


def layer_outputs(network: Network, inputs: Matrix) -> list[Matrix]:
    """Return inputs (rows, inputs) and each layer's output. The last is (rows, 1)."""
    layers = [inputs]
    for weights in network:
        output = layers[-1] @ weights[:-1]
        output += weights[-1]
        layers.append(output if weights is network[-1] else np.maximum(output, 0, out=output))
    return layers


def predict(network: Network, inputs: Matrix) -> Matrix:
    """Return one number a row."""
    return layer_outputs(network, inputs)[-1][:, 0]


def logistic(odds: Matrix) -> Matrix:
    return (1 + np.tanh(odds / 2)) / 2


def softmax(scores: Matrix, axis: int) -> Matrix:
    weights = np.exp(scores - scores.max(axis=axis, keepdims=True))
    return np.divide(weights, weights.sum(axis=axis, keepdims=True))
