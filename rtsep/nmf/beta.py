"""Non-negative matrix factorisation, V ~ WH, under a beta divergence.

Beta 2 is the Euclidean cost, 1 Kullback-Leibler and 0 Itakura-Saito. The multiplicative updates
are, with products, powers and quotients taken cell by cell unless written with @:

    H <- H * (W^T @ (V * WH^(beta - 2))) / (W^T @ WH^(beta - 1))
    W <- W * ((V * WH^(beta - 2)) @ H^T) / (WH^(beta - 1) @ H^T)

Arrays hold the transposes, with a frame in each row: `data` (frames, bands) is V, `activations`
(frames, rank) is H, `bases` (rank, bands) is W, and `approximation` is WH.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtsep.nmf.continuity import continuity_gradient

Matrix = NDArray[np.float32]

# The product of two factors at this floor is still a normal float32. Denormals are very slow.
_FACTOR_FLOOR = 1e-12
# Relative to the mean of the data. Divergences with beta <= 1 are not finite at zero.
_DATA_FLOOR = 1e-6
# Relative to a mean frame: a group quieter than this counts as switched off.
_SPARSITY_KNEE = 0.1
# From this many cells on, V and WH no longer fit the second-level cache.
_FUSED_SIZE = 300_000


@dataclass(frozen=True)
class Cost:
    """A divergence and the penalties added to it.

    continuity weighs the relative frame-to-frame change of H (Virtanen 2007).
    sparsity weighs the logarithm of each group's level in each frame (Lefevre, Bach and Fevotte
    2011), as a share of a mean frame's divergence scale. The components form `groups` equal runs.
    """

    beta: float = 1.0
    continuity: float = 0.0
    sparsity: float = 0.0
    groups: int = 1

    def __call__(self, data: Matrix, activations: Matrix, bases: Matrix) -> float:
        """Return the value that `factorise` lowers."""
        data = floored(data)
        change, energy = _change_and_energy(activations)
        weight, levels = self._group_levels(data, activations, bases)
        return float(
            _divergence(data.astype(float), (activations @ bases).astype(float), self.beta)
            + self.continuity * np.sum(change / energy)
            + weight * np.log(levels).sum()
        )

    def sparsity_gradient(self, data: Matrix, activations: Matrix, bases: Matrix) -> Matrix:
        """Return the sparsity penalty's gradient in each component's level, (frames, rank)."""
        weight, levels = self._group_levels(data, activations, bases)
        return (weight / levels) @ self._group_membership(len(bases)).T

    def _group_levels(
        self, data: Matrix, activations: Matrix, bases: Matrix
    ) -> tuple[float, Matrix]:
        mean, bands = float(data.mean()), data.shape[1]
        levels = (activations * bases.sum(axis=1)) @ self._group_membership(len(bases))
        return self.sparsity * bands * mean**self.beta, levels + _SPARSITY_KNEE * bands * mean

    def _group_membership(self, rank: int) -> Matrix:
        return np.eye(self.groups, dtype=np.float32)[np.arange(rank) * self.groups // rank]

    def gradient_parts(self, data: Matrix, approximation: Matrix) -> tuple[Matrix, Matrix | None]:
        """The negative and the positive part of the gradient in WH.

        They are V * WH^(beta - 2) and WH^(beta - 1). For beta 1 the second is all ones, and given
        as None. Overwrites `approximation`.
        """
        if self.beta == 1:
            return np.divide(data, approximation, out=approximation), None
        if self.beta == 2:
            return data, approximation
        positive = (
            np.reciprocal(approximation) if self.beta == 0 else approximation ** (self.beta - 1)
        )
        ratio = np.divide(data, approximation, out=approximation)
        return np.multiply(ratio, positive, out=ratio), positive

    def step(self, factor: Matrix, numerator: Matrix, denominator: Matrix) -> None:
        """Update a factor in place, damped so that the cost falls (Fevotte and Idier 2011)."""
        update_factor = np.divide(numerator, denominator, out=numerator)  # Always scratch space.
        if not 1 <= self.beta <= 2:
            update_factor **= 1 / (2 - self.beta) if self.beta < 1 else 1 / (self.beta - 1)
        factor *= update_factor
        np.maximum(factor, _FACTOR_FLOOR, out=factor)


def floored(data: Matrix) -> Matrix:
    """Return data as contiguous float32 with no zeros."""
    floor = max(_DATA_FLOOR * float(data.mean()), _FACTOR_FLOOR)
    return np.ascontiguousarray(np.maximum(data, floor), dtype=np.float32)


def random_start(data: Matrix, rank: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
    """Return H and W of rectified Gaussian noise, at the level of V."""
    scale = np.sqrt(data.mean() / rank)
    activations, bases = (np.abs(rng.standard_normal((size, rank))) * scale for size in data.shape)
    return floored(activations), floored(bases.T)


def svd_start(data: Matrix, rank: int) -> tuple[Matrix, Matrix]:
    """Return H and W from the stronger sign of each singular pair (NNDSVD).

    Boutsidis and Gallopoulos 2008. Zeros are lifted, since no update could move them.
    """
    lift = 0.01 * np.sqrt(data.mean())
    activations, bases = np.full((len(data), rank), lift), np.full((rank, data.shape[1]), lift)
    left, values, right = np.linalg.svd(data, full_matrices=False)
    for k, value in enumerate(values[:rank]):
        halves = [(np.maximum(s * left[:, k], 0), np.maximum(s * right[k], 0)) for s in (1, -1)]
        activation, basis = max(halves, key=lambda half: float(np.prod([h @ h for h in half])))
        activations[:, k] += np.sqrt(value) * activation
        bases[k] += np.sqrt(value) * basis
    return floored(activations), floored(bases)


def factorise(
    data: Matrix, start: tuple[Matrix, Matrix], iterations: int, cost: Cost
) -> tuple[Matrix, Matrix]:
    """Return H (frames, rank) and W (rank, bands), with equal energy in each component."""
    data = floored(data)
    if cost.beta == 1 and not cost.sparsity and data.size >= _FUSED_SIZE:
        from rtsep.nmf.fused import factorise_fused

        activations, bases = factorise_fused(
            data, start, iterations, cost.continuity, _FACTOR_FLOOR
        )
        _balance(activations, bases)
        return activations, bases
    activations, bases = (np.array(factor, dtype=np.float32, order="C") for factor in start)
    approximation = np.empty_like(data)
    for _ in range(iterations):
        update_activations(data, activations, bases, approximation, cost)
        cost.step(bases, *bases_update_terms(data, activations, bases, approximation, cost))
        _balance(activations, bases)
    return activations, bases


def _balance(activations: Matrix, bases: Matrix) -> None:
    scale = (
        np.einsum("tk,tk->k", activations, activations) / np.einsum("kf,kf->k", bases, bases)
    ) ** 0.25
    activations /= scale
    bases *= scale[:, None]


def fit_activations(data: Matrix, bases: Matrix, iterations: int, cost: Cost) -> Matrix:
    """Return the H (frames, rank) for which WH approximates V, with W fixed."""
    data = floored(data)
    activations = data.sum(axis=1, keepdims=True) / (len(bases) * bases.sum(axis=1))
    approximation = np.empty_like(data)
    for _ in range(iterations):
        update_activations(data, activations, bases, approximation, cost)
    return activations


def update_activations(
    data: Matrix, activations: Matrix, bases: Matrix, approximation: Matrix, cost: Cost
) -> None:
    """Update H in place. `approximation` is scratch space of the shape of V."""
    negative, positive = cost.gradient_parts(data, np.matmul(activations, bases, out=approximation))
    numerator = negative @ bases.T
    denominator = bases.sum(axis=1) if positive is None else positive @ bases.T
    if cost.sparsity:
        denominator = denominator + cost.sparsity_gradient(data, activations, bases) * bases.sum(
            axis=1
        )
    if cost.continuity:
        change, energy = _change_and_energy(activations)
        # Repeating the end frames gives them the gradient of one neighbour.
        padded = np.concatenate([activations[:1], activations, activations[-1:]])
        neighbours = padded[:-2] + padded[2:]
        terms = continuity_gradient(activations, neighbours, change, energy, cost.continuity)
        numerator += terms[0]
        denominator = denominator + terms[1]
    cost.step(activations, numerator, denominator)


def bases_update_terms(
    data: Matrix, activations: Matrix, bases: Matrix, approximation: Matrix, cost: Cost
) -> tuple[Matrix, Matrix]:
    """Return the numerator and denominator of W's update, for `Cost.step`.

    `approximation` is scratch space of the shape of V.
    """
    negative, positive = cost.gradient_parts(data, np.matmul(activations, bases, out=approximation))
    denominator = activations.sum(axis=0)[:, None] if positive is None else activations.T @ positive
    if cost.sparsity:
        denominator = (
            denominator
            + (cost.sparsity_gradient(data, activations, bases) * activations).sum(axis=0)[:, None]
        )
    return activations.T @ negative, denominator


def _change_and_energy(activations: Matrix) -> tuple[Matrix, Matrix]:
    return np.square(np.diff(activations, axis=0)).sum(axis=0), np.square(activations).sum(axis=0)


def _divergence(
    data: NDArray[np.float64], approximation: NDArray[np.float64], beta: float
) -> float:
    if beta == 0:
        return float(np.sum(data / approximation - np.log(data / approximation) - 1))
    if beta == 1:
        return float(np.sum(data * np.log(data / approximation) - data + approximation))
    terms = (
        data**beta + (beta - 1) * approximation**beta - beta * data * approximation ** (beta - 1)
    )
    return float(terms.sum() / (beta * (beta - 1)))
