"""The temporal continuity penalty of Virtanen (2007), for the NumPy and the compiled updates."""

from typing import Any


def continuity_gradient(
    activation: Any, neighbours: Any, change: Any, energy: Any, weight: float
) -> tuple[Any, Any]:
    """The negative and the positive part of the penalty's gradient in h[t], a row of H.

        penalty = weight * change / energy
        change = sum((h[t] - h[t - 1])^2),  energy = sum(h[t]^2)

    `neighbours` is h[t - 1] + h[t + 1]. The arguments are numbers, or arrays that broadcast.
    """
    scale = 2 * weight / energy
    return scale * (neighbours + activation * (change / energy)), 2 * scale * activation
