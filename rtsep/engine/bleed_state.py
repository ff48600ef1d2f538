"""What is being done about the bleed in one microphone."""

from enum import IntEnum


class BleedState(IntEnum):
    LEARNING = 0
    REMOVING = 1
    NO_SIGNAL = 2
    LEADS_CHANGED = 3  # Its filter did harm, was dropped, and is being learnt again.
    UNTOUCHED = 4
    FROZEN = 5
