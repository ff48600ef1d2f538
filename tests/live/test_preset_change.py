from types import SimpleNamespace

from rtsep.engine.core import EngineCore
from rtsep.live.preset_change import change_preset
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
