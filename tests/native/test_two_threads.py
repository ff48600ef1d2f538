"""The ring, the mailbox and the hand-over, with compiled code working on the other end at once.

The queues hold little, so that each is full, empty and wrapping all the time.
"""

import threading
import time
import weakref
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from rtsep.native.handover import Handover, advance
from rtsep.native.jit import inlined, kernel
from rtsep.native.mailbox import drop_oldest, new_mailbox, oldest, put, send, take_all, waiting
from rtsep.native.ring import Ring, pull, push
from rtsep.native.state import Pinned, bytes_at, load_acquire, publish, view, words, zeros

ROUNDS = 2000
BURST = 2000  # steps of a kernel between rests, which let a machine with one core get on
BLOCK, CAPACITY = 61, 256
LONG_BLOCK = 8191  # so long to copy that Python can look in meanwhile
SPLIT = 2**20  # A frame's number goes in two rows, as float32 cannot hold it whole.


@contextmanager
def audio_thread(function, *arguments):
    """Call a kernel over and over, and once more after the end."""
    function(*arguments)  # so that it compiles here
    done = threading.Event()

    def run():
        while not done.is_set():
            function(*arguments)
            time.sleep(0)
        function(*arguments)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@kernel
def push_numbered_frames(ring, bus, sent):
    for _ in range(BURST // 20):
        for frame in range(LONG_BLOCK):
            bus[0, frame], bus[1, frame] = divmod(sent[0] + frame, SPLIT)
        push(ring, bus, LONG_BLOCK)
        sent[0] += LONG_BLOCK


def test_pushed_blocks_arrive_whole_and_in_order_or_count_as_missed():
    ring, sent, parts = Ring(np.arange(2), LONG_BLOCK + 9), words(1), []
    ring.open()
    with audio_thread(push_numbered_frames, ring.address, zeros(2, LONG_BLOCK), sent):
        while len(parts) < ROUNDS // 2:
            if len(part := ring.read(None if len(parts) % 2 else BLOCK)):
                parts.append(part)
    numbers = np.vstack([*parts, ring.read()]).astype(np.int64) @ [SPLIT, 1]
    assert (np.diff(numbers) > 0).all()
    assert (numbers.reshape(-1, LONG_BLOCK) % LONG_BLOCK == np.arange(LONG_BLOCK)).all()
    assert len(numbers) + ring.missed == sent[0]


@kernel
def pull_all_but_silence(ring, bus, heard, counts):
    for _ in range(BURST):
        pull(ring, bus, BLOCK)
        counts[1] += BLOCK
        for sample in bus[0]:
            if sample:
                heard[counts[0] % len(heard)] = sample
                counts[0] += 1


def test_every_written_frame_is_pulled_once_and_the_gaps_count_as_missed():
    ring, counts, written = Ring(np.arange(1), CAPACITY), words(2), 0
    numbers = np.arange(1, ROUNDS * 100, dtype=np.float32)
    heard, bus = np.zeros_like(numbers), zeros(1, BLOCK)
    with audio_thread(pull_all_but_silence, ring.address, bus, heard, counts):
        while written < len(numbers):
            written += ring.write(numbers[written : written + 1 + written % 199, None])
    np.testing.assert_array_equal(heard, numbers)
    assert counts.tolist() == [len(numbers), len(numbers) + ring.missed]


@kernel
def echo(inbox, outbox):
    for _ in range(20 * BURST):
        if waiting(inbox):
            size, address = oldest(inbox)
            if put(outbox, bytes_at(address, (size,)), size):
                drop_oldest(inbox)


def test_every_message_comes_back_as_it_was_sent():
    rng = np.random.default_rng(0)
    messages = [rng.integers(0, 256, size, np.uint8) for size in rng.integers(1, 200, 2 * ROUNDS)]
    inbox, outbox, sent, received = new_mailbox(3, 200), new_mailbox(2, 200), 0, []
    with audio_thread(echo, inbox.address, outbox.address):
        while len(received) < len(messages):
            while sent < len(messages) and send(inbox.address, messages[sent]):
                sent += 1
            received += take_all(outbox)
    assert received == [message.tolist() for message in messages]


class Item(NamedTuple):
    number: int


LATEST, CHANGES, FAULTS = range(3)


@inlined
def is_gone(item, freed):
    number = view(item, Item).number
    return not 0 <= number < len(freed) or load_acquire(freed, number) != 0


@kernel
def use_items(handover, freed, seen):
    for _ in range(BURST):
        current, outgoing, remaining = advance(handover, 1)
        for _ in range(20):  # A block's work takes a while.
            seen[FAULTS] += is_gone(current, freed) or (remaining > 0 and is_gone(outgoing, freed))
        number = view(current, Item).number
        seen[FAULTS] += number < seen[LATEST]
        seen[CHANGES] += number != seen[LATEST]
        seen[LATEST] = number


def test_an_item_is_freed_after_the_audio_thread_has_let_go_and_never_before():
    freed, seen = words(ROUNDS), words(3)

    def item(number):
        pinned = Pinned(Item(number))
        weakref.finalize(pinned, publish, freed, number, 1)
        return pinned

    handover = Handover(item(0))
    with audio_thread(use_items, handover.address, freed, seen):
        for number in range(1, ROUNDS):
            handover.offer(item(number), duration=number % 7 * BURST // 4)
            while number % 5 == (ROUNDS - 1) % 5 and not handover.settle():
                pass
    assert handover.settle()
    assert seen[FAULTS] == 0 and seen[LATEST] == ROUNDS - 1 and seen[CHANGES] >= ROUNDS // 5
    assert freed[:-1].all() and not freed[-1]
