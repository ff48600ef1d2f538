import gc
import weakref
from types import SimpleNamespace

import numpy as np
import pytest

from rtsep.engine.core import EngineCore
from rtsep.live.devices import Device
from rtsep.live.preset_change import change_preset
from rtsep.live.routing import Routing
from rtsep.live.session import LiveSession
from tests.live.test_callback import call_back
from tests.support.plugins import AMPLIFIER, needs_lv2
from tools.rig.fixed_masks import Crossover


@needs_lv2
def test_only_the_inserts_that_the_new_preset_has_a_strip_for_are_kept():
    separator = Crossover(("bass", "voice"), (900,))
    engine = EngineCore(separator)
    session = SimpleNamespace(load=lambda _separator, inserts: engine.attach_inserts(inserts))
    inserts = [f"{strip}={AMPLIFIER}" for strip in ("VOICE", "master", "drums", "3")]
    assert change_preset(session, separator, inserts) == inserts[:2]
    assert "voice/simple-amplifier/gain" in engine.controls
    assert "bass/simple-amplifier/gain" not in engine.controls


@pytest.mark.parametrize("how", ["preset", "rate"])
def test_a_replaced_engine_lives_until_the_audio_thread_has_let_go_of_it(monkeypatch, how):
    card = Device(0, "card", "ALSA", {"input": 2, "output": 2}, 48_000, ())
    monkeypatch.setattr("rtsep.live.hardware.audio_devices", lambda: [card])
    session = LiveSession(Crossover(), Routing())
    ring = weakref.ref(session.engine.open_tap(1, session.engine.bus.state.mix))
    if how == "preset":
        session.load(Crossover())
    else:
        session._change_samplerate(44_100)

    def is_kept():
        session._learn()
        session._housekeeping()
        gc.collect()
        return ring() is not None

    assert is_kept()
    call_back(session._callback, np.zeros((24_000, 2), np.float32), 2)
    assert not is_kept()
