from pathlib import Path

import numpy as np
import pytest

import rtsep
from rtsep import RtsepWarning
from rtsep.audiofile.reader import read_audio
from rtsep.audiofile.writer import write_audio
from rtsep.cli.sources import find_sources
from tests.support.media import mux
from tests.support.systems import needs_posix
from tools.rig.fixed_masks import tones

pytestmark = pytest.mark.filterwarnings("error::rtsep.errors.RtsepWarning")

RATE = 48000
A, B, C, D = np.random.default_rng(0).uniform(-0.2, 0.2, (4, 4800, 1)).astype(np.float32)


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """Write files, then return the audio of the sources that some words find."""
    monkeypatch.chdir(tmp_path)

    def find(files, *words):
        for name, audio in files.items():
            write_audio(f"{name}.wav", audio, RATE)
        found = find_sources(words)
        return {name: [read_audio(one)[0].tolist() for one in found[name]] for name in found}

    return find


def takes(*audio):
    return [one.tolist() for one in audio]


@pytest.mark.parametrize("word", ["s", "s/*.wav"])
@pytest.mark.parametrize(
    ("name", "audio", "why"),
    [("Song_Master", np.tanh(9 * (A + B)), "named as a mix"), ("Song_v2", A / 2 + B, "the sum of")],
    ids=["by name", "by sound"],
)
def test_a_mix_among_the_stems_is_left_out(sources, word, name, audio, why):
    files = {"s/Song_Bass": A, "s/Song_Drum Mix": B, "s/Song_Keys": C, f"s/{name}": audio}
    with pytest.warns(RtsepWarning, match=f"{name}.wav is {why}.*NAME="):
        assert list(sources(files, word)) == ["Song_Bass", "Song_Drum Mix", "Song_Keys"]
    assert len(sources({}, "s/Song_Bass.wav", "s/Song_Keys.wav", f"all=s/{name}.wav")) == 3


def test_spill_between_microphones_is_no_sum(sources):
    files = {"s/a": A + B / 5, "s/b": B + A / 5, "s/c": C + A / 3, "s/c2": C + A / 3 + D / 30}
    assert len(sources(files, "s")) == 4


@pytest.mark.parametrize("sides", [(".L", ".R"), ("_l", "_r"), (" (Left)", " (Right)")])
def test_halves_are_one_stereo_source(sources, sides):
    files = {f"s/drums{sides[0]}": A, f"s/drums{sides[1]}": B, "s/gtr L": C}
    assert sources(files, "s") == {"drums": takes(np.hstack([A, B])), "gtr L": takes(C)}
    assert sources({}, "all=s") == {"all": takes(np.hstack([A, B]), C)}


def test_a_data_sets_songs_are_joined_by_stem(sources):
    files = {"1/bass": A, "1/drums": B, "1/mixture": A + B, "2/bass": C, "2/drums": D}
    with pytest.warns(RtsepWarning) as caught:
        assert sources(files, ".") == {"bass": takes(A, C), "drums": takes(B, D)}
    assert "taken as songs" in str(caught[0].message)


def test_a_folder_of_stems_is_looked_into(sources):
    with pytest.warns(RtsepWarning, match="mix.wav"):
        assert list(sources({"mix": A + B, "stems/S0": A, "stems/S1": B}, ".")) == ["S0", "S1"]


@needs_posix
def test_a_source_can_be_channels_of_a_file(sources):
    words = ["kick=desk.wav:1", "keys=desk.wav:3-4", "kick=desk.wav:2", "a:1.wav"]
    assert sources({"desk": np.hstack([A, B, C, D]), "a:1": A}, *words) == {
        "kick": takes(A, B),
        "keys": takes(np.hstack([C, D])),
        "a:1": takes(A),
    }


def test_a_stem_file_gives_its_tracks_but_the_master(sources):
    mux(Path("a.stem.mp4"), [{"codec": "alac", "pieces": [(0, x)]} for x in (A + B, A, B)])
    with pytest.warns(RtsepWarning, match="first track"):
        found = sources({}, "a.stem.mp4", "voice=a.stem.mp4:track3:1")
    assert list(found) == ["track-2", "track-3", "voice"]
    np.testing.assert_allclose(list(found.values()), [[A], [B], [B]], atol=1e-4)


@pytest.mark.parametrize("is_steady", [False, True])
def test_a_knock_is_named_and_left_out_if_the_source_surely_plays_on(is_steady):
    swell = 1 if is_steady else np.linspace(0.3, 1, 10 * RATE, dtype=np.float32)[:, None]
    low, high = (tones([pitch], 10 * RATE)[:, :1] * swell / 100 for pitch in (300, 1200))
    knocked = low.copy()
    knocked[round(2.5 * RATE) :][: len(A)] += 4 * A
    clean, found = (
        rtsep.train({"low": audio, "high": high}, RATE, quick=True).training
        for audio in (low, knocked)
    )
    (advice,) = found["advice"]
    assert "knock at 2." in advice and ("It was left out" in advice) != is_steady
    if not is_steady:
        for name, source in found["sources"].items():
            assert source["expected_sdr"] == pytest.approx(
                clean["sources"][name]["expected_sdr"], abs=3
            )
