"""For tests of what only some systems have."""

import os

import pytest

needs_posix = pytest.mark.skipif(
    os.name != "posix", reason="Windows lacks these signals, limits, links or file names"
)
