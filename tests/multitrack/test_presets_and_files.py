"""Training on a file for each microphone, and matching files to a preset's microphones."""

from dataclasses import replace
from pathlib import Path

import pytest

from rtsep.audiofile.selection import Selection
from rtsep.errors import RtsepError, RtsepWarning
from rtsep.metrics import sdr
from rtsep.multitrack.microphones import as_takes_in_all_microphones, channels_for_preset
from rtsep.preset import PresetData
from tests.support import small_stage
from tests.support.media import chunks_of
from tests.support.round_table import RATE, hiss, put, put_tracks, read


def test_a_folder_of_mono_tracks_is_one_take_in_all_microphones(command):
    for take, solo in enumerate(small_stage.staged(12, 0, players=2).values(), 11):
        put_tracks(f"ZOOM00{take}", solo, [f"ZOOM00{take}_Tr{number}" for number in (1, 2)])
    done = command("train", "host=ZOOM0011", "anna=ZOOM0012", "-o", "p.rtsep", "--quick")
    assert done.status == 0 and "2 microphones" in done.out
    assert PresetData.load("p.rtsep").microphones == ("ZOOM0011_Tr1", "ZOOM0011_Tr2")
    sources = small_stage.truth(players=2)
    for index, name in enumerate(["Tr1", "Tr2"]):
        put(f"show/ZOOM0013_{name}.wav", sources.sum(axis=0)[:, index], names=[name])
    files = sorted(Path("show").iterdir(), reverse=True)
    assert (
        command("process", *files, "-o", "out", "--preset", "p.rtsep", "--own-channel").status == 0
    )
    for index, name in enumerate(["host", "anna"]):
        assert sdr(sources[index, RATE:, index], read(f"out/show/{name}.wav")[RATE:]) > 35
    assert b"Tr2" in chunks_of(Path("out/show/anna.wav"))[b"iXML"]


def test_clips_of_one_length_stay_separate_takes():
    sources = {
        source: [Selection(put(f"{source}/{n}.wav", hiss(4 * RATE, n + seed))) for n in (1, 2)]
        for source, seed in (("a", 0), ("b", 10))
    }
    assert as_takes_in_all_microphones(sources) == (sources, ())


def order(*names, microphones=()):
    preset = replace(PresetData.of(small_stage.preset()), microphones=microphones)
    return channels_for_preset(preset, [str(put(f"{name}.wav", hiss(RATE))) for name in names])


@pytest.mark.filterwarnings("error")
def test_files_are_matched_to_microphones_by_name():
    assert order("1", "2", "3") == ()
    assert order("Cello", "alto", "bass") == (2, 3, 1)
    assert order("alto", "bass", "click", "cello") == (1, 2, 4)
    trained = ("anna", "guest", "host")
    with pytest.warns(RtsepWarning, match="called adam, so that is taken for guest"):
        assert order("adam", "anna", "host", microphones=trained) == (2, 1, 3)
    with pytest.raises(RtsepError, match="called adam, al, and lacks guest, host"):
        order("adam", "al", "anna", microphones=trained)
