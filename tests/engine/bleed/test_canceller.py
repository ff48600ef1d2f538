"""The linear canceller alone, on paths that are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rtsep.engine.bleed.canceller import cancel_frame, new_canceller
from rtsep.engine.bleed.framing import Framing
from rtsep.metrics import sdr
from rtsep.native.state import aligned
from tests.support.small_stage import RATE, dry

FRAMING = Framing(RATE, 92)


def estimated_bleed(heard):
    """Each frame sees no sample after its own end."""
    hop, size, channels = FRAMING.hop, FRAMING.long_size, heard.shape[1]
    canceller = new_canceller(FRAMING, aligned(1 - np.eye(channels)))
    samples, bleed = (
        np.pad(heard.T, ((0, 0), (size - hop, hop))),
        np.zeros((channels, len(heard) + 2 * hop)),
    )
    for start in range(0, len(heard) - hop, hop):
        history = aligned(np.pad(samples[:, start : start + size], ((0, 0), (0, hop))))
        cancel_frame(canceller.address, history, 0, 1, True)
        frame = canceller.state.bleed[:, size // 2 - 2 * hop : size // 2]
        bleed[:, start : start + 2 * hop] += frame * FRAMING.crossfade
    return bleed[:, hop : hop + len(heard)].T


def two_players(seconds):
    """Their own sounds, and the bleed of each through a few echoes, the last 100 ms late."""
    own = np.transpose([*dry(seconds, 3, players=2).values()])
    path = np.zeros(801)
    path[[23, 61, 300, 800]] = 0.2, -0.1, 0.06, 0.02
    return own, lfilter(path, 1, own[:, ::-1], axis=0)


def test_known_paths_are_recovered():
    own, bleed = two_players(10)
    scored = slice(7 * RATE, 9 * RATE)
    assert sdr(bleed[scored], estimated_bleed(own + bleed)[scored]) > 13


@pytest.mark.parametrize("gain_db", [-30, 30])
def test_uneven_preamps_cost_little(gain_db):
    own, bleed = two_players(16)
    preamps, scored = np.array([1, 10 ** (gain_db / 20)]), slice(13 * RATE, 15 * RATE)
    estimate = estimated_bleed((own + bleed) * preamps) / preamps
    assert min(map(sdr, bleed[scored].T, estimate[scored].T, strict=True)) > 12


def test_a_turn_of_a_preamp_is_followed_within_a_second():
    own, bleed = two_players(10)
    preamps = np.ones_like(own)
    preamps[:, 1] = np.interp(np.arange(len(own)) / RATE, [7, 7.5], [1, 2])
    scored = slice(8 * RATE, 9 * RATE)
    estimate = estimated_bleed((own + bleed) * preamps) / preamps
    assert min(map(sdr, bleed[scored].T, estimate[scored].T, strict=True)) > 10
