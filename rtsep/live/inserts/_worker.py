"""LV2's worker: a plug-in sends slow jobs away from the audio thread, and gets the answers back."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types

from rtsep._jit import c_function, inlined, kernel
from rtsep._native import Address, Ints1, Pinned, call, load_acquire, store_release, view, words

_MESSAGES, _MESSAGE_BYTES = 32, 8192
_SUCCESS, _NO_SPACE = 0, 2  # LV2_Worker_Status
_SENT, _TAKEN = range(2)

Bytes2 = Annotated[np.ndarray, types.uint8[:, ::1]]


class _Mailbox(NamedTuple):
    """A queue with one sender and one receiver."""

    bodies: Bytes2
    sizes: Ints1
    counts: Ints1
    bodies_address: int


class Worker(NamedTuple):
    handle: Address
    work: Address  # The next three are the plug-in's LV2_Worker_Interface.
    work_response: Address
    end_run: Address
    post: Address
    jobs: Address
    answers: Address


def new_mailbox() -> Pinned[_Mailbox]:
    bodies = np.full((_MESSAGES, _MESSAGE_BYTES), 0, np.uint8)
    return Pinned(_Mailbox(bodies, words(_MESSAGES), words(2), bodies.ctypes.data))


@c_function("int32(int64, uint32, CPointer(uint8))")
def post(address: int, size: int, body: Any) -> int:
    """Both `schedule_work` and `respond`, whose handles are mailboxes."""
    mailbox = view(address, _Mailbox)
    sent = mailbox.counts[_SENT]
    if size > _MESSAGE_BYTES or sent - load_acquire(mailbox.counts, _TAKEN) == _MESSAGES:
        return _NO_SPACE
    for at in range(size):
        mailbox.bodies[sent % _MESSAGES, at] = body[at]
    mailbox.sizes[sent % _MESSAGES] = size
    store_release(mailbox.counts, _SENT, sent + 1)
    return _SUCCESS


@kernel
def do_jobs(address: int) -> None:
    worker = view(address, Worker)
    jobs = view(worker.jobs, _Mailbox)
    for number in range(jobs.counts[_TAKEN], load_acquire(jobs.counts, _SENT)):
        size, body = _message(jobs, number)
        call(worker.work, (worker.handle, worker.post, worker.answers, size, body))
        store_release(jobs.counts, _TAKEN, number + 1)


@inlined
def deliver_answers(address: int) -> None:
    """For the audio thread, after each run of the plug-in."""
    worker = view(address, Worker)
    answers = view(worker.answers, _Mailbox)
    for number in range(answers.counts[_TAKEN], load_acquire(answers.counts, _SENT)):
        size, body = _message(answers, number)
        if worker.work_response:
            call(worker.work_response, (worker.handle, size, body))
        store_release(answers.counts, _TAKEN, number + 1)
    if worker.end_run:
        call(worker.end_run, (worker.handle,))


@inlined
def _message(mailbox: _Mailbox, number: int) -> tuple[np.uint32, int]:
    place = number % _MESSAGES
    return np.uint32(mailbox.sizes[place]), mailbox.bodies_address + place * _MESSAGE_BYTES
