"""Asymmetric windows (Mauler and Martin 2007): a long one resolves, a short one sets the delay."""

import numpy as np


def asymmetric_windows(span: int, hop: int) -> tuple[np.ndarray, np.ndarray]:
    """An analysis window of `span` samples, and a synthesis window for its last `2 * hop`.

    Their product is a Hann window, so frames a hop apart add up to the input.
    """
    # A long rise is nearly a Hann window's, which leaks less and favours recent samples. A short
    # one is its square root, or the synthesis window would start with a step.
    exponent = 2 - hop / (span - hop)
    rise = np.sin(np.pi / 2 * (np.arange(span - hop) + 0.5) / (span - hop)) ** exponent
    short = np.sin(np.pi / 2 * (np.arange(2 * hop) + 0.5) / hop)
    analysis = np.concatenate([rise, short[hop:]])
    return analysis, short**2 / analysis[-2 * hop :]
