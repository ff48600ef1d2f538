import os
import signal

import pytest

import rtsep.cli.presets
from rtsep.util.files import replacing


@pytest.mark.skipif(os.name != "posix", reason="There, SIGTERM kills.")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGHUP"])
def test_any_command_that_is_told_to_end_leaves_no_draft(command, tmp_path, monkeypatch, ending):
    def write_and_get_the_signal(_request):
        with replacing(tmp_path / "result"):
            signal.raise_signal(signal.Signals[ending])

    monkeypatch.setattr(rtsep.cli.presets, "run", write_and_get_the_signal)
    earlier = signal.signal(signal.Signals[ending], lambda *_: None)
    try:
        done = command("presets")
    finally:
        signal.signal(signal.Signals[ending], earlier)
    assert (done.status, done.err) == (130, "rtsep: interrupted.\n")
    assert not any(tmp_path.iterdir())
