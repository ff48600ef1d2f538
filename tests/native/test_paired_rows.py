import numpy as np
import pytest

from rtsep.native.jit import kernel
from rtsep.native.paired_rows import add_rows, dot_rows, round_to_pairs, store_rows

RNG = np.random.default_rng(0)
MATRIX = np.float32(RNG.standard_normal((12, 48)) * 10 ** RNG.uniform(-6, 6, (12, 48)))
MATRIX[RNG.random(MATRIX.shape) < 0.2] = 0


@kernel
def both_products(stored, by_row, by_column, sums, dots):
    add_rows(sums, by_row, stored, 4, 12)
    dot_rows(dots, stored, by_column, 4, 12)


def test_rounding_is_slight_and_done_once():
    rounded = round_to_pairs(MATRIX)
    np.testing.assert_allclose(rounded, MATRIX, rtol=1 / 256, atol=1e-40)
    np.testing.assert_array_equal(round_to_pairs(rounded), rounded)


@pytest.mark.parametrize(("matrix", "rows"), [(MATRIX, 12), (round_to_pairs(MATRIX), 6)])
def test_rows_are_paired_only_where_that_changes_no_product(matrix, rows):
    stored = store_rows(matrix)
    assert len(stored) == rows
    for row, column in zip(range(4, 12), range(0, 48, 6), strict=True):
        by_row, by_column = np.eye(12, dtype="f")[row], np.eye(48, dtype="f")[column]
        sums, dots = np.zeros(48, "f"), np.zeros(12, "f")
        both_products(stored, by_row, by_column, sums, dots)
        np.testing.assert_array_equal(sums, matrix[row])
        np.testing.assert_array_equal(dots[4:], matrix[4:, column])
