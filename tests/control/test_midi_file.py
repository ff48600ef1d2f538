import mido
import numpy as np
import pytest

from rtsep.control.maps import profiles
from rtsep.control.midi_file import read_performance, timed_changes
from rtsep.engine.core import EngineCore
from rtsep.engine.offline import render_aligned
from rtsep.errors import RtsepError
from tests.support.control_table import control_table
from tools.rig.fixed_masks import Crossover, tones


def press(ticks, number=48):
    return mido.Message("control_change", control=number, value=127, time=ticks)


def changes_of(tmp_path, controls, *tracks, division=480):
    path = tmp_path / "take.mid"
    mido.MidiFile(ticks_per_beat=division, tracks=list(map(mido.MidiTrack, tracks))).save(path)
    return timed_changes(read_performance(path), controls, 48_000, profiles()["nanokontrol2"])


def test_tracks_merge_under_the_tempo_map_and_toggles_start_from_the_present_mix(tmp_path):
    controls = control_table()
    controls.set("1/mute", 1)
    tempo = [mido.MetaMessage("set_tempo", tempo=1_000_000, time=480)]
    changes = changes_of(tmp_path, controls, tempo, [press(1), press(959)], [press(481, 33)])
    assert changes == [(50, "1/mute", 0), (24_100, "2/solo", 1), (72_000, "1/mute", 1)]
    assert controls.get("2/solo") == 0


def test_a_file_in_timecode_ignores_the_tempo(tmp_path):
    track = [mido.MetaMessage("set_tempo", tempo=1), press(1500)]
    assert changes_of(tmp_path, control_table(), track, division=-25 * 256 + 40)[0][0] == 72_000


def test_a_mute_begins_at_its_very_sample(tmp_path):
    def remix_with(*messages):
        engine = EngineCore(Crossover(), 48_000, 1)
        changes = changes_of(tmp_path, engine.controls, messages)
        blocks = render_aligned(engine, [tones([300], 12_000)], changes)
        return np.concatenate([mix for _, mix in blocks])

    remix = remix_with(press(121))
    # The glide sets out from the old gain at that sample, so the next is the first to differ.
    assert np.flatnonzero(remix != remix_with())[0] == 121 * 50 + 1
    assert abs(remix[8000:11_000]).max() < 0.01


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "ends early"),
        (b"not MIDI at all", "not a usable MIDI file"),
        (b"MThd\0\0\0\6\0\0\0\1\1\xe0MTrk\0\0\0\x09\0\xb0", "ends early"),
        (b"MThd\0\0\0\6\0\2\0\0\1\xe0", "separate songs"),
        (bytes(5 << 20), "larger than"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_be_played_says_why(tmp_path, content, complaint):
    (path := tmp_path / "take.mid").write_bytes(content)
    with pytest.raises(RtsepError, match=complaint):
        read_performance(path)
