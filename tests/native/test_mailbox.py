import numpy as np

from rtsep.native.mailbox import new_mailbox, send, take_all


def offer(mailbox, *message):
    return send(mailbox.address, np.array(message, np.uint8))


def test_messages_keep_their_order_and_length_as_the_queue_wraps():
    mailbox = new_mailbox(3, 2)
    for first in range(5):
        assert offer(mailbox, first)
        assert offer(mailbox, first, 255)
        assert take_all(mailbox) == [[first], [first, 255]]
    assert take_all(mailbox) == []


def test_what_does_not_fit_is_refused_and_harms_nothing():
    mailbox = new_mailbox(2, 2)
    taken = [offer(mailbox, *message) for message in ([1], [2, 2, 2], [3], [4])]
    assert taken == [True, False, True, False]
    assert take_all(mailbox) == [[1], [3]]
