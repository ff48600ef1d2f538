from typing import NamedTuple

import numpy as np
import pytest

from rtsep.native.arena import Arena
from rtsep.native.jit import c_function
from rtsep.native.state import Address, Addresses, Floats1, Pinned, constant, view, words, zeros


class Term(NamedTuple):
    weights: Floats1
    sums: Floats1
    number: int


class Root(NamedTuple):
    run: Address
    terms: Addresses
    sums: Floats1


@c_function("void(int64)")
def accumulate(address):
    root = view(address, Root)
    for term in root.terms:
        if term:
            view(term, Term).sums[0] += view(term, Term).weights[0]
    root.sums[0] = root.sums[1] + root.sums[2]


def set_up(arena):
    memory, constants = zeros(arena.size // 4).view(np.uint8), []
    for at, part in arena.parts.items():
        memory[at : at + len(part)] = np.frombuffer(part, np.uint8)
    for at, target in arena.relocations:
        if isinstance(target, bytes):
            constants.append(np.frombuffer(target, np.uint8))
            address = constants[-1].ctypes.data
        else:
            address = memory.ctypes.data + target if isinstance(target, int) else target.address
        memory[at : at + 8].view(np.int64)[0] = address
    return memory, constants


def test_a_copy_runs_by_itself_and_its_arrays_still_overlap():
    sums, slots = zeros(100_000), words(3)
    terms = [Pinned(Term(constant(np.float32([n * 10])), sums[n:], 0)) for n in (1, 2)]
    slots[:2] = [term.address for term in terms]
    root = Pinned(Root(accumulate, slots, sums))
    arena = Arena(root)
    memory, constants = set_up(arena)
    accumulate(memory.ctypes.data + arena.offset_of(root.address))
    assert memory[arena.offset_of(sums.ctypes.data) :].view(np.float32)[0] == 30
    assert not sums.any()
    assert len(constants) == 2
    assert sum(map(len, arena.parts.values())) < 2000


def test_a_number_that_looks_like_an_address_is_left_alone():
    other = Pinned(Term(zeros(1), zeros(1), 0))
    term = Pinned(Term(zeros(1), zeros(1), other.address))
    arena = Arena(term)
    copied = set_up(arena)[0][arena.offset_of(term.address) :].view(np.int64)
    assert copied[4] == other.address


def test_an_address_of_something_else_is_refused():
    with pytest.raises(TypeError, match=r"Root\.run"):
        Arena(Pinned(Root(12345, words(1), zeros(1))))
