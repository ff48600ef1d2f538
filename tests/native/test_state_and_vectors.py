import ctypes
from typing import NamedTuple

import numpy as np
import pytest
from numba import TypingError

from rtsep.native.jit import c_function, kernel
from rtsep.native.simd import LANES, load, negative, power, reverse, shuffler, store, total
from rtsep.native.state import (
    Address,
    Addresses,
    Floats2,
    FloatWord,
    Ints1,
    Pinned,
    address_fields,
    address_of,
    call,
    call_for,
    floats_at,
    pinned_at,
    view,
    zeros,
)
from rtsep.separators import view as public_view


class Scaler(NamedTuple):
    values: Floats2
    factor: float
    row: int
    then: Address


@c_function("void(int64, int64)")
def negate(address, count):
    values = floats_at(address, (count,))
    for index in range(count):
        values[index] = -values[index]


@c_function("void(int64)")
def scale(address):
    state = view(address, Scaler)
    row = state.values[state.row]
    for index in range(len(row)):
        row[index] *= state.factor
    call(state.then, (row.ctypes.data, 1))


def test_compiled_code_sees_pinned_state_and_calls_through_pointers():
    pinned = Pinned(Scaler(np.ones((2, 3), np.float32), 2.5, 1, negate))
    scale(pinned.address)
    assert pinned.state.values.tolist() == [[1, 1, 1], [-2.5, 2.5, 2.5]]


def test_a_separator_s_view_is_a_tuple_that_can_be_unpacked():
    @kernel
    def scaled_corner(address):
        values, factor, row, _ = public_view(address, Scaler)
        return values[row, 0] * factor

    pinned = Pinned(Scaler(np.float32([[1, 2], [3, 4]]), 2.5, 1, None))
    assert scaled_corner(pinned.address) == 7.5


def test_compiled_code_gets_a_c_function_s_result():
    @kernel
    def ask(function, number):
        return call_for(np.int32, function, (np.int32(number),))

    halve = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int32)(lambda number: number // 2)
    assert ask(address_of(halve), -14) == -7


@pytest.mark.parametrize("values", [np.ones((2, 3)), zeros(3), zeros(2, 3).T])
def test_an_array_of_the_wrong_kind_cannot_be_pinned(values):
    with pytest.raises(TypeError, match="Scaler expects"):
        Pinned(Scaler(values, 1.0, 0, None))


def test_addresses_are_told_from_numbers_by_their_type():
    class Links(NamedTuple):
        count: int
        counts: Ints1
        first: Address
        others: Addresses

    assert address_fields(Links) == {"first", "others"}


def test_an_address_leads_back_to_its_tuple_without_keeping_it_alive():
    pinned = Pinned(Scaler(zeros(1, 1), 1.0, 0, None))
    address = pinned.address
    assert pinned_at(address) is pinned
    del pinned
    assert pinned_at(address) is None


def test_a_float_word_stores_at_its_address():
    word = FloatWord(zeros(2, 3)[1], 2)
    word(0.25)
    assert ctypes.c_float.from_address(word.address).value == 0.25


def test_a_kernel_that_would_allocate_does_not_compile():
    @kernel
    def allocate(count):
        return np.zeros(count).sum()

    with pytest.raises(TypingError, match="zeros"):
        allocate(3)


odd_lanes = shuffler(range(1, 2 * LANES, 2))


@kernel
def exercise_vectors(a, b, out):
    x, y = load(a, 0), load(b, 0)
    store(out[0], 0, (2 * x - y) / (y + 0.5) + total(y))
    store(out[1], 0, power(x, y))
    store(out[2], 0, reverse(x))
    store(out[3], 0, odd_lanes(x, y))
    store(out[4], 0, negative(x))


def test_vector_operations_agree_with_numpy():
    a = np.geomspace(1e-9, 1e4, LANES, dtype=np.float32)
    b = np.linspace(0.3, 2.5, LANES, dtype=np.float32)
    out = zeros(5, LANES)
    exercise_vectors(a, b, out)
    expected = [(2 * a - b) / (b + 0.5) + b.sum(), a**b, a[::-1], np.r_[a, b][1::2], -a]
    np.testing.assert_allclose(out, expected, rtol=1e-5)
