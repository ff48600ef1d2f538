import numpy as np
import pytest

from rtsep import RtsepError
from rtsep.nmf import unfolded
from rtsep.nmf.model import Model

BANDS = 24
BASES = np.random.default_rng(0).exponential(size=(5, BANDS)) ** 2


def masks_of(model, values):
    return unfolded.masks_of(
        model.weights, model.spans, unfolded.running_spectra(np.float32(values) ** 2, 0.01)
    )


def test_bases_may_come_in_any_order_and_at_any_scale():
    tidy = Model.plain(BASES, [0, 0, 1, 1, 1])
    order = [4, 0, 2, 1, 3]
    mixed = Model.plain(BASES[order] * [[1e-6], [1], [1e4], [3], [1]], tidy.owners[order])
    np.testing.assert_allclose(masks_of(mixed, BASES), masks_of(tidy, BASES), atol=1e-4)


def test_a_filter_on_all_sources_is_undone_exactly():
    model, curve = Model.plain(BASES, [0, 0, 1, 1, 1]), np.geomspace(0.3, 3, BANDS)
    moved = model.equalised(np.stack([curve, curve]))
    np.testing.assert_allclose(masks_of(moved, BASES * curve), masks_of(model, BASES), atol=1e-4)


def test_a_filter_on_one_source_moves_its_share():
    model, curve = Model.plain(BASES[:2], [0, 1], updates=60, power=1), np.geomspace(0.3, 3, BANDS)
    parts = BASES[:2] * [curve, np.ones(BANDS)]
    masks = masks_of(model.equalised(np.stack([curve, np.ones(BANDS)])), parts.sum(axis=0)[None])
    np.testing.assert_allclose(masks[:, 0], parts / parts.sum(axis=0), atol=0.01)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("owners", np.int32([1, 0, 1, 1, 1]), "order"),
        ("owners", np.int32([0, 0, 1, 1, 2]), "outside"),
        ("emphasis", np.ones(BANDS + 1, np.float32), "bands in use"),
        ("steps", np.ones((65, 5), np.float32), "updates"),
        ("parts", np.ones((5, 3), np.float32), "shape"),
        ("power", np.float32(np.nan), "outside"),
        ("extra", np.float32(1), "arrays of a model"),
    ],
)
def test_arrays_that_a_kernel_could_not_run_are_refused(name, value, cause):
    arrays = Model.plain(BASES, [0, 0, 1, 1, 1]).to_arrays()
    Model.from_arrays(arrays, 2, BANDS)
    with pytest.raises(RtsepError, match=cause):
        Model.from_arrays(arrays | {name: value}, 2, BANDS)
