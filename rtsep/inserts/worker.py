"""LV2's worker: a plug-in sends slow jobs off the audio thread, and gets responses back."""

from typing import Any, NamedTuple

import numpy as np

from rtsep.native.jit import c_function, inlined, kernel
from rtsep.native.mailbox import Mailbox, drop_oldest, new_mailbox, oldest, put, waiting
from rtsep.native.state import Address, Pinned, call, view

_MESSAGES, _MESSAGE_BYTES = 32, 8192
_SUCCESS, _NO_SPACE = 0, 2  # LV2_Worker_Status


class Worker(NamedTuple):
    handle: Address
    work: Address  # The next three are the plug-in's LV2_Worker_Interface.
    work_response: Address
    end_run: Address
    post: Address
    jobs: Address
    responses: Address


def worker_mailbox() -> Pinned[Mailbox]:
    return new_mailbox(_MESSAGES, _MESSAGE_BYTES)


@c_function("int32(int64, uint32, CPointer(uint8))")
def post(mailbox: int, size: int, body: Any) -> int:
    """Both `schedule_work` and `respond`, whose handles are mailboxes."""
    return _SUCCESS if put(mailbox, body, size) else _NO_SPACE


@kernel
def do_jobs(address: int) -> None:
    worker = view(address, Worker)
    for _ in range(waiting(worker.jobs)):
        size, body = oldest(worker.jobs)
        call(worker.work, (worker.handle, worker.post, worker.responses, np.uint32(size), body))
        drop_oldest(worker.jobs)


@inlined
def deliver_responses(address: int) -> None:
    """For the audio thread, after each run of the plug-in."""
    worker = view(address, Worker)
    for _ in range(waiting(worker.responses)):
        size, body = oldest(worker.responses)
        if worker.work_response:
            call(worker.work_response, (worker.handle, np.uint32(size), body))
        drop_oldest(worker.responses)
    if worker.end_run:
        call(worker.end_run, (worker.handle,))
