import numpy as np

from rtsep.nmf.beta import Cost, update_activations
from rtsep.nmf.unfolded import Weights, mask_filter, masks_of, running_spectra

BANDS, RANK = 30, 7
SPANS = [slice(0, 2), slice(2, 3), slice(3, 7)]


def test_plain_weights_are_textbook_nmf():
    rng = np.random.default_rng(0)
    bases = np.float32(rng.exponential(size=(RANK, BANDS)))
    values = np.float32(rng.exponential(size=(4, RANK)) @ bases)
    activations = np.ones((4, RANK), np.float32)
    for _ in range(8):
        update_activations(values, activations, bases, np.empty_like(values), Cost())
    wiener = np.stack([activations[:, span] @ bases[span] for span in SPANS]) ** 2
    masks = masks_of(Weights.plain(bases, 8, 2.0), SPANS, running_spectra(values**2, 0.01))
    np.testing.assert_allclose(masks, wiener / wiener.sum(axis=0), atol=1e-3)


def test_overshoot_deepens_detail_and_leaves_a_flat_mask_alone():
    matrix = mask_filter(np.full((2, BANDS), 0.3, np.float32))
    np.testing.assert_allclose(np.ones(BANDS) @ matrix, 1, atol=1e-6)
    notch = np.eye(BANDS)[15] @ matrix
    assert notch[15] > 1
    assert notch[14] < 0


def test_the_context_spans_the_same_time_at_any_hop():
    coarse, fine = (running_spectra(np.ones((count, 1)), 0.1 / count)[-1] for count in (5, 50))
    np.testing.assert_allclose(coarse, fine, rtol=1e-5)
    assert coarse[0] == 1 > coarse[1] > coarse[2]
