"""Non-negative factorisation under a beta divergence, by multiplicative updates.

Throughout, data (frames, bands) is approximated by gains (frames, rank) @ bases (rank, bands).
Beta 2 is the Euclidean cost, 1 Kullback-Leibler and 0 Itakura-Saito.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]

# The product of two factors at this floor is still a normal float32. Denormals are very slow.
_FACTOR_FLOOR = 1e-12
# Relative to the mean of the data. Divergences with beta <= 1 are not finite at zero.
_DATA_FLOOR = 1e-6
# Relative to a mean frame: a group quieter than this counts as switched off.
_SPARSITY_KNEE = 0.1
# From this many cells on, the data and their model no longer fit the second-level cache.
_FUSED_SIZE = 300_000


@dataclass(frozen=True)
class Cost:
    """A divergence and the penalties added to it.

    continuity weighs the relative frame-to-frame change of each gain (Virtanen 2007).
    sparsity weighs the logarithm of each group's level in each frame (Lefevre, Bach and Fevotte
    2011), as a share of a mean frame's divergence scale. The components form `groups` equal runs.
    """

    beta: float = 1.0
    continuity: float = 0.0
    sparsity: float = 0.0
    groups: int = 1

    def __call__(self, data: Matrix, gains: Matrix, bases: Matrix) -> float:
        """Return the value that `factorise` lowers."""
        data = floored(data)
        change, energy = _change_and_energy(gains)
        weight, levels = self._group_levels(data, gains, bases)
        return float(
            _divergence(data.astype(float), (gains @ bases).astype(float), self.beta)
            + self.continuity * np.sum(change / energy)
            + weight * np.log(levels).sum()
        )

    def sparsity_slope(self, data: Matrix, gains: Matrix, bases: Matrix) -> Matrix:
        """Return the sparsity penalty's slope in each component's level, (frames, rank)."""
        weight, levels = self._group_levels(data, gains, bases)
        return (weight / levels) @ self._members(len(bases)).T

    def _group_levels(self, data: Matrix, gains: Matrix, bases: Matrix) -> tuple[float, Matrix]:
        mean, bands = float(data.mean()), data.shape[1]
        levels = (gains * bases.sum(axis=1)) @ self._members(len(bases))
        return self.sparsity * bands * mean**self.beta, levels + _SPARSITY_KNEE * bands * mean

    def _members(self, rank: int) -> Matrix:
        return np.eye(self.groups, dtype=np.float32)[np.arange(rank) * self.groups // rank]

    def gradient_parts(self, data: Matrix, model: Matrix) -> tuple[Matrix, Matrix | None]:
        """Split the divergence's slope in the model into what pulls it up and what pulls it down.

        Overwrites the model. For beta 1 the second part is all ones, and given as None.
        """
        if self.beta == 1:
            return np.divide(data, model, out=model), None
        if self.beta == 2:
            return data, model
        down = np.reciprocal(model) if self.beta == 0 else model ** (self.beta - 1)
        return np.multiply(np.divide(data, model, out=model), down, out=model), down

    def step(self, factor: Matrix, up: Matrix, down: Matrix) -> None:
        """Update a factor in place, damped so that the cost falls (Fevotte and Idier 2011)."""
        ratio = np.divide(up, down, out=up)  # Always scratch space.
        if not 1 <= self.beta <= 2:
            ratio **= 1 / (2 - self.beta) if self.beta < 1 else 1 / (self.beta - 1)
        factor *= ratio
        np.maximum(factor, _FACTOR_FLOOR, out=factor)


def floored(data: Matrix) -> Matrix:
    """Return data as contiguous float32 with no zeros."""
    floor = max(_DATA_FLOOR * float(data.mean()), _FACTOR_FLOOR)
    return np.ascontiguousarray(np.maximum(data, floor), dtype=np.float32)


def random_start(data: Matrix, rank: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
    """Return gains and bases of rectified Gaussian noise, at the level of the data."""
    scale = np.sqrt(data.mean() / rank)
    gains, bases = (np.abs(rng.standard_normal((size, rank))) * scale for size in data.shape)
    return floored(gains), floored(bases.T)


def svd_start(data: Matrix, rank: int) -> tuple[Matrix, Matrix]:
    """Return gains and bases from the stronger sign of each singular pair (NNDSVD).

    Boutsidis and Gallopoulos 2008. Zeros are lifted, since no update could move them.
    """
    lift = 0.01 * np.sqrt(data.mean())
    gains, bases = np.full((len(data), rank), lift), np.full((rank, data.shape[1]), lift)
    left, values, right = np.linalg.svd(data, full_matrices=False)
    for k, value in enumerate(values[:rank]):
        halves = [(np.maximum(s * left[:, k], 0), np.maximum(s * right[k], 0)) for s in (1, -1)]
        gain, basis = max(halves, key=lambda half: float(np.prod([h @ h for h in half])))
        gains[:, k] += np.sqrt(value) * gain
        bases[k] += np.sqrt(value) * basis
    return floored(gains), floored(bases)


def factorise(
    data: Matrix, start: tuple[Matrix, Matrix], iterations: int, cost: Cost
) -> tuple[Matrix, Matrix]:
    """Return gains (frames, rank) and bases (rank, bands), each pair scaled to equal energy."""
    data = floored(data)
    if cost.beta == 1 and not cost.sparsity and data.size >= _FUSED_SIZE:
        from rtsep.nmf.fused import factorise_fused

        gains, bases = factorise_fused(data, start, iterations, cost.continuity, _FACTOR_FLOOR)
        _balance(gains, bases)
        return gains, bases
    gains, bases = (np.array(factor, dtype=np.float32, order="C") for factor in start)
    model = np.empty_like(data)
    for _ in range(iterations):
        update_gains(data, gains, bases, model, cost)
        cost.step(bases, *bases_pulls(data, gains, bases, model, cost))
        _balance(gains, bases)
    return gains, bases


def _balance(gains: Matrix, bases: Matrix) -> None:
    scale = (np.einsum("tk,tk->k", gains, gains) / np.einsum("kf,kf->k", bases, bases)) ** 0.25
    gains /= scale
    bases *= scale[:, None]


def fit_gains(data: Matrix, bases: Matrix, iterations: int, cost: Cost) -> Matrix:
    """Return the gains (frames, rank) that explain data with fixed bases."""
    data = floored(data)
    gains = data.sum(axis=1, keepdims=True) / (len(bases) * bases.sum(axis=1))
    model = np.empty_like(data)
    for _ in range(iterations):
        update_gains(data, gains, bases, model, cost)
    return gains


def update_gains(data: Matrix, gains: Matrix, bases: Matrix, model: Matrix, cost: Cost) -> None:
    """Update the gains in place. `model` is scratch space of the shape of the data."""
    pull_up, pull_down = cost.gradient_parts(data, np.matmul(gains, bases, out=model))
    up = pull_up @ bases.T
    down = bases.sum(axis=1) if pull_down is None else pull_down @ bases.T
    if cost.sparsity:
        down = down + cost.sparsity_slope(data, gains, bases) * bases.sum(axis=1)
    if cost.continuity:
        change, energy = _change_and_energy(gains)
        # Repeating the end frames gives them the slope of one neighbour.
        padded = np.concatenate([gains[:1], gains, gains[-1:]])
        weight = 2 * cost.continuity / energy
        up += weight * (padded[:-2] + padded[2:] + gains * (change / energy))
        down = np.add(down, 2 * weight * gains)
    cost.step(gains, up, down)


def bases_pulls(
    data: Matrix, gains: Matrix, bases: Matrix, model: Matrix, cost: Cost
) -> tuple[Matrix, Matrix]:
    """Return what pulls the bases up and down, for `Cost.step`. `model` is scratch space."""
    pull_up, pull_down = cost.gradient_parts(data, np.matmul(gains, bases, out=model))
    down = gains.sum(axis=0)[:, None] if pull_down is None else gains.T @ pull_down
    if cost.sparsity:
        down = down + (cost.sparsity_slope(data, gains, bases) * gains).sum(axis=0)[:, None]
    return gains.T @ pull_up, down


def _change_and_energy(gains: Matrix) -> tuple[Matrix, Matrix]:
    return np.square(np.diff(gains, axis=0)).sum(axis=0), np.square(gains).sum(axis=0)


def _divergence(data: NDArray[np.float64], model: NDArray[np.float64], beta: float) -> float:
    if beta == 0:
        return float(np.sum(data / model - np.log(data / model) - 1))
    if beta == 1:
        return float(np.sum(data * np.log(data / model) - data + model))
    terms = data**beta + (beta - 1) * model**beta - beta * data * model ** (beta - 1)
    return float(terms.sum() / (beta * (beta - 1)))
